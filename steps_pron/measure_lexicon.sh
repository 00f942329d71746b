#!/usr/bin/env bash
# Measure a lexicon: confusability on a fresh alignment of DATA, homophone rate, and entropy.
# Usage: steps_pron/measure_lexicon.sh [options] DICT DATA POSTERIORS LATTICES OUT NAME=ARPA...
# Each language model gives OUT/NAME/entropy.tsv.
#   --max-arcs N   the limit of the exact entropy for one utterance (default: 20000)
#   --samples N    beyond it, estimate from N word sequences; 0 leaves it out (default: 50)
#   --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
max_arcs=20000 samples=50
parse_options "max_arcs samples nj cmd" 5+ "$@"
dict=${args[0]} data=${args[1]} posteriors=${args[2]} lattices=${args[3]} out=${args[4]}

"$steps_dir/get_tokens.sh" --nj "$nj" --cmd "$cmd" --recognize false "$data" "$dict" "$posteriors" "$out/aligned"
submit "$out/log/confusion.log" pronvar job confusion "$dict" "$out/aligned/tokens.tsv" "$out/confusion"
for lm in "${args[@]:5}"; do
  array_job "$out/${lm%%=*}" entropy --max-arcs "$max_arcs" --samples "$samples" "$dict" "$lattices" "${lm#*=}"
done
