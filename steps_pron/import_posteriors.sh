#!/usr/bin/env bash
# Convert another model's phone posteriors, for get_tokens.sh, make_lexicon.sh and decode.sh.
# ARCHIVE is an ark or an scp of matrices whose column n is symbol n of SYMBOLS.
# Usage: steps_pron/import_posteriors.sh [options] ARCHIVE SYMBOLS DICT OUT
#   --frame-shift SECONDS   (default: 0.01)
#   --cuts FILE             lhotse cuts, if ARCHIVE is keyed by their ids; also --dev-cuts, --test-cuts
#   --allow-pipes false     refuse commands in the scp
#   --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
frame_shift=0.01 allow_pipes=true cuts='' dev_cuts='' test_cuts=''
parse_options "frame_shift allow_pipes cuts dev_cuts test_cuts cmd" 4 "$@"
out=${args[3]}
log=$(dirname "$out")/log/import_$(basename "$out").log

submit "$log" pronvar job import_posteriors --frame-shift "$frame_shift" --allow-pipes "$allow_pipes" \
  ${cuts:+--cuts "$cuts"} ${dev_cuts:+--dev-cuts "$dev_cuts"} ${test_cuts:+--test-cuts "$test_cuts"} "${args[@]}"
grep '^warning' "$log" || true
