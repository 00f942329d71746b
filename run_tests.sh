#!/usr/bin/env bash
# Run the quick tests in two processes, after setting up the environment if it is missing.
# Usage: ./run_tests.sh [--all] [pytest's arguments]
# --all adds the slow ones, which download a model and run whole recipes. -n 0 gives one process.
set -euo pipefail
cd "$(dirname "$0")"
marks="not slow"
[ "${1-}" != --all ] || { marks=""; shift; }
local/setup.sh --dev
exec bin/pronvar-python -m pytest -n 2 --dist loadgroup -m "$marks" "$@"
