# shellcheck shell=bash disable=SC2034,SC2154
# Sourced after common.sh by the scripts that take --kaldi-model: its options, and its steps.

kaldi_model='' tree='' phones='' feature_config='' ivector_extractor='' nnet3_opts=''
kaldi_options="kaldi_model tree phones feature_config ivector_extractor nnet3_opts"

check_kaldi_options() {
  [[ -n $kaldi_model || -z $tree$phones$feature_config$ivector_extractor$nnet3_opts ]] ||
    die "--tree, --phones, --feature-config, --ivector-extractor and --nnet3-opts need --kaldi-model"
}

# import_kaldi_model DICT ARPA WORK: checks the model and copies it to WORK/model. If it was trained
# with fMLLR, WORK/first_pass gets the graph for the decoding that the transforms are estimated from.
import_kaldi_model() {
  submit "$3/log/kaldi_model.log" pronvar job kaldi_model ${tree:+--tree "$tree"} ${phones:+--phones "$phones"} \
    ${feature_config:+--feature-config "$feature_config"} ${ivector_extractor:+--ivector-extractor "$ivector_extractor"} \
    "$kaldi_model" "$1" "$3/model"
  grep -h '^the model' "$3/log/kaldi_model.log" || true
  [ ! -f "$3/model/final.alimdl" ] ||
    submit "$3/log/first_pass.log" pronvar job graph "$1" "$2" "$3/model/posteriors.json" "$3/first_pass"
}

# kaldi_scores WORK DATA OUT: the scores of the model that import_kaldi_model left in WORK.
kaldi_scores() {
  local options=(${nnet3_opts:+"--nnet3-opts=$nnet3_opts"})
  [ ! -f "$1/model/final.alimdl" ] || options+=(--graph "$1/first_pass")
  array_job "$3" kaldi_scores "${options[@]}" "$2" "$1/model"
  grep -h '^scores from' "$3/log/kaldi_scores.1.log" || true
}

# retrain_kaldi_model WORK DATA DICT NEW_WORK OPTIONS...: trains the model that import_kaldi_model
# left in WORK. NEW_WORK then serves kaldi_scores as WORK does, and NEW_WORK/model/dict is DICT
# with its weights counted again.
retrain_kaldi_model() {
  local reserve on_gpu cores=${threads:-$nj}
  gpu_options train
  local training=(pronvar job "${on_gpu[@]}" retrain_chain --threads "$cores" "${@:5}" "$2" "$3" "$1/model" "$4/model")
  if [[ -t 2 && $cmd == "pronvar launch" ]]; then
    "${training[@]}"
  else
    submit "${reserve[@]}" --num-threads "$cores" "$4/log/retrain.log" "${training[@]}"
  fi
}
