#!/usr/bin/env bash
# Train a phone recognizer for the phones of DICT, as OUT/final/model.safetensors.
# A run that is killed goes on from its last epoch.
# Usage: steps_pron/train_recognizer.sh [options] DATA DICT OUT
#   --fine-tune true   start from --model, or from the bundled English recognizer
#   --model FILE
#   --epochs N         (default: 16, or 4 when fine-tuning)
#   --rate R           peak learning rate (default: 0.003, or 0.001 when fine-tuning)
#   --threads N        (default: 2)
#   --use-gpu true
#   --cmd CMD          (default: run here, with a progress bar)

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
fine_tune=false model='' epochs='' rate='' threads=2
parse_options "fine_tune model epochs rate threads use_gpu cmd" 3 "$@"
data=${args[0]} dict=${args[1]} out=${args[2]}

if $fine_tune; then
  : "${epochs:=4}" "${rate:=0.001}"
else
  : "${epochs:=16}" "${rate:=0.003}"
fi
gpu_options train
train=(pronvar job "${on_gpu[@]}" train --fine-tune "$fine_tune" ${model:+--model "$model"} --epochs "$epochs"
  --rate "$rate" --threads "$threads" "$data" "$dict" "$out/final")
if [[ -t 2 && $cmd == "pronvar launch" ]]; then
  "${train[@]}"
else
  submit "${reserve[@]}" --num-threads "$threads" "$out/log/train.log" "${train[@]}"
fi
