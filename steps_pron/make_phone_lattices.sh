#!/usr/bin/env bash
# Recognize phones with no language model, as OUT/lattices.txt, for `pronvar entropy`.
# Usage: steps_pron/make_phone_lattices.sh [options] DICT POSTERIORS OUT
#   --beam B    keep phone strings within B nats of the best (default: 1)
#   --most N    utterances, evenly spaced (default: 125)
#   --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
run_step make_phone_lattices "$@"
