# shellcheck shell=bash disable=SC2034,SC2154
# Sourced after common.sh by the scripts that take --keep-data and --groups.

keep_data='' keep='' max_harm='' groups='' group_lexica=false
speaker_options="max_harm groups group_lexica"

check_speaker_options() {
  [[ -z $keep_data || -e $keep_data ]] || die "--keep-data $keep_data does not exist"
  [[ -z $groups || -f $groups ]] || die "--groups $groups does not exist"
  [[ -n $groups || $group_lexica == false ]] || die "--group-lexica needs --groups"
  [[ ${max_harm:-0} =~ ^[0-9]*\.?[0-9]+$ ]] || die "--max-harm takes a number"
}

# prepare_keep DATA DICT: fills $keep, as auto_lexicon.sh --keep reads it. The caller has defined
# `score_set DATA OUT`.
prepare_keep() {
  local set
  pronvar job split_keep "$1" "$keep/sets"
  for set in train dev; do
    ln -sfn "sets/$set" "$keep/$set"
    score_set "$keep/$set" "$keep/posteriors/$set"
  done
  submit "$keep/log/g2p.log" pronvar job import_dict --text "$keep/train/text" "$2" "$keep/dict"
  "$steps_dir/get_tokens.sh" --nj "$nj" --cmd "$cmd" --recognize false --max-skipped 0.5 \
    "$keep/train" "$keep/dict" "$keep/posteriors/train" "$keep/evidence"
}

# decode_keep EXP CONDITION...: with each one's tuned weights. read_decode_config has been called.
decode_keep() {
  local condition
  for condition in ${keep:+"${@:2}"}; do
    search_as_tuned "$1/decode/$condition" "$keep/posteriors/dev" "$1/decode/$condition/keep"
  done
}

# speaker_results EXP TEST_DATA "CONDITIONS": writes EXP/keep.tsv and EXP/groups.tsv, or removes them.
speaker_results() {
  rm -f "$1/keep.tsv" "$1/groups.tsv"
  [ -z "$keep" ] || pronvar job keep_results --conditions "$3" ${max_harm:+--max-harm "$max_harm"} "$keep/dev" "$1"
  [ -z "$groups" ] || pronvar job group_results --conditions "$3" "$2" "$groups" "$1"
}

# make_group_lexica EXP CONDITION OUT
make_group_lexica() {
  $group_lexica || return 0
  pronvar job group_lexica "$1/dict/baseline" "$1/dict/$2" "$1/measure/$2/aligned/tokens.tsv" "$groups" "$3"
  echo "Each group's weights for \`$2\` are a dict dir in $3. Their WER was not measured."
}
