#!/usr/bin/env bash
# Build EXP/dict/CONDITION as conf/conditions.conf says, and first any condition it starts from.
# Usage: local/make_condition.sh [options] DATA EXP CONDITION
#   --rules FILE_OR_NAME, --phone-classes FILE, --normalize max|sum, --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/../steps_pron/common.sh"
rules=english phone_classes='' normalize=max
parse_options "rules phone_classes normalize nj cmd" 3 "$@"
data=${args[0]} exp=${args[1]}
conf=$steps_dir/../conf/conditions.conf
jobs=(--nj "$nj" --cmd "$cmd")

build() {
  local name=$1 fields from dict=$data/dict options
  read -ra fields < <(awk -v name="${name/@*/@}" '$1 == name' "$conf") || die "no condition '$name' in $conf"
  fields=("${fields[@]/#@/${name#*@}}")
  from=${fields[1]}
  if [ "$from" != base ]; then
    build "$from"
    dict=$exp/dict/$from
  fi
  local tokens=$exp/evidence/tokens.tsv work=$exp/learn/$name out=$exp/dict/$name
  if [ "${fields[2]}" = learn ]; then
    options=(--normalize "$normalize" ${phone_classes:+--phone-classes "$phone_classes"})
    [ "${fields[4]}" != rules ] || options+=(--rules "$rules")
    "$steps_dir/make_lexicon.sh" "${jobs[@]}" "${fields[@]:3:2}" --posteriors "$exp/posteriors/train" \
      "$dict" "$tokens" "$work" "$out" "${options[@]}" "${fields[@]:5}"
    return
  fi
  if [ "${fields[2]}" = prune ]; then  # on an alignment with the lexicon itself, which stage 6 reuses
    "$steps_dir/get_tokens.sh" "${jobs[@]}" --recognize false "$data/train" "$dict" "$exp/posteriors/train" "$exp/measure/$from/aligned"
    tokens=$exp/measure/$from/aligned/tokens.tsv
  fi
  submit "$work/log/${fields[2]}.log" pronvar "${fields[@]:2}" --if-changed --normalize "$normalize" --tokens "$tokens" "$dict" "$out"
}

build "${args[2]}"
