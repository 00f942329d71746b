#!/usr/bin/env bash
# Build EXP/dict/NAME as conf/conditions.conf says, and first any lexicon that it starts from.
# Usage: local/make_condition.sh [options] DATA EXP NAME
#   --rules FILE_OR_NAME, --phone-classes FILE, --normalize max|sum, --model FILE, --boost BOOL
#   --max-growth X, --keep DIR, --max-harm PERCENT (for auto_lexicon.sh)
#   --config FILE (for decode.sh), --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/../steps_pron/common.sh"
rules='' max_growth='' keep='' max_harm='' phone_classes='' normalize=max model='' boost=true config=''
parse_options "rules max_growth keep max_harm phone_classes normalize model boost config nj cmd" 3 "$@"
data=${args[0]} exp=${args[1]}
conf=$steps_dir/../conf/conditions.conf
jobs=(--nj "$nj" --cmd "$cmd")
classes=(${phone_classes:+--phone-classes "$phone_classes"})
train=$exp/posteriors/train

build() {
  local name=$1 fields from dict=$data/dict tokens=$exp/evidence/tokens.tsv
  read -ra fields < <(awk -v name="${name/@*/@}" '$1 == name' "$conf") || die "no condition '$name' in $conf"
  fields=("${fields[@]/#@/${name#*@}}")
  from=${fields[1]}
  if [ "$from" != base ]; then
    build "$from" >/dev/null
    dict=$exp/dict/$from
  fi
  local work=$exp/learn/$name out=$exp/dict/$name options=(--normalize "$normalize")

  if [ "${fields[2]}" = auto ]; then
    local stage=${fields[3]-} auto=(${rules:+--rules "$rules"} ${keep:+--keep "$keep"} ${max_harm:+--max-harm "$max_harm"})
    work=$exp/learn/auto
    [ "$stage" != greedy ] || work=$exp/learn/greedy auto=(--sources "observed g2p")  # Kaldi's own candidates
    "$steps_dir/auto_lexicon.sh" "${jobs[@]}" "${classes[@]}" "${options[@]}" "${auto[@]}" ${config:+--config "$config"} \
      ${max_growth:+--max-growth "$max_growth"} ${stage:+--choose false --stages "$stage"} \
      "$dict" "$exp/lm/lm.arpa" "$tokens" "$train" "$data/dev/text" "$exp/posteriors/dev" "$work" "$out"
    [ -z "$stage" ] || pronvar learn --if-changed --method baseline "${options[@]}" "$work/dict/$stage" "$out" >/dev/null
    return
  fi

  # What the command needs besides the lexicon.
  case "${fields[*]:2}" in
    "learn --method rules"*) options+=(--rules "${rules:-english}") ;;
    "learn --method rule_probs"*)
      "$steps_dir/flexible_align.sh" "${jobs[@]}" --boost "$boost" ${model:+--model "$model"} \
        "$data/train" "$dict" "$train" "$exp/flexible/$from"
      array_job "$exp/prosody/train" prosody "$data/train"
      tokens=$exp/flexible/$from/final/tokens.tsv options+=(--prosody "$exp/prosody/train")
      ;;
    prune*)  # an alignment with the lexicon itself, which the measures reuse
      "$steps_dir/get_tokens.sh" "${jobs[@]}" --recognize false "$data/train" "$dict" "$train" "$exp/measure/$from/aligned"
      options+=(--tokens "$exp/measure/$from/aligned/tokens.tsv")
      ;;
    select*) options+=(--tokens "$tokens") ;;
    multiwords*) options+=(--text "$data/train/text") ;;
  esac

  if [ "${fields[2]}" = learn ]; then
    "$steps_dir/make_lexicon.sh" "${jobs[@]}" "${fields[@]:3:2}" --posteriors "$train" \
      "$dict" "$tokens" "$work" "$out" "${options[@]}" "${classes[@]}" "${fields[@]:5}"
  else
    submit "$work/log/${fields[2]}.log" pronvar "${fields[@]:2}" --if-changed "${options[@]}" "$dict" "$out"
  fi
}

build "${args[2]}"
