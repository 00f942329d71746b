#!/usr/bin/env bash
# Train the bundled English recognizer again, as exp/bundled/final/model.safetensors, and give its
# phone error on test-clean. Training takes about an hour on 2 cores.
# Usage: local/train_bundled_model.sh [options]
#   --corpus-dir DIR   LibriSpeech (default: download it)
#   --aligned-data DATA --ctm FILE     then train it on with these phones, as the bundled weights were.
#                      A Kaldi GMM timed theirs, with --snip-edges=false. This takes an hour more
#   --train false      only measure the weights that are bundled
#   --work-dir DIR, --nj N, --cmd CMD

root=$(dirname "$0")/..
# shellcheck source=steps_pron/common.sh
. "$root/steps_pron/common.sh"
corpus_dir='' aligned_data='' ctm='' train=true work_dir=$root
parse_options "corpus_dir aligned_data ctm train? work_dir" 0 "$@"
data=$work_dir/data/librispeech exp=$work_dir/exp/bundled
jobs=(--nj "$nj" --cmd "$cmd") model=()

"$root/run.sh" --corpus librispeech ${corpus_dir:+--corpus-dir "$corpus_dir"} --work-dir "$work_dir" --stop-stage 0

if $train; then
  # Two dev-clean speakers stay out; the phone loop's weights were chosen on them.
  mkdir -p "$exp/data"
  for file in text utt2spk wav.scp; do
    grep -hv '^\(1272\|1462\)-' "$data"/{train,dev}/"$file" >"$exp/data/$file"
  done
  "$steps_dir/train_recognizer.sh" --cmd "$cmd" --epochs 16 --rate 0.003 "$exp/data" "$data/dict" "$exp${ctm:+/first}"
  [ -z "$ctm" ] || "$steps_dir/train_recognizer.sh" --cmd "$cmd" --ctm "$ctm" --fine-tune true \
    --model "$exp/first/final/model.safetensors" "${aligned_data:-$exp/data}" "$data/dict" "$exp"
  model=(--model "$exp/final/model.safetensors")
fi

"$steps_dir/make_posteriors.sh" "${jobs[@]}" "${model[@]}" "$data/test" "$exp/posteriors"
"$steps_dir/get_tokens.sh" "${jobs[@]}" --bigram-text "$data/train/text" "$data/test" "$data/dict" "$exp/posteriors" "$exp/evidence"
for ctm in phones recognized; do
  awk '{said[$1] = said[$1] " " $5} END {for (utt in said) print utt said[utt]}' "$exp/evidence/$ctm.ctm" >"$exp/$ctm.txt"
done
pronvar score "$exp/phones.txt" "$exp/recognized.txt" | sed 's/%WER/%PER/'
