#!/usr/bin/env bash
# Align a data dir and recognize its phones. Writes OUT/tokens.tsv and CTMs.
# Usage: steps_pron/get_tokens.sh [options] DATA DICT POSTERIORS OUT
#   --recognize false     forced alignment only: `observed` is then the variant chosen
#   --bigram-text FILE    the text for the phone bigram (default: DATA's)
#   --phone-classes FILE  for phones other than ARPAbet and IPA
#   --max-skipped SHARE   of the utterances, above which it is an error (default: 0.1)
#   --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
recognize=true bigram_text='' phone_classes=''
parse_options "recognize bigram_text phone_classes max_skipped nj cmd" 4 "$@"
data=${args[0]} dict=${args[1]} posteriors=${args[2]} out=${args[3]}

array_job "$out" align --recognize "$recognize" ${phone_classes:+--phone-classes "$phone_classes"} \
  ${bigram_text:+--bigram-text "$bigram_text"} "$data" "$dict" "$posteriors"
