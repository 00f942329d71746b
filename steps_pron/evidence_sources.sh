# shellcheck shell=bash disable=SC2034,SC2154
# Sourced by learn_lexicon.sh, whose options it reads: the two ways from those to a token table.

# Sets `tokens`, from an aligner's output.
tokens_from_files() {
  local files file
  if [ -n "$ali_dir" ]; then
    "$steps_dir/kaldi_evidence.sh" "${jobs[@]}" --frame-shift "$frame_shift" "$data" "$lang" "$ali_dir" "$work/kaldi"
    files=(--prons "$work/kaldi/ali")
    for file in "$work"/kaldi/phones.*.ctm; do
      files+=(--phone-ctm "$file" --recognized-ctm "$work/kaldi/recognized.${file##*/phones.}")
    done
  else
    files=(${prons:+--prons "$prons"} ${word_ctm:+--word-ctm "$word_ctm"} ${phone_ctm:+--phone-ctm "$phone_ctm"}
      ${textgrids:+--textgrids "$textgrids"} ${manifest:+--manifest "$manifest"}
      ${recognized_ctm:+--recognized-ctm "$recognized_ctm"})
  fi
  # MFA and lhotse name their speakers themselves.
  [[ -n $textgrids$manifest || ! -f $data/utt2spk ]] || files+=(--utt2spk "$data/utt2spk")

  tokens=$work/imported/tokens.tsv
  submit "$work/log/import.log" pronvar import "${text[@]}" "${classes[@]}" "${files[@]}" ${lang:+--lang "$lang"} \
    --frame-shift "$frame_shift" ${max_skipped:+--max-skipped "$max_skipped"} "$work/dict" "$tokens"
  grep 'were skipped\|^warning\|^skipped [0-9]' "$work/log/import.log" || true
}

# Sets `tokens` and `scores` for all of DATA, and what decoding needs: the data dirs `train` and
# `dev`, `train_tokens`, `dev_scores` and `arpa`.
tokens_from_recognizer() {
  local aligning=$work/align_dict
  keep_warm
  import_data "$data" "$work/data"
  [ -z "$groups" ] || pronvar job check_groups "$work/data" "$groups"
  $new_words || guess_missing_words
  scores=$work/posteriors
  [ -z "$posteriors" ] || import_given_posteriors
  choose_sets
  arpa=$work/lm/lm.arpa
  submit "$work/log/lm.log" pronvar job "${text[@]}" lm --prune true ${lm:+--arpa "$lm"} "$train/text" "$work/dict" "$work/lm"
  [ -n "$posteriors" ] || score_training_set

  if $new_words; then
    # Dev's words are added too, but by their spelling alone, or its WER would flatter.
    local heard=$train
    $judge || [ "$method" = auto ] || heard=$work/data
    submit "$work/log/new_words.log" pronvar job new_words --among "$heard" "$work/data" "$work/dict" "$scores" "$work/dict_with_new_words"
    grep '^new words' "$work/log/new_words.log" || true
    base=$work/dict_with_new_words aligning=$work/dict_with_new_words
    learn+=(--changes-from "$work/dict")
  fi
  if [ -n "$keep_data" ]; then
    keep=$work/keep
    import_data "$keep_data" "$keep/data"
    prepare_keep "$keep/data" "$base"
  fi
  "$steps_dir/get_tokens.sh" "${jobs[@]}" "${classes[@]}" ${max_skipped:+--max-skipped "$max_skipped"} \
    "$work/data" "$aligning" "$scores" "$work/evidence"
  tokens=$work/evidence/tokens.tsv train_tokens=$work/evidence/tokens.tsv

  if [ -n "$dev_data" ]; then
    dev_scores=$work/dev_posteriors
    score_set "$dev" "$dev_scores"
  elif $judge || [ "$method" = auto ]; then
    dev_scores=$work/split_posteriors train_tokens=$work/split_tokens/tokens.tsv
    pronvar job subset_posteriors "$scores" "$dev" "$dev_scores"
    pronvar job subset_tokens "$tokens" "$train" "$work/split_tokens"
  fi
}

# import_data DATA OUT
import_data() {
  pronvar job "${text[@]}" import_data --allow-pipes "$allow_pipes" ${recordings:+--recordings "$recordings"} "$1" "$2"
}

# Writes $work/align_dict: DICT with G2P's forms for the words of DATA that it lacks.
guess_missing_words() {
  submit "$work/log/g2p.log" pronvar job import_dict --text "$work/data/text" "$work/dict" "$work/align_dict"
}

import_given_posteriors() {
  local cuts=()
  # icefall keys its outputs by cut, and not by supervision.
  [ ! -f "$data" ] || cuts+=(--cuts "$data")
  [ ! -f "$dev_data" ] || cuts+=(--dev-cuts "$dev_data")
  [ ! -f "$test_data" ] || cuts+=(--test-cuts "$test_data")
  scores=$work/imported_posteriors
  "$steps_dir/import_posteriors.sh" --cmd "$cmd" --frame-shift "$frame_shift" --allow-pipes "$allow_pipes" \
    "${cuts[@]}" "$posteriors" "$symbols" "$work/dict" "$scores"
}

# Without --dev-data, some of DATA's speakers are held out.
choose_sets() {
  if [ -n "$dev_data" ]; then
    train=$work/data dev=$work/dev_data
    import_data "$dev_data" "$dev"
  else
    train=$work/split/train dev=$work/split/dev
    pronvar job split_data ${posteriors:+--among "$scores/post.scp"} "$work/data" "$work/split"
  fi
  [ -z "$test_data" ] || import_data "$test_data" "$work/test_data"
  if [[ ! -s $dev/text && $method != auto ]]; then
    echo "$0: there are too few utterances to hold any out, so there will be no WER"
    judge=false
  fi
}

score_training_set() {
  [ -n "$kaldi_model$model" ] || pronvar job model_fits "$work/dict" "$work/model_fits"
  if [ -n "$kaldi_model" ]; then
    import_kaldi_model "$work/dict" "$arpa" "$work/kaldi_model"
    kaldi_scores "$work/kaldi_model" "$work/data" "$scores"
  elif [[ -z $model && $(<"$work/model_fits/answer") == false ]]; then
    echo "$0: the bundled recognizer lacks these phones; training recognizers on $data"
    guess_missing_words
    "$steps_dir/held_out_posteriors.sh" "${jobs[@]}" "$work/data" "$work/align_dict" "$work/folds" "$scores"
    model=$work/folds/recognizer1/final/model.safetensors
  else
    score_set "$work/data" "$scores"
  fi
}

# score_set DATA OUT: the scores of a dev or test set, by the recognizer that heard the training set.
score_set() {
  if [ -n "$kaldi_model" ]; then
    kaldi_scores "$work/kaldi_model" "$1" "$2"
  elif [ -n "$posteriors" ]; then
    pronvar job subset_posteriors "$scores" "$1" "$2"
  else
    "$steps_dir/make_posteriors.sh" "${jobs[@]}" ${model:+--model "$model"} "$1" "$2"
  fi
}
