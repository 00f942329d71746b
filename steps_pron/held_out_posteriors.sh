#!/usr/bin/env bash
# Posteriors for DATA from recognizers trained on DATA, each speaker's from one that never heard
# them. A recognizer gives back the dictionary forms of the speech that it was trained on.
# Usage: steps_pron/held_out_posteriors.sh [options] DATA DICT WORK_DIR OUT [train_recognizer.sh's options]
#   --folds N   (default: 2)
#   --nj N, --cmd CMD, --use-gpu true

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
folds=2
parse_options "folds use_gpu nj cmd" 4+ "$@"
data=${args[0]} dict=${args[1]} work=${args[2]} out=${args[3]}

pronvar job folds --folds "$folds" "$data" "$work/data"
for fold in $(seq "$folds"); do
  "$steps_dir/train_recognizer.sh" --cmd "$cmd" "${args[@]:4}" "$work/data/$fold/rest" "$dict" "$work/recognizer$fold"
done
array_job "$out" held_out_posteriors --folds "$folds" "$data" "$work"
