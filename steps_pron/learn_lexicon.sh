#!/usr/bin/env bash
# Learn pronunciation variants from DATA, and write OUT: a dict dir for utils/prepare_lang.sh.
# Usage: steps_pron/learn_lexicon.sh [options] DATA DICT OUT [pronvar learn's options]
#  e.g.: steps_pron/learn_lexicon.sh --cmd "$train_cmd" --nj 8 --method dtree data/train data/local/dict data/local/dict_dtree
# DATA is a Kaldi data dir or a lhotse manifest; DICT is a dict dir or a lexicon file.
#   --method METHOD        auto (default), dtree, dtree_syl, phone_rec, or another of `pronvar learn --help`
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
#   --decoder kaldi-decoder     the judge where k2, the default, cannot be installed
#   --judge false          stop when OUT is written
# Evidence. By default it comes from the bundled recognizer, or, if that lacks DICT's phones, from
# one trained on DATA. Or choose one of:
#   --kaldi-model DIR_OR_ZIP              your Kaldi nnet3, chain or GMM dir, a Vosk model, or an
#                                         acoustic model of the Montreal Forced Aligner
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
run_step learn_lexicon "$@"
