# shellcheck shell=bash disable=SC2034,SC2154
# Sourced by run.sh, whose options it reads: what each name in conf/conditions.conf stands for, how
# its lexicon is built, and how that is decoded.

declare -A start_of command_of members_of
families=''
while read -r name second rest || [ -n "$name" ]; do
  case $name in
    '' | \#*) ;;
    group) members_of[$second]+=" $rest" ;;
    family) families+=" $second=${rest// /,}" ;;
    *) start_of[$name]=$second command_of[$name]=$rest ;;
  esac
done <"$root/conf/conditions.conf"

# list_conditions NAME...: adds them to `listed` with groups expanded, none repeated, and each
# after the baseline that it is compared with.
listed=()
list_conditions() {
  local name lexicon control members see="; see conf/conditions.conf"
  for name; do
    if [ -n "${members_of[$name]-}" ]; then
      read -ra members <<<"${members_of[$name]}"
      list_conditions "${members[@]}"
      continue
    fi
    [[ $name =~ ^([^+@]+(@[0-9.]*)?)(\+lm|\+mwlm|\+mode)?(\+(pm|fta)([2-9])?|\+sphinx)?$ ]] ||
      die "no condition or group \"$name\"$see"
    lexicon=${BASH_REMATCH[1]} control=baseline${BASH_REMATCH[4]/+fta/+pm}
    [ -n "${start_of[${lexicon/@*/@}]-}" ] || die "no condition or group \"$name\"$see"
    [[ $lexicon != *@ ]] || die "$lexicon needs a number$see"
    [[ $name != *+mode+sphinx && $name != oracle+* ]] || die "$name cannot be combined so$see"
    [[ $name != *+fta* ]] || list_conditions finke_pr  # which makes its alignment
    [[ " ${listed[*]-} " == *" $control "* ]] || listed+=("$control")
    [[ " ${listed[*]} " == *" $name "* ]] || listed+=("$name")
  done
}

# command_for LEXICON: prints its command, with the number in place of the @.
command_for() {
  echo "${command_of[${1/@*/@}]/ @/ ${1#*@}}"
}

# Such lexica share no directory with any other, so they can be built side by side.
stands_alone() {
  [[ ${start_of[${1/@*/@}]} == base && $(command_for "$1") != "auto "* ]]
}

# build_auto DICT OUT [STAGE]
build_auto() {
  local stage=${3-} work=$exp/learn/auto
  local options=(${rules:+--rules "$rules"} ${keep:+--keep "$keep"} ${max_harm:+--max-harm "$max_harm"})
  [ "$stage" != greedy ] || work=$exp/learn/greedy options=(--sources "observed g2p")  # Kaldi's own candidates
  "$steps_dir/auto_lexicon.sh" "${jobs[@]}" "${classes[@]}" --normalize "$normalize" "${options[@]}" "${config[@]}" \
    ${max_growth:+--max-growth "$max_growth"} ${stage:+--choose false --stages "$stage"} \
    "$1" "$exp/lm/lm.arpa" "$exp/evidence/tokens.tsv" "$exp/posteriors/train" "$data/dev/text" "$exp/posteriors/dev" "$work" "$2"
  [ -z "$stage" ] || pronvar learn --if-changed --method baseline --normalize "$normalize" "$work/dict/$stage" "$2" >/dev/null
}

# align_with LEXICON: the training set, in the place where the measures will look for it.
align_with() {
  "$steps_dir/get_tokens.sh" "${jobs[@]}" --recognize false "$data/train" "$exp/dict/$1" "$exp/posteriors/train" "$exp/measure/$1/aligned"
}

# build_lexicon NAME: writes $exp/dict/NAME, and first any lexicon that it starts from.
build_lexicon() {
  local name=$1 from=${start_of[${1/@*/@}]-} dict=$data/dict tokens=$exp/evidence/tokens.tsv command
  local work=$exp/learn/$name out=$exp/dict/$name options=(--normalize "$normalize")
  [ -n "$from" ] || die "no condition '$name' in conf/conditions.conf"
  read -ra command <<<"$(command_for "$name")"
  if [ "$from" != base ]; then
    build_lexicon "$from" >/dev/null
    dict=$exp/dict/$from
  fi

  # What the command needs besides the lexicon.
  case "${command[*]}" in
    "learn --method rules"*) options+=(--rules "${rules:-english}") ;;
    "learn --method rule_probs"*)
      "$steps_dir/flexible_align.sh" "${jobs[@]}" --boost "$boost" "${recognizer[@]}" \
        "$data/train" "$dict" "$exp/posteriors/train" "$exp/flexible/$from"
      array_job "$exp/prosody/train" prosody "$data/train"
      tokens=$exp/flexible/$from/final/tokens.tsv options+=(--prosody "$exp/prosody/train")
      ;;
    prune*)
      align_with "$from"
      options+=(--tokens "$exp/measure/$from/aligned/tokens.tsv")
      ;;
    select*) options+=(--tokens "$tokens") ;;
    multiwords*) options+=(--text "$data/train/text") ;;
  esac

  case ${command[0]} in
    auto) build_auto "$dict" "$out" "${command[@]:1}" ;;
    learn)
      "$steps_dir/make_lexicon.sh" "${jobs[@]}" "${command[@]:1:2}" --posteriors "$exp/posteriors/train" \
        "$dict" "$tokens" "$work" "$out" "${options[@]}" "${classes[@]}" "${command[@]:3}"
      ;;
    *) submit "$work/log/${command[0]}.log" pronvar "${command[@]}" --if-changed "${options[@]}" "$dict" "$out" ;;
  esac
}

# retrain LEXICON pm|fta [SEED]: trains the recognizer on, and sets `posteriors` to its scores.
retrain() {
  local out=$exp/$2${3-} labels=("$data/train" "$exp/dict/$1") dev_dict=$exp/dict/$1 rate=0.001 set
  # A recognizer that has been trained on this speech has annealed, and the full rate would undo that.
  [ "$train_model" = none ] || rate=0.0002
  if [ "$2" = pm ]; then
    out+=/$1
  else
    labels=("$out/labels/data" "$out/labels/dict") dev_dict=$exp/dict/baseline
    submit "$out/log/labels.log" pronvar job aligned_labels "$data/train" "$exp/dict/finke" \
      "$exp/flexible/finke/final/tokens.tsv" "$out/labels"
  fi
  posteriors=$out/posteriors
  if [ -n "$kaldi_model" ]; then
    retrain_kaldi_model "$exp/kaldi_model" "${labels[@]}" "$out" --seed "${3:-1}" ${lm:+--arpa "$lm"}
    for set in dev test; do
      kaldi_scores "$out" "$data/$set" "$posteriors/$set"
    done
    return
  fi
  "$steps_dir/train_recognizer.sh" --cmd "$cmd" --fine-tune true "${recognizer[@]}" --epochs 2 --rate "$rate" \
    --seed "${3:-1}" --dev-data "$data/dev" --dev-dict "$dev_dict" "${labels[@]}" "$out"
  for set in dev test; do
    "$steps_dir/make_posteriors.sh" "${jobs[@]}" --model "$out/final/model.safetensors" "$data/$set" "$posteriors/$set"
  done
}

# decode_condition LEXICON[+MODIFIER...]: dev and test, into $exp/decode/.
decode_condition() {
  local name=${1%%+*} out=$exp/decode/$1 arpa=$exp/lm/lm.arpa posteriors=$exp/posteriors tokens=() search=() set
  local dict=$exp/dict/$name
  [[ ! $1 =~ \+(pm|fta)([2-9]?)$ ]] || retrain "$name" "${BASH_REMATCH[@]:1}"
  # A retrained Kaldi model has counted the variants again. With +lm, the LM weighs them.
  [[ -z $kaldi_model || ! $1 =~ ^[^+]+\+pm || $name == baseline ]] || dict=${posteriors%/*}/model/dict

  case $1 in
    *+lm*)
      align_with "$name"
      tokens=(--aligned "$exp/measure/$name/aligned/tokens.tsv")
      ;;
    *+mwlm*) tokens=(--text "$data/train/text") ;;
    *+mode*)
      for set in dev test; do
        array_job "$exp/prosody/$set" prosody "$data/$set"
      done
      search=(--rule-model "$dict/rule_model.json" --prosody "$exp/prosody")
      ;;
    oracle)
      for set in dev test; do
        "$steps_dir/get_tokens.sh" "${jobs[@]}" "$data/$set" "$dict" "$posteriors/$set" "$out/answers/$set"
      done
      search=(--oracle "$out/answers")
      ;;
  esac
  if [[ ${#tokens[@]} -gt 0 || -f $dict/word_map.txt ]]; then
    submit "$out/log/lm.log" pronvar job token_lm "${tokens[@]}" "$dict" "$arpa" "$out/lm"
    dict=$out/lm/dict arpa=$out/lm/lm.arpa
  fi

  if [[ $1 == *+sphinx ]]; then
    "$steps_dir/decode_sphinx.sh" "${jobs[@]}" "$dict" "$arpa" "$data/dev" "$data/test" "$out"
  else
    "$steps_dir/decode.sh" "${jobs[@]}" "${config[@]}" "${search[@]}" \
      "$dict" "$arpa" "$data/dev/text" "$posteriors/dev" "$posteriors/test" "$out"
  fi
}
