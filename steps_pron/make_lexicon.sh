#!/usr/bin/env bash
# Learn a dict dir from a token table. Trees are realigned with the audio if there are posteriors.
# Usage: steps_pron/make_lexicon.sh [options] DICT TOKENS WORK_DIR OUT [pronvar learn's options]
#   --method METHOD    (default: dtree)
#   --posteriors DIR   of the utterances in TOKENS
#   --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
method=dtree posteriors=
parse_options "method posteriors nj cmd" 4+ "$@"
dict=${args[0]} tokens=${args[1]} work=${args[2]} out=${args[3]}

learn=(pronvar learn --if-changed --method "$method" ${tokens:+--tokens "$tokens"} "${args[@]:4}")
if [[ $method == dtree* && -n $posteriors ]]; then
  trees=$work/trees/trees.json
  submit "$work/log/trees.log" "${learn[@]}" "$dict" "$work/trees"
  array_job "$work/realigned" realign "$tokens" "$trees" "$posteriors"
  learn+=(--trees "$trees" --realigned "$work/realigned/tokens.tsv")
fi
submit "$work/log/learn.log" "${learn[@]}" "$dict" "$out"
[ ! -f "$out/rule_counts.tsv" ] || awk -F'\t' '{printf "  %-22s %7s %9s\n", $1, $2, $3}' "$out/rule_counts.tsv"
