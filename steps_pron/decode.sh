#!/usr/bin/env bash
# Decode with k2: tune the weights on dev, then apply them once to test.
# Hypotheses are OUT/dev/hyp.txt and OUT/test/hyp.txt.
# Usage: steps_pron/decode.sh [options] DICT ARPA DEV_TEXT DEV_POSTERIORS TEST_POSTERIORS OUT
#   --config FILE   sets the variables below (see conf/decode.conf)
#   --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
config=
beam=14 lattice_beam=6 max_active=600 lm_weight=1.0 penalty=0.0 prior_scale=0.5 max_rounds=3
parse_options "config nj cmd" 6 "$@"
dict=${args[0]} arpa=${args[1]} text=${args[2]} dev=${args[3]} test=${args[4]} out=${args[5]}
# shellcheck source=conf/decode.conf
[ -z "$config" ] || . "$config"

submit "$out/log/graph.log" pronvar job graph "$dict" "$arpa" "$dev/posteriors.json" "$out/graph"

search=(--beam "$beam" --max-active "$max_active")
weights=(--lm-weight "$lm_weight" --penalty "$penalty" --prior-scale "$prior_scale")
for round in $(seq "$max_rounds"); do
  lattices=$out/round$round/lattices tuned=$out/round$round/tuned
  array_job "$lattices" decode "${search[@]}" "${weights[@]}" --lattice-beam "$lattice_beam" "$out/graph" "$dev"
  submit "$out/log/tune.$round.log" pronvar job tune "$out/graph" "$lattices" "$text" "$dev/posteriors.json" "$tuned"
  weights=(--weights "$tuned/weights.json")
  [ -f "$tuned/search_again" ] || break
done
ln -sfn "round$round/tuned" "$out/dev"

array_job "$out/test" decode "${search[@]}" "${weights[@]}" "$out/graph" "$test"
