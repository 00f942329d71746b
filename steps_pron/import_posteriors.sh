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
run_step import_posteriors "$@"
