#!/usr/bin/env bash
# Build a wheel, install it with an extra into an empty environment, and use it outside the checkout.
# Usage: tests/check_install.sh adapt|retrain MODEL PROMPTS PYTHON...
# The extra `align` is then added to it, and used too.
# MODEL is an English Vosk model, and PROMPTS is the output of local/prepare_asterisk.py.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
extra=$1 model=$(realpath "$2") prompts=$(realpath "$3")
mkdir "$work/source"
(cd "$root" && git ls-files -z --cached --others --exclude-standard | xargs -0 cp --parents -t "$work/source")
cd "$work"

for python in "${@:4}"; do
  "$python" -m venv --clear env
  env/bin/pip wheel -q --no-deps -w wheels ./source
  # To compile every module of every package would take longer than the rest of the installation.
  env/bin/pip install -q --no-compile "$(echo wheels/*.whl)[$extra]"
  # Bytecode is about one and a half times the size of its source, and is counted as that.
  megabytes=$(find env -type f ! -name '*.pyc' -printf '%s %f\n' |
    awk '{ sum += /\.py$/ ? 2.5 * $1 : $1 } END { print int(sum / 1e6) }')
  [[ $extra != adapt || $megabytes -le 700 ]] || { echo "$0: it takes $megabytes MB" >&2; exit 1; }
  # No bash, no OpenFst and no locale.
  env -i PATH="$work/env/bin" LC_ALL=C "$work/env/bin/python" "$root/tests/install/use_installed.py" \
    "$extra" "$model" "$prompts/train"
  env/bin/pip install -q --no-compile "$(echo wheels/*.whl)[align]"
  # The scripts need bash.
  env -i PATH="$work/env/bin:/usr/bin:/bin" LC_ALL=C "$work/env/bin/python" \
    "$root/tests/install/use_aligner.py" "$prompts"
  echo "ok: $("$python" -V), pronvar[$extra], $megabytes MB, and pronvar[align]"
done
