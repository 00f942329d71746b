#!/usr/bin/env bash
# Decode with pocketsphinx: choose its weights on dev, then apply them once to test.
# Hypotheses are OUT/dev/hyp.txt and OUT/test/hyp.txt.
# Usage: steps_pron/decode_sphinx.sh [options] DICT ARPA DEV_DATA TEST_DATA OUT
#   --grid "LM_WEIGHT:PENALTY ..."   each is a decoding of dev (default: 9.5:3 13:6 16:6)
#   --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
grid="9.5:3 13:6 16:6"
parse_options "grid nj cmd" 5 "$@"
dict=${args[0]} arpa=${args[1]} dev=${args[2]} test=${args[3]} out=${args[4]}

for point in $grid; do
  array_job "$out/grid/$point" sphinx --lm-weight "${point%:*}" --penalty "${point#*:}" "$dev" "$dict" "$arpa"
done
best=$(pronvar job best_decoding --among "$grid" "$dev/text" "$out/grid")
[[ " $grid " != " $best "* && " $grid " != *" $best " ]] || echo "$0: $best is on the edge of --grid" >&2
ln -sfn "grid/$best" "$out/dev"
array_job "$out/test" sphinx --weights "$out/dev/weights.json" "$test" "$dict" "$arpa"
