#!/usr/bin/env bash
# Install the committed tree in three ways, and use each pronvar outside the checkout.
# Usage: tests/check_install.sh PYTHON...
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone -q "$root" "$work/clone"
cd "$work"
mkdir data
printf 'SING S IH1 NG\nSIN S IH1 N\n' >lexicon
printf 'word\tobserved\nSING\tS IH N\n' >tokens

for python; do
  "$python" -m venv --clear env
  env/bin/pip wheel -q --no-deps -w wheels ./clone
  for source in ./clone wheels/*.whl "git+file://$work/clone"; do
    env/bin/pip uninstall -q -y pronvar 2>/dev/null
    env/bin/pip install -q "$source"
    rm -rf steps_pron exp out
    (
      PATH=$work/env/bin:/usr/bin:/bin
      pronvar install-steps
      pronvar learn --method rules --rules english lexicon out
      grep -qx 'SING S IH1 N' out/lexicon.txt
      steps_pron/learn_lexicon.sh --method dtree --tokens tokens data lexicon out
      grep -qx 'SING S IH1 N' out/lexicon.txt
      python -c 'import importlib.util, pronvar.jobs.recognizer as r
assert r.BUNDLED_MODEL.is_file() and not importlib.util.find_spec("torch")'
    ) >/dev/null
    echo "ok: $("$python" -V), $source"
  done
done
