"""Check that pip finds the extras that need no k2 for other systems than this one.

Usage: python tests/install/check_wheels.py
What those packages need in turn is either pure Python or listed in ALSO.
"""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import tomllib

SYSTEMS = {
    "Windows": ["win_amd64"],
    "macOS": ["macosx_15_0_arm64"],
    "ARM Linux": [*(f"manylinux_2_{n}_aarch64" for n in range(17, 37)), "manylinux2014_aarch64"],
}
ALSO = ["llvmlite", "cffi", "cramjam"]
project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
listed = [r for name in ("adapt", "align", "retrain", "transcribe") for r in extras[name]]
wanted = [r for r in project["dependencies"] + listed + ALSO if "[" not in r]


def lacking(system, python):
    with tempfile.TemporaryDirectory() as work:
        command = [
            sys.executable,
            "-m",
            "pip",
            "download",
            "-q",
            "--only-binary=:all:",
            "--no-deps",
        ]
        command += [
            "--python-version",
            python,
            "-d",
            work,
            *(f"--platform={p}" for p in SYSTEMS[system]),
        ]
        done = subprocess.run([*command, *wanted], capture_output=True, text=True)
    print(f"{system}, Python {python}: {'missing' if done.returncode else 'ok'}")
    return re.findall("ERROR: .*", done.stderr) or ["failed"] if done.returncode else []


with ThreadPoolExecutor(3) as pool:
    pairs = [(system, python) for system in SYSTEMS for python in ("3.10", "3.13")]
    errors = [error for found in pool.map(lambda pair: lacking(*pair), pairs) for error in found]
sys.exit("\n".join(errors) or None)
