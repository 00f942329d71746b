#!/usr/bin/env bash
# Run the tests, after setting up the environment if it is missing. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")"
local/setup.sh --dev
exec bin/pronvar-python -m pytest "$@"
