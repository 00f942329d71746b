#!/usr/bin/env bash
# Compute phone posteriors for a data dir, as OUT/post.scp.
# Usage: steps_pron/make_posteriors.sh [options] DATA OUT
#   --model FILE   a recognizer from train_recognizer.sh (default: the bundled English one)
#   --nj N, --cmd CMD, --use-gpu true

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
model=
parse_options "model use_gpu nj cmd" 2 "$@"
data=${args[0]} out=${args[1]}

array_job "$out" posteriors ${model:+--model "$model"} "$data"
