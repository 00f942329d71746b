#!/usr/bin/env bash
# Align DATA flexibly: any variant, a multiword for its words, optional first and last words, and
# optional silence, breath and noise. Writes OUT/final/{text,transcript.txt,tokens.tsv}.
# Usage: steps_pron/flexible_align.sh [options] DATA DICT POSTERIORS OUT
#   --boost true   then adapt the recognizer to each speaker, and align again
#   --model FILE   the recognizer to adapt (default: the bundled one)
#   --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
boost=false model=
parse_options "boost model nj cmd" 4 "$@"
data=${args[0]} dict=${args[1]} posteriors=${args[2]} out=${args[3]}

last=first
array_job "$out/first" flexible_align "$data" "$dict" "$posteriors"
if $boost; then
  last=boosted
  array_job "$out/adapted" adapt ${model:+--model "$model"} "$data" "$out/first/phones.ctm"
  array_job "$out/boosted" flexible_align "$data" "$dict" "$out/adapted"
fi
ln -sfn $last "$out/final"
