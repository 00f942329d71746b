"""Where the files are that come with pronvar."""

import os
from pathlib import Path

PACKAGE = Path(__file__).parent.parent


def bundled(name: str) -> Path:
    """A file or folder in data/. Write the name out in the call: that is how stamps find it."""
    return PACKAGE / "data" / name


def steps_directory() -> Path:
    """That of the script that is running, if one is, since its user may have edited decode.conf."""
    if running := os.environ.get("PRONVAR_STEPS"):
        return Path(running)
    in_wheel = PACKAGE / "steps_pron"
    return in_wheel if in_wheel.is_dir() else PACKAGE.parent.parent / "steps_pron"
