#!/usr/bin/env bash
# Align DATA flexibly: any variant, a multiword for its words, optional first and last words, and
# optional silence, breath and noise. Writes OUT/final/{text,transcript.txt,tokens.tsv}.
# Usage: steps_pron/flexible_align.sh [options] DATA DICT POSTERIORS OUT
#   --boost true   then adapt the recognizer to each speaker, and align again
#   --model FILE   the recognizer to adapt (default: the bundled one)
#   --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
run_step flexible_align "$@"
