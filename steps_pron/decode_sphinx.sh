#!/usr/bin/env bash
# Decode with pocketsphinx: choose its LM weight on dev, then apply it once to test.
# Hypotheses are OUT/dev/hyp.txt and OUT/test/hyp.txt.
# Usage: steps_pron/decode_sphinx.sh [options] DICT ARPA DEV_DATA TEST_DATA OUT
#   --lm-weight W   where the search starts (default: 13)
#   --step S        it goes on until neither W - S nor W + S is better (default: 1.5)
#   --penalty P     -ln of the insertion probability, which is not searched (default: 6)
#   --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
run_step decode_sphinx "$@"
