#!/usr/bin/env bash
# Decode dev and test with EXP/dict/LEXICON, changed by the modifiers in the condition's name.
# conf/conditions.conf lists them.
# Usage: local/decode_condition.sh [--model FILE] [--config FILE] [--nj N] [--cmd CMD] DATA EXP LEXICON[+MODIFIER...]

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/../steps_pron/common.sh"
model='' config=''
parse_options "model config nj cmd" 3 "$@"
data=${args[0]} exp=${args[1]} condition=${args[2]}
name=${condition%%+*} out=$exp/decode/$condition
dict=$exp/dict/$name arpa=$exp/lm/lm.arpa posteriors=$exp/posteriors
jobs=(--nj "$nj" --cmd "$cmd")
search=()

has() {
  [[ $condition+ == *+$1+* ]]
}

if has pm || has fta; then
  retrained=$exp/pm/$name labels=("$data/train" "$dict")
  if has fta; then
    retrained=$exp/fta labels=("$exp/fta/labels/data" "$exp/fta/labels/dict")
    submit "$retrained/log/labels.log" pronvar job aligned_labels "$data/train" "$exp/dict/finke" \
      "$exp/flexible/finke/final/tokens.tsv" "$retrained/labels"
  fi
  posteriors=$retrained/posteriors
  "$steps_dir/train_recognizer.sh" --cmd "$cmd" --fine-tune true --epochs 2 ${model:+--model "$model"} "${labels[@]}" "$retrained"
  for set in dev test; do
    "$steps_dir/make_posteriors.sh" "${jobs[@]}" --model "$retrained/final/model.safetensors" "$data/$set" "$posteriors/$set"
  done
fi

tokens=()
if has lm; then
  "$steps_dir/get_tokens.sh" "${jobs[@]}" --recognize false "$data/train" "$dict" "$exp/posteriors/train" "$exp/measure/$name/aligned"
  tokens=(--aligned "$exp/measure/$name/aligned/tokens.tsv")
elif has mwlm; then
  tokens=(--text "$data/train/text")
fi
if [[ ${#tokens[@]} -gt 0 || -f $dict/word_map.txt ]]; then
  submit "$out/log/lm.log" pronvar job token_lm "${tokens[@]}" "$dict" "$arpa" "$out/lm"
  dict=$out/lm/dict arpa=$out/lm/lm.arpa
fi

if has mode; then
  for set in dev test; do
    array_job "$exp/prosody/$set" prosody "$data/$set"
  done
  search=(--rule-model "$exp/dict/$name/rule_model.json" --prosody "$exp/prosody")
elif [ "$name" = oracle ]; then
  for set in dev test; do
    "$steps_dir/get_tokens.sh" "${jobs[@]}" "$data/$set" "$dict" "$posteriors/$set" "$out/answers/$set"
  done
  search=(--oracle "$out/answers")
fi

if has sphinx; then
  "$steps_dir/decode_sphinx.sh" "${jobs[@]}" "$dict" "$arpa" "$data/dev" "$data/test" "$out"
else
  "$steps_dir/decode.sh" "${jobs[@]}" ${config:+--config "$config"} "${search[@]}" \
    "$dict" "$arpa" "$data/dev/text" "$posteriors/dev" "$posteriors/test" "$out"
fi
