"""Time the demonstration in a fresh clone, and a rerun of it. Use an idle machine with 2 cores.

Usage: ./run.sh --stop-stage 0; . ./path.sh; pronvar-python benchmarks/waiting.py
The clone uses this checkout's environment and download, but compiles numba's functions itself.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import report, timed

ROOT = Path(__file__).resolve().parent.parent

if __name__ == "__main__":
    os.environ["PRONVAR_PYTHON"] = sys.executable
    del os.environ["PYTHONPATH"]
    with tempfile.TemporaryDirectory() as clone:
        subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
        Path(clone, "downloads").symlink_to(ROOT / "downloads")
        os.chdir(clone)
        met = [
            report(what, timed("./run.sh")[0], limit, "s")
            for what, limit in (("./run.sh", 300), ("./run.sh again, with nothing to do", 5))
        ]
    sys.exit(not all(met))
