#!/usr/bin/env bash
# Run the tests in two processes, after setting up the environment if it is missing.
# Arguments go to pytest; -n 0 gives one process.
set -euo pipefail
cd "$(dirname "$0")"
local/setup.sh --dev
exec bin/pronvar-python -m pytest -n 2 --dist loadgroup "$@"
