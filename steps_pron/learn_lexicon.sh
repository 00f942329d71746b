#!/usr/bin/env bash
# Learn pronunciation variants from DATA, and write OUT: a dict dir for utils/prepare_lang.sh.
# Usage: steps_pron/learn_lexicon.sh [options] DATA DICT OUT [pronvar learn's options]
#  e.g.: steps_pron/learn_lexicon.sh --cmd "$train_cmd" --nj 8 --method dtree data/train data/local/dict data/local/dict_dtree
# DATA is a Kaldi data dir or a lhotse manifest; DICT is a dict dir or a lexicon file.
#   --method METHOD        auto (default), dtree, dtree_syl, phone_rec, surficial, pronprobs, rules, induced
#   --max-growth X         of the graph by auto, in times the size with DICT; or inf (default: 2.3)
#   --stages "A B"         the lexica that auto tries, as in auto_lexicon.sh
#   --rules FILE_OR_NAME   for --method rules, and as candidates for auto
#   --silence-probs true   also write lexiconp_silprob.txt and silprob.txt
#   --new-words true       add the words of DATA that DICT lacks, as their audio has them
#   --work-dir DIR         (default: exp/pronvar/NAME_OF_DATA)
#   --nj N, --cmd CMD, --use-gpu true
# The verdict: word error rates before and after, and an HTML report. It needs audio or posteriors.
#   --dev-data DATA        to tune and choose on (default: a fifth of DATA's speakers, 25 at most)
#   --test-data DATA       to measure on (default: the dev set, which flatters)
#   --lm ARPA              (default: a bigram of the training text)
#   --config FILE          overrides the search settings of steps_pron/decode.conf
#   --audio-mb MB          the cap on speech clips in the report; 0 for private audio (default: 8,
#                          but 0 with --posteriors, or with a Kaldi model and a feats.scp)
#   --keep-data DATA       speech that must not get worse: `auto` trains on half, and the rest checks
#       --max-harm PERCENT     more errors on it, at most (default: 3)
#   --groups FILE          a speaker and a group a line, for the WER of each group
#       --group-lexica true    also write a dict dir for each group
#   --judge false          stop when OUT is written
# Evidence. By default it comes from the bundled recognizer, or, if that lacks DICT's phones, from
# one trained on DATA. Or choose one of:
#   --kaldi-model DIR                     your Kaldi nnet3, chain or GMM dir, or a Vosk model dir
#       --tree FILE, --phones FILE, --feature-config FILE, --ivector-extractor DIR     if not found
#       --nnet3-opts "OPTIONS"            for nnet3-compute, when Kaldi is on PATH
#   --model FILE                          from train_recognizer.sh
#   --ali-dir DIR --lang DIR [--frame-shift SECONDS]     for auto, as --kaldi-model; else your recipe's steps/ run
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
# shellcheck source=steps_pron/kaldi_model.sh
. "$steps_dir/kaldi_model.sh"
# shellcheck source=steps_pron/other_speakers.sh
. "$steps_dir/other_speakers.sh"
# shellcheck source=steps_pron/evidence_sources.sh
. "$steps_dir/evidence_sources.sh"
method=auto stages='' max_growth='' rules='' silence_probs=false work_dir='' model='' ali_dir='' lang='' posteriors=''
symbols='' frame_shift=0.01 tokens='' prons='' word_ctm='' phone_ctm='' textgrids='' manifest=''
recognized_ctm='' recordings='' encoding='' format=auto phone_classes='' allow_pipes=true
dev_data='' test_data='' lm='' config='' audio_mb='' judge=true new_words=false
parse_options "method stages max_growth rules silence_probs work_dir model ali_dir lang posteriors symbols frame_shift
  tokens prons word_ctm phone_ctm textgrids manifest recognized_ctm recordings encoding format
  phone_classes allow_pipes max_skipped dev_data test_data lm config audio_mb judge $kaldi_options
  new_words keep_data $speaker_options use_gpu nj cmd" 3+ "$@"
data=${args[0]} dict=${args[1]} out=${args[2]}
work=${work_dir:-exp/pronvar/$(basename "$data")}

sources=${kaldi_model:+1}${model:+1}${ali_dir:+1}${posteriors:+1}${tokens:+1}${prons:+1}${word_ctm:+1}${textgrids:+1}${manifest:+1}
[ ${#sources} -le 1 ] || die "choose one source of evidence; see --help"
[[ -z $phone_ctm$recognized_ctm || -n $prons$word_ctm$textgrids$manifest ]] || die "a phone CTM needs words too: give --word-ctm"
[[ -z $ali_dir || -n $lang ]] || die "--ali-dir needs --lang"
[[ -z $posteriors || -n $symbols ]] || die "--posteriors needs --symbols"
[[ -z $config || -f $config ]] || die "--config $config does not exist"
[[ ${audio_mb:-0} =~ ^[0-9]*\.?[0-9]+$ ]] || die "--audio-mb takes a number"
for input in "$data" "$dict" ${dev_data:+"$dev_data"} ${test_data:+"$test_data"} ${kaldi_model:+"$kaldi_model"} ${lm:+"$lm"}; do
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
scores='' base=$work/dict

pronvar job "${text[@]}" import_dict --format "$format" "$dict" "$work/dict"

if [[ -n $ali_dir && ($method == auto || $new_words == true || -n $dev_data$test_data$lm$keep_data$groups) ]]; then
  pronvar job has_k2 "$work/has_k2"
  if [ "$(<"$work/has_k2")" = true ]; then
    kaldi_model=$ali_dir ali_dir=''
    : "${phones:=$lang/phones.txt}"
  else
    echo "$0: k2 or pronvar[recipe] is not installed, so the choice is by word classification and not by WER"
    dev_data='' test_data='' lm=''
  fi
fi
check_kaldi_options
check_speaker_options
[[ -z $dev_data$test_data$lm || -z $tokens$prons$word_ctm$textgrids$manifest ]] ||
  die "--dev-data, --test-data and --lm need a recognizer; evidence from files gives no WER"
if [[ -n $keep_data$groups || $new_words == true ]]; then
  [ -z "$ali_dir$tokens$prons$word_ctm$textgrids$manifest" ] || die "--keep-data, --groups and --new-words need a recognizer"
fi

if [ -n "$ali_dir$prons$word_ctm$textgrids$manifest" ]; then
  tokens_from_files
elif [[ -z $tokens && ($method != rules || $silence_probs == true || $new_words == true || -n $kaldi_model$dev_data$test_data$keep_data$groups) ]]; then
  tokens_from_recognizer
fi

# make_lexicon TOKENS WORK OUT
make_lexicon() {
  "$steps_dir/make_lexicon.sh" "${jobs[@]}" --method "$method" ${scores:+--posteriors "$scores"} "$base" "$@" "${learn[@]}"
}

if [[ $method == auto && -n $scores ]]; then
  "$steps_dir/auto_lexicon.sh" "${jobs[@]}" "${classes[@]}" ${rules:+--rules "$rules"} ${config:+--config "$config"} \
    ${max_growth:+--max-growth "$max_growth"} ${keep:+--keep "$keep"} ${max_harm:+--max-harm "$max_harm"} \
    ${stages:+--stages "$stages"} "$base" "$arpa" "$train_tokens" "$scores" "$dev/text" "$dev_scores" "$work/auto" "$work/auto/chosen"
  # Through `learn`, for its options. Silences are counted without dev, and the list of changes is against DICT.
  pronvar learn --if-changed --method baseline --tokens "$train_tokens" --changes-from "$work/dict" "${learn[@]}" "$work/auto/chosen" "$out" >/dev/null
else
  make_lexicon "$tokens" "$work/$method" "$out"
  grep -h '^warning\|^skipped\|^auto' "$work/$method/log/learn.log" || true
fi
echo "$0: wrote $out; $out/changes.txt lists what differs from $dict"
! $new_words || echo "$0: new words change words.txt, so add them to your language model and build G.fst again"
[[ -n $scores && $judge == true && $method != baseline ]] || exit 0

# A verdict that nobody asked for must not fail a run that has written its lexicon.
no_verdict() {
  [[ -z $dev_data$test_data$lm$kaldi_model$keep_data$groups ]] || exit 1
  echo "$0: warning: there is no WER, for the reason above; $out is whole" >&2
  exit 0
}

judged=$out test=$dev test_scores=$dev_scores places=()
if [ "$method" = auto ]; then
  places=("decode/baseline=$work/auto/decode/baseline" "learn/auto=$work/auto")
elif [ -z "$dev_data" ]; then
  echo "$0: $out has heard every speaker, so the WER is that of the same method without the dev set"
  judged=$work/trial/dict
  make_lexicon "$train_tokens" "$work/trial" "$judged" >/dev/null || no_verdict
fi
if [ -n "$test_data" ]; then
  test=$work/test_data test_scores=$work/test_posteriors
  score_set "$test" "$test_scores"
fi
# The audio may be gone where posteriors or features stood in for it.
[[ -z $posteriors && (-z $kaldi_model || ! -f $work/data/feats.scp) ]] || : "${audio_mb:=0}"
"$steps_dir/judge_lexicon.sh" "${jobs[@]}" ${config:+--config "$config"} ${audio_mb:+--audio-mb "$audio_mb"} \
  ${keep:+--keep "$keep"} ${max_harm:+--max-harm "$max_harm"} ${groups:+--groups "$groups"} --group-lexica "$group_lexica" \
  "$method" "$arpa" "$work/verdict" "dict/baseline=$base" "dict/$method=$judged" "evidence=$work/evidence" \
  "data/train=$train" "data/dev=$dev" "data/test=$test" \
  "posteriors/train=$scores" "posteriors/dev=$dev_scores" "posteriors/test=$test_scores" "${places[@]}" || no_verdict
