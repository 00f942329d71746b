#!/usr/bin/env bash
# Decode with k2: tune the weights on dev, then apply them once to test.
# Hypotheses are OUT/dev/hyp.txt and OUT/test/hyp.txt. With TEST_POSTERIORS `-`, dev only.
# Usage: steps_pron/decode.sh [options] DICT ARPA DEV_TEXT DEV_POSTERIORS TEST_POSTERIORS OUT
#   --config FILE   overrides the search settings of steps_pron/decode.conf
#   --weights JSON  where tuning starts, such as the dev/weights.json of another decoding
#   --rule-model JSON --prosody DIR   a second pass by speaking mode; DIR has dev/ and test/
#   --oracle DIR    cheat with the forms in DIR/dev/tokens.tsv and DIR/test/tokens.tsv
#   --nj N, --cmd CMD, --use-gpu true

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
config='' weights='' rule_model='' prosody='' oracle=''
parse_options "config weights rule_model prosody oracle use_gpu nj cmd" 6 "$@"
dict=${args[0]} arpa=${args[1]} text=${args[2]} dev=${args[3]} test=${args[4]} out=${args[5]}
read_decode_config "$config" "$dev"
[ "${rule_model:+given}" = "${prosody:+given}" ] || die "--rule-model and --prosody go together"
[[ -z $rule_model || -z $oracle ]] || die "--oracle and --rule-model cannot be combined"

# search_set SET DIR ARGS...
search_set() {
  search "$2" "${current[@]}" \
    ${rule_model:+--lexicon "$dict" --rule-model "$rule_model" --prosody "$prosody/$1"} \
    ${oracle:+--lexicon "$dict" --arpa "$arpa" --oracle "$oracle/$1/tokens.tsv"} "${@:3}"
}

first_pass_lm "$dict" "$out"
submit "$out/log/graph.log" pronvar job graph "$dict" "$arpa" "$dev/posteriors.json" "$out/graph"

current=(--lm-weight "$lm_weight" --penalty "$penalty" --prior-scale "$prior_scale")
[ -z "$weights" ] || current=(--weights "$weights")
tuned=round0
[ "$max_rounds" -gt 0 ] || search_set dev "$out/$tuned" "$out/graph" "$dev"
for ((round = 1; round <= max_rounds; round++)); do
  lattices=$out/round$round/lattices tuned=round$round/tuned
  search_set dev "$lattices" --keep-lattices true "$out/graph" "$dev"
  submit "$out/log/tune.$round.log" pronvar job tune "$out/graph" "$lattices" "$text" "$dev/posteriors.json" "$out/$tuned"
  current=(--weights "$out/$tuned/weights.json")
  [ -f "$out/$tuned/search_again" ] || break
done
ln -sfn "$tuned" "$out/dev"

[ "$test" = - ] || search_set test "$out/test" "$out/graph" "$test"
