#!/usr/bin/env bash
# Learn pronunciation variants from a corpus, decode with each lexicon, and print a WER table.
# Usage: ./run.sh [options]
#   --corpus NAME        asterisk (default), speechocean762, an4, librispeech, or a name for your own
#   --corpus-dir DIR     the corpus in its official layout (default: download it)
#   --train-data DIR, --test-data DIR, --dict-dir DIR [--dev-data DIR]     your own corpus
#   --conditions "A B"   conditions and groups from conf/conditions.conf; the baseline is always added
#   --rules FILE_OR_NAME for the `rules` condition (default: english), and as candidates for `auto`
#   --max-growth X       of the graph by `auto`, in times the baseline's size; or inf (default: 2.3)
#   --phone-classes FILE for phones other than ARPAbet and IPA
#   --normalize max|sum  of each word's weights in lexiconp.txt (default: max)
#   --lm ARPA            (default: Kneser-Ney of order --lm-order, 2, from the training text)
#   --decode-config FILE overrides conf/decode.conf (default: conf/decode_CORPUS.conf, if it exists)
#   --entropy-orders "2 3 4"     also measure entropy under language models of these orders
#   --kaldi-model DIR    your Kaldi nnet3, chain or GMM dir, or a Vosk model dir, as the recognizer
#       --tree FILE, --phones FILE, --feature-config FILE, --ivector-extractor DIR     if not found
#       --nnet3-opts "OPTIONS"     for nnet3-compute, when Kaldi is on PATH
#   --model FILE         a recognizer from steps_pron/train_recognizer.sh (default: bundled)
#   --train-model none|fine-tune|scratch     first train the recognizer on the training set
#   --boost false        no speaker adaptation in the flexible alignment of rule_probs lexica
#   --keep-data DATA       speech that must not get worse: `auto` trains on half, and the rest checks
#       --max-harm PERCENT     more errors on it, at most (default: 3)
#   --groups FILE          a speaker and a group a line, for the WER of each group
#       --group-lexica true    also write a dict dir for each group
#   --audio-mb MB        the cap on speech clips in the report; 0 for private audio (default: 8)
#   --work-dir DIR       holds data/, exp/ and downloads/ (default: beside run.sh)
#   --stage N, --stop-stage N, --nj N, --cmd CMD, --use-gpu true
# Stages: 0 data, 1 language model, 2 scores, 3 evidence, 4 lexica, 5 decoding,
# 6 measures, 7 results, 8 report.
# A stage redoes only the work whose inputs or options have changed.

root=$(dirname "$0")
# shellcheck source=steps_pron/common.sh
. "$root/steps_pron/common.sh"
# shellcheck source=steps_pron/kaldi_model.sh
. "$root/steps_pron/kaldi_model.sh"
# shellcheck source=steps_pron/other_speakers.sh
. "$root/steps_pron/other_speakers.sh"
# shellcheck source=cmd.sh
. "$root/cmd.sh"
# shellcheck source=local/conditions.sh
. "$root/local/conditions.sh"

corpus='' corpus_dir='' train_data='' dev_data='' test_data='' dict_dir=''
conditions=default entropy_orders='' decode_config=''
rules='' max_growth='' phone_classes='' normalize=max lm='' lm_order=2 model='' train_model=none boost=true
work_dir=$root stage=0 stop_stage=8 audio_mb=8 cmd=$train_cmd
parse_options "corpus corpus_dir train_data dev_data test_data dict_dir conditions rules max_growth
  phone_classes normalize lm lm_order decode_config entropy_orders model train_model boost audio_mb
  work_dir stage stop_stage keep_data $speaker_options $kaldi_options use_gpu nj cmd" 0 "$@"
check_kaldi_options
check_speaker_options

if [ -n "$train_data$dev_data$test_data$dict_dir" ]; then
  prepare=("$root/local/prepare_own.py" ${train_data:+--train-data "$train_data"} ${dev_data:+--dev-data "$dev_data"}
    ${test_data:+--test-data "$test_data"} ${dict_dir:+--dict-dir "$dict_dir"})
  : "${corpus:=own}"
else
  prepare=("$root/local/prepare_${corpus:=asterisk}.py" ${corpus_dir:+--corpus-dir "$corpus_dir"})
  [ -f "${prepare[0]}" ] || die "unknown corpus '$corpus'; see --help"
fi
[[ $stage:$stop_stage =~ ^[0-9]+:[0-9]+$ ]] || die "--stage and --stop-stage take a number"
[[ $train_model =~ ^(none|fine-tune|scratch)$ ]] || die "--train-model must be none, fine-tune or scratch"
read -ra names <<<"baseline ${conditions//$'\n'/ }"
list_conditions "${names[@]}"
conditions=${listed[*]}
lexica=$(tr " " "\n" <<<"$conditions" | sed "s/+.*//" | awk '!seen[$0]++' | xargs)
[[ -z $lm || ! $conditions =~ \+(mw)?lm ]] ||
  echo "$0: warning: +lm and +mwlm train their own LM on the training text, while the baseline uses --lm" >&2

if [ -n "$kaldi_model" ]; then
  [[ -z $model && $train_model == none ]] ||
    die "--kaldi-model rules out --model and --train-model; the conditions +pm and +fta retrain it"
  boost=false  # it adapts to speakers in its own way
fi

data=$work_dir/data/$corpus exp=$work_dir/exp/$corpus
[ ! -f "$root/conf/decode_$corpus.conf" ] || : "${decode_config:=$root/conf/decode_$corpus.conf}"
[[ -z $decode_config || -f $decode_config ]] || die "--decode-config $decode_config does not exist"
jobs=(--nj "$nj" --cmd "$cmd")
classes=(${phone_classes:+--phone-classes "$phone_classes"})
config=(${decode_config:+--config "$decode_config"})
recognizer=(${model:+--model "$model"})
[ "$train_model" = none ] || recognizer=(--model "$exp/recognizer/final/model.safetensors")

keep=${keep_data:+$exp/keep}
# The conditions that decode any speech with the baseline's recognizer and nothing else.
plain=$(tr " " "\n" <<<"$conditions" | grep -v '+\|^oracle$' | xargs)

# score_set DATA OUT
score_set() {
  if [ -n "$kaldi_model" ]; then
    kaldi_scores "$exp/kaldi_model" "$1" "$2"
  else
    "$steps_dir/make_posteriors.sh" "${jobs[@]}" "${recognizer[@]}" "$1" "$2"
  fi
}

at_stage() {
  [[ $stage -le $1 && $1 -le $stop_stage ]] && echo "Stage $1: $2"
}

"$root/local/setup.sh"
# shellcheck source=path.sh
. "$root/path.sh"
keep_warm

if at_stage 0 "data dirs and the base lexicon"; then
  [[ -z $kaldi_model || ! $conditions =~ \+(pm|fta) ]] || pronvar job check_trainable "$kaldi_model" "$exp"
  pronvar-python "${prepare[@]}" --downloads "$work_dir/downloads" "$data"
  [ -z "$groups" ] || pronvar job check_groups "$data/test" "$groups"
  [ -z "$keep" ] || pronvar job import_data "$keep_data" "$keep/data"
fi

if at_stage 1 "language model"; then
  submit "$exp/log/lm.log" pronvar job lm --order "$lm_order" ${lm:+--arpa "$lm"} "$data/train/text" "$data/dict" "$exp/lm"
  for order in $entropy_orders; do
    submit "$exp/log/lm_$order.log" pronvar job lm --order "$order" "$data/train/text" "$data/dict" "$exp/lm_$order"
  done
fi

if at_stage 2 "the recognizer's scores"; then
  sets="train dev test"
  if [ "$train_model" != none ]; then
    training=(${model:+--model "$model"})
    [ "$train_model" = scratch ] || training+=(--fine-tune true)
    "$steps_dir/train_recognizer.sh" --cmd "$cmd" "${training[@]}" "$data/train" "$data/dict" "$exp/recognizer"
    "$steps_dir/held_out_posteriors.sh" "${jobs[@]}" "$data/train" "$data/dict" "$exp/folds" "$exp/posteriors/train" "${training[@]}"
    sets="dev test"
  fi
  [ -z "$kaldi_model" ] || import_kaldi_model "$data/dict" "$exp/lm/lm.arpa" "$exp/kaldi_model"
  for set in $sets; do
    score_set "$data/$set" "$exp/posteriors/$set"
  done
fi

if at_stage 3 "forced alignment and phone recognition of the training set"; then
  "$steps_dir/get_tokens.sh" "${jobs[@]}" "${classes[@]}" "$data/train" "$data/dict" "$exp/posteriors/train" "$exp/evidence"
  [ -z "$keep" ] || prepare_keep "$keep/data" "$data/dict"
fi

if at_stage 4 "lexica"; then
  # The slowest starts first.
  [[ " $lexica " != *" auto "* ]] || lexica="auto $(tr " " "\n" <<<"$lexica" | grep -vx auto | xargs)"
  for lexicon in $lexica; do
    echo " $lexicon: $(command_for "$lexicon")"
    stands_alone "$lexicon" || finish_background
    in_background build_lexicon "$lexicon"
    stands_alone "$lexicon" || finish_background
  done
  finish_background
fi

if at_stage 5 "decoding: tune on dev, apply to test"; then
  for condition in $conditions; do
    echo " $condition"
    [[ $condition != *+* ]] || finish_background  # modifiers share directories
    in_background decode_condition "$condition"
    [[ ! $condition =~ \+(pm|fta) ]] || finish_background  # training is slow beside other work
  done
  finish_background
  read_decode_config "$decode_config" "$exp/posteriors/dev"
  # shellcheck disable=SC2086
  decode_keep "$exp" $plain
fi

lms=("entropy=$exp/lm/lm.arpa")
for order in $entropy_orders; do
  lms+=("entropy_$order=$exp/lm_$order/lm.arpa")
done

if at_stage 6 "confusability and entropy"; then
  "$steps_dir/make_phone_lattices.sh" "${jobs[@]}" "$data/dict" "$exp/posteriors/dev" "$exp/lattices"
  for lexicon in $lexica; do
    echo " $lexicon"
    in_background "$steps_dir/measure_lexicon.sh" "${jobs[@]}" "$exp/dict/$lexicon" "$data/train" "$exp/posteriors/train" \
      "$exp/lattices/lattices.txt" "$exp/measure/$lexicon" "${lms[@]}"
  done
  finish_background
  if [[ " $conditions " == *" rules "* && " $conditions " == *" phone_rec "* && " $conditions " == *" dtree "* ]]; then
    pronvar overlap --tokens "$exp/measure/rules/aligned/tokens.tsv" "$exp"/dict/{rules,phone_rec,dtree} >"$exp/overlap.txt"
  fi
fi

if at_stage 7 "results, in $exp/results.tsv"; then
  pronvar job results --conditions "$conditions" --entropies "${lms[*]%%=*}" --families "$families" "$data" "$exp"
  for condition in $conditions; do
    echo "$(head -n 1 "$exp/decode/$condition/wer_test") $exp/decode/$condition/test"
  done
  echo
  cat "$exp/results.txt"
  speaker_results "$exp" "$data/test" "$plain"
  [ -z "$keep$groups" ] || pronvar job other_speakers --conditions "$plain" "$data" "$exp"
  ! $group_lexica || make_group_lexica "$exp" "$(pronvar job best_lexicon "$data" "$exp")" "$exp/groups"
  [ "$corpus" != asterisk ] || echo "One speaker and few words: this is a quick demonstration, not a result."
  [[ $corpus != librispeech || ${#recognizer[@]} -gt 0 || -n $kaldi_model ]] || echo "The bundled recognizer was trained on train-clean-5 and dev-clean, so any set drawn from those flatters it."
fi

if at_stage 8 "report"; then
  pronvar job report --audio-mb "$audio_mb" "$data" "$exp"
fi
