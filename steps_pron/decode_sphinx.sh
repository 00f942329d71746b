#!/usr/bin/env bash
# Decode with pocketsphinx: choose its LM weight on dev, then apply it once to test.
# Hypotheses are OUT/dev/hyp.txt and OUT/test/hyp.txt.
# Usage: steps_pron/decode_sphinx.sh [options] DICT ARPA DEV_DATA TEST_DATA OUT
#   --lm-weight W   where the search starts (default: 13)
#   --step S        it goes on until neither W - S nor W + S is better (default: 1.5)
#   --penalty P     -ln of the insertion probability, which is not searched (default: 6)
#   --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
lm_weight=13 step=1.5 penalty=6
parse_options "lm_weight step penalty nj cmd" 5 "$@"
dict=${args[0]} arpa=${args[1]} dev=${args[2]} test=${args[3]} out=${args[4]}
for value in "$lm_weight" "$step"; do
  [[ $value =~ ^[0-9]*\.?[0-9]+$ && $value =~ [1-9] ]] || die "--lm-weight and --step take a number above 0"
done

around() {
  LC_ALL=C awk -v w="$1" -v s="$step" 'BEGIN { print w + 0, w + s, (w > s ? w - s : "") }'
}

tried=() centre='' best=$lm_weight:$penalty
while [ "$best" != "$centre" ]; do
  centre=$best
  for weight in $(around "${centre%:*}"); do
    [[ " ${tried[*]-} " != *" $weight:$penalty "* ]] || continue
    array_job "$out/grid/$weight:$penalty" sphinx --lm-weight "$weight" --penalty "$penalty" "$dev" "$dict" "$arpa"
    tried+=("$weight:$penalty")
  done
  best=$(pronvar job best_decoding --among "${tried[*]}" "$dev/text" "$out/grid")
done
ln -sfn "grid/$best" "$out/dev"
array_job "$out/test" sphinx --weights "$out/dev/weights.json" "$test" "$dict" "$arpa"
