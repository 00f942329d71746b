#!/usr/bin/env bash
# Build a wheel, install it with an extra into an empty environment, and use it outside the checkout.
# Usage: tests/check_install.sh adapt|retrain PYTHON...
# It needs the model and the prompts that the tests download.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
extra=$1
mkdir "$work/source"
(cd "$root" && git ls-files -z --cached --others --exclude-standard | xargs -0 cp --parents -t "$work/source")
"$root/bin/pronvar-python" "$root/local/prepare_asterisk.py" --downloads "$root/downloads" "$work/prompts"
cd "$work"

for python in "${@:2}"; do
  "$python" -m venv --clear env
  env/bin/pip wheel -q --no-deps -w wheels ./source
  env/bin/pip install -q "$(echo wheels/*.whl)[$extra]"
  megabytes=$(du -s --apparent-size --block-size=MB env | tr -dc 0-9)
  [[ $extra != adapt || $megabytes -le 700 ]] || { echo "$0: it takes $megabytes MB" >&2; exit 1; }
  # No bash, no OpenFst and no locale.
  env -i PATH="$work/env/bin" LC_ALL=C "$work/env/bin/python" "$root/tests/install/use_installed.py" \
    "$extra" "$root/downloads/vosk-model-small-en-us" prompts/train
  echo "ok: $("$python" -V), pronvar[$extra], $megabytes MB"
done
