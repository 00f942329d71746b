#!/usr/bin/env bash
# Build lexica of new variants, cut each to a budget, decode dev with it, and write the best as OUT.
# If none surely beats DICT, OUT is DICT, with Kaldi's stock probabilities if they help and it has
# no weights. OUT/verdict.txt says which. WORK/dict/ holds them all,
# and WORK/budgets.tsv has the dev WER and search time at several budgets.
# Usage: steps_pron/auto_lexicon.sh [options] DICT ARPA TOKENS POSTERIORS DEV_TEXT DEV_POSTERIORS WORK OUT
#   --max-growth X    the graph may have X times the arcs that it has with DICT; or inf (default: 2.3)
#   --stages "A B"    the lexica to try (default: greedy soft trained silence)
#   --sources "A B"   of candidates, from observed lattice tree transducer induced rules g2p
#                     (default: observed tree, and rules if --rules is given)
#   --keep DIR        speech that must not get worse: the keep/ that learn_lexicon.sh --keep-data makes
#   --max-harm PERCENT     more errors on that speech, at most (default: 3)
#   --rules FILE_OR_NAME, --phone-classes FILE, --normalize max|sum
#   --choose false    only build the lexica
#   --config FILE     for decode.sh
#   --nj N, --cmd CMD, --use-gpu true

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
run_step auto_lexicon "$@"
