#!/usr/bin/env bash
# Learn pronunciation variants from DATA, and write OUT: a dict dir for utils/prepare_lang.sh.
# Usage: steps_pron/learn_lexicon.sh [options] DATA DICT OUT [pronvar learn's options]
#  e.g.: steps_pron/learn_lexicon.sh --cmd "$train_cmd" --nj 8 --method dtree data/train data/local/dict data/local/dict_dtree
# DATA is a Kaldi data dir or a lhotse manifest; DICT is a dict dir or a lexicon file.
#   --method METHOD        auto (default), dtree, dtree_syl, phone_rec, surficial, pronprobs, rules, induced
#   --rules FILE_OR_NAME   for --method rules, and as candidates for auto
#   --silence-probs true   also write lexiconp_silprob.txt and silprob.txt
#   --work-dir DIR         (default: exp/pronvar/NAME_OF_DATA)
#   --nj N, --cmd CMD
# Evidence. By default it comes from the bundled recognizer, or, if that lacks DICT's phones, from
# one trained on DATA. Or choose one of:
#   --model FILE                          from train_recognizer.sh
#   --ali-dir DIR --lang DIR              your Kaldi GMM system aligns and recognizes phones
#   --posteriors ARK_OR_SCP --symbols FILE [--frame-shift SECONDS]     any other model's output
#   --tokens TSV                          a token table
#   --prons PATH --lang DIR [--frame-shift SECONDS]     prons.N.gz, or their directory
#   --word-ctm FILE [--phone-ctm FILE] [--lang DIR]
#   --textgrids DIR                       from the Montreal Forced Aligner
#   --manifest FILE                       lhotse supervisions with alignments
#   --recognized-ctm FILE                 with the last four: freely recognized phones
# Input.
#   --recordings FILE      lhotse recordings, when DATA is a manifest of supervisions
#   --encoding NAME, --format FORMAT, --phone-classes FILE     as for pronvar learn
#   --allow-pipes false    refuse commands in scp files
#   --max-skipped SHARE    of the utterances, above which it is an error (default: 0.1)

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
method=auto rules='' silence_probs=false work_dir='' model='' ali_dir='' lang='' posteriors=''
symbols='' frame_shift=0.01 tokens='' prons='' word_ctm='' phone_ctm='' textgrids='' manifest=''
recognized_ctm='' recordings='' encoding='' format=auto phone_classes='' allow_pipes=true
parse_options "method rules silence_probs work_dir model ali_dir lang posteriors symbols frame_shift
  tokens prons word_ctm phone_ctm textgrids manifest recognized_ctm recordings encoding format
  phone_classes allow_pipes max_skipped nj cmd" 3+ "$@"
data=${args[0]} dict=${args[1]} out=${args[2]}
work=${work_dir:-exp/pronvar/$(basename "$data")}

sources=${model:+1}${ali_dir:+1}${posteriors:+1}${tokens:+1}${prons:+1}${word_ctm:+1}${textgrids:+1}${manifest:+1}
[ ${#sources} -le 1 ] || die "choose one source of evidence; see --help"
[[ -z $phone_ctm$recognized_ctm || -n $prons$word_ctm$textgrids$manifest ]] || die "a phone CTM needs words too: give --word-ctm"
[[ -z $ali_dir || -n $lang ]] || die "--ali-dir needs --lang"
[[ -z $posteriors || -n $symbols ]] || die "--posteriors needs --symbols"
for input in "$data" "$dict"; do
  [ -e "$input" ] || die "$input does not exist"
  for output in "$out" "$work"; do
    [[ $(realpath -m "$output")/ != "$(realpath "$input")"/* ]] || die "$output is within the input $input; choose another"
  done
done

jobs=(--nj "$nj" --cmd "$cmd")
text=(${encoding:+--encoding "$encoding"})
classes=(${phone_classes:+--phone-classes "$phone_classes"})
learn=(${rules:+--rules "$rules"} "${text[@]}" "${classes[@]}" "${args[@]:3}")
! $silence_probs || learn+=(--silence-probs)
scores=

pronvar job "${text[@]}" import_dict --format "$format" "$dict" "$work/dict"

if [ -n "$ali_dir" ]; then
  "$steps_dir/kaldi_evidence.sh" "${jobs[@]}" "$data" "$lang" "$ali_dir" "$work/kaldi"
  files=(--prons "$work/kaldi/ali")
  for file in "$work"/kaldi/phones.*.ctm; do
    files+=(--phone-ctm "$file" --recognized-ctm "$work/kaldi/recognized.${file##*/phones.}")
  done
else
  files=(${prons:+--prons "$prons"} ${word_ctm:+--word-ctm "$word_ctm"} ${phone_ctm:+--phone-ctm "$phone_ctm"}
    ${textgrids:+--textgrids "$textgrids"} ${manifest:+--manifest "$manifest"}
    ${recognized_ctm:+--recognized-ctm "$recognized_ctm"})
fi

if [ ${#files[@]} -gt 0 ]; then
  tokens=$work/imported/tokens.tsv
  # MFA and lhotse name their speakers themselves.
  [[ -n $textgrids$manifest || ! -f $data/utt2spk ]] || files+=(--utt2spk "$data/utt2spk")
  submit "$work/log/import.log" pronvar import "${text[@]}" "${classes[@]}" "${files[@]}" ${lang:+--lang "$lang"} \
    --frame-shift "$frame_shift" ${max_skipped:+--max-skipped "$max_skipped"} "$work/dict" "$tokens"
  grep 'were skipped' "$work/log/import.log" || true
elif [[ -z $tokens && ($method != rules || $silence_probs == true) ]]; then
  pronvar job "${text[@]}" import_data --allow-pipes "$allow_pipes" ${recordings:+--recordings "$recordings"} "$data" "$work/data"
  submit "$work/log/g2p.log" pronvar job import_dict --text "$work/data/text" "$work/dict" "$work/align_dict"
  if [ -n "$posteriors" ]; then
    scores=$work/imported_posteriors
    "$steps_dir/import_posteriors.sh" --cmd "$cmd" --frame-shift "$frame_shift" --allow-pipes "$allow_pipes" \
      "$posteriors" "$symbols" "$work/dict" "$scores"
  else
    scores=$work/posteriors
    [ -n "$model" ] || pronvar job model_fits "$work/dict" "$work/model_fits"
    if [[ -z $model && $(<"$work/model_fits/answer") == false ]]; then
      echo "$0: the bundled recognizer lacks these phones; training recognizers on $data"
      "$steps_dir/held_out_posteriors.sh" "${jobs[@]}" "$work/data" "$work/align_dict" "$work/folds" "$scores"
    else
      "$steps_dir/make_posteriors.sh" "${jobs[@]}" ${model:+--model "$model"} "$work/data" "$scores"
    fi
  fi
  "$steps_dir/get_tokens.sh" "${jobs[@]}" "${classes[@]}" ${max_skipped:+--max-skipped "$max_skipped"} \
    "$work/data" "$work/align_dict" "$scores" "$work/evidence"
  tokens=$work/evidence/tokens.tsv
fi

if [[ $method == auto && -n $scores ]]; then
  split=$work/auto/split
  pronvar job split_dev "$work/data" "$tokens" "$scores" "$split"
  pronvar job lm "$split/train.txt" "$work/dict" "$work/auto/lm"
  "$steps_dir/auto_lexicon.sh" "${jobs[@]}" "${classes[@]}" ${rules:+--rules "$rules"} "$work/dict" "$work/auto/lm/lm.arpa" \
    "$split/tokens.tsv" "$scores" "$split/dev.txt" "$split/dev" "$work/auto" "$work/auto/chosen"
  # Through `learn`, for its options; the list of changes is against DICT.
  pronvar learn --if-changed --method baseline --tokens "$tokens" --changes-from "$work/dict" "${learn[@]}" "$work/auto/chosen" "$out" >/dev/null
else
  "$steps_dir/make_lexicon.sh" "${jobs[@]}" --method "$method" ${scores:+--posteriors "$scores"} \
    "$work/dict" "$tokens" "$work/$method" "$out" "${learn[@]}"
  grep -h '^warning\|^skipped\|^auto' "$work/$method/log/learn.log" || true
fi
echo "$0: wrote $out; $out/changes.txt lists what differs from $dict"
