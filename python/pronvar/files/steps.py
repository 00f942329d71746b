"""Where the scripts of steps_pron/ are."""

from pathlib import Path


def steps_directory() -> Path:
    package = Path(__file__).parent.parent
    in_wheel = package / "steps_pron"
    return in_wheel if in_wheel.is_dir() else package.parent.parent / "steps_pron"
