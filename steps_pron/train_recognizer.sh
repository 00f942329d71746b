#!/usr/bin/env bash
# Train a phone recognizer for the phones of DICT, as OUT/final/model.safetensors.
# A run that is killed goes on from its last epoch.
# Usage: steps_pron/train_recognizer.sh [options] DATA DICT OUT
#   --fine-tune true   start from --model, or from the bundled English recognizer
#   --model FILE
#   --epochs N         (default: 16, or 4 when fine-tuning)
#   --rate R           peak learning rate (default: 0.003, or 0.001 when fine-tuning)
#   --seed N           (default: 0)
#   --dev-data DATA    keep the epoch that is best on this speech, and not the last
#       --dev-dict DICT    for its words (default: DICT)
#   --threads N        (default: 2)
#   --use-gpu true
#   --cmd CMD          (default: run here, with a progress bar)

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
fine_tune=false model='' epochs='' rate='' seed=0 dev_data='' dev_dict='' threads=2
parse_options "fine_tune model epochs rate seed dev_data dev_dict threads use_gpu cmd" 3 "$@"
data=${args[0]} dict=${args[1]} out=${args[2]}
[[ -n $dev_data || -z $dev_dict ]] || die "--dev-dict needs --dev-data"

if $fine_tune; then
  : "${epochs:=4}" "${rate:=0.001}"
else
  : "${epochs:=16}" "${rate:=0.003}"
fi
gpu_options train
train=(pronvar job "${on_gpu[@]}" train --fine-tune "$fine_tune" ${model:+--model "$model"} --epochs "$epochs"
  --rate "$rate" --seed "$seed" --threads "$threads" ${dev_data:+--dev-data "$dev_data"}
  ${dev_dict:+--dev-lexicon "$dev_dict"} "$data" "$dict" "$out/final")
if [[ -t 2 && $cmd == "pronvar launch" ]]; then
  "${train[@]}"
else
  submit "${reserve[@]}" --num-threads "$threads" "$out/log/train.log" "${train[@]}"
fi
