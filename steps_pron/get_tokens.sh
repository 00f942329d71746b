#!/usr/bin/env bash
# Align a data dir and recognize its phones. Writes OUT/tokens.tsv and CTMs.
# Usage: steps_pron/get_tokens.sh [options] DATA DICT POSTERIORS OUT
#   --recognize false     forced alignment only: `observed` is then the variant chosen
#   --bigram-text FILE    the text for the phone bigram (default: DATA's)
#   --phone-classes FILE  for phones other than ARPAbet and IPA
#   --max-skipped SHARE   of the utterances, above which it is an error (default: 0.1)
#   --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
run_step get_tokens "$@"
