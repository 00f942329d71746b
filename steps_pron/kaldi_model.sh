# shellcheck shell=bash disable=SC2034
# Sourced after common.sh by the scripts that take --kaldi-model: its options, and its two steps.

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
