#!/usr/bin/env bash
# Learn a dict dir from a token table. Trees are realigned with the audio if there are posteriors.
# Usage: steps_pron/make_lexicon.sh [options] DICT TOKENS WORK_DIR OUT [pronvar learn's options]
#   --method METHOD    (default: dtree)
#   --posteriors DIR   of the utterances in TOKENS
#   --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
run_step make_lexicon "$@"
