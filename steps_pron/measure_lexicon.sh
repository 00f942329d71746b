#!/usr/bin/env bash
# Measure a lexicon: confusability on a fresh alignment of DATA, homophone rate, and entropy.
# Usage: steps_pron/measure_lexicon.sh [options] DICT DATA POSTERIORS LATTICES OUT NAME=ARPA...
# Each language model gives OUT/NAME/entropy.tsv.
#   --max-arcs N   the limit of the exact entropy for one utterance (default: 20000)
#   --samples N    beyond it, estimate from N word sequences; 0 leaves it out (default: 50)
#   --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
run_step measure_lexicon "$@"
