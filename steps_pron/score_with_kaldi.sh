#!/usr/bin/env bash
# A step of `pronvar adapt`, and no stable interface. Computes the scores of the model that the job
# kaldi_model left in WORK/model, as OUT/post.scp.
# Usage: steps_pron/score_with_kaldi.sh [--nj N] [--cmd CMD] WORK DATA OUT

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
# shellcheck source=steps_pron/kaldi_model.sh
. "$steps_dir/kaldi_model.sh"
parse_options "nj cmd" 3 "$@"
kaldi_scores "${args[@]}"
