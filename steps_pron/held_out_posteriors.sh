#!/usr/bin/env bash
# Posteriors for DATA from recognizers trained on DATA, each speaker's from one that never heard
# them. A recognizer gives back the dictionary forms of the speech that it was trained on.
# Usage: steps_pron/held_out_posteriors.sh [options] DATA DICT WORK_DIR OUT [train_recognizer.sh's options]
#   --folds N   (default: 2)
#   --nj N, --cmd CMD, --use-gpu true

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
run_step held_out_posteriors "$@"
