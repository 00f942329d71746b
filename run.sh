#!/usr/bin/env bash
# Learn pronunciation variants from a corpus, decode with each lexicon, and print a WER table.
# Usage: ./run.sh [options]
#   --corpus NAME        asterisk (default), speechocean762, an4, librispeech, or a name for your own
#   --corpus-dir DIR     the corpus in its official layout (default: download it)
#   --train-data DIR, --test-data DIR, --dict-dir DIR [--dev-data DIR]     your own corpus
#   --conditions "A B"   conditions and groups from conf/conditions.conf; the baseline is always added
#                        (default: default, or first_run for asterisk)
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
#   --retrain-epochs N   of +pm, +am and +fta with the bundled recognizer (default: 2; asterisk, 4)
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
# shellcheck source=cmd.sh
. "$root/cmd.sh"
[[ " $* " != *" --help "* && " $* " != *" -h "* ]] || { usage; exit 0; }

"$root/local/setup.sh"
# shellcheck source=path.sh
. "$root/path.sh"
# The stages are in local/recipe.py.
exec pronvar-python "$root/local/recipe.py" --cmd "$train_cmd" --work-dir "$root" "$@"
