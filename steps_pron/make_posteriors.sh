#!/usr/bin/env bash
# Compute phone posteriors for a data dir, as OUT/post.scp.
# Usage: steps_pron/make_posteriors.sh [options] DATA OUT
#   --model FILE   a recognizer from train_recognizer.sh (default: the bundled English one)
#   --nj N, --cmd CMD, --use-gpu true

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
run_step make_posteriors "$@"
