#!/usr/bin/env bash
# Decode: tune the weights on dev, then apply them once to test.
# Hypotheses are OUT/dev/hyp.txt and OUT/test/hyp.txt. With TEST_POSTERIORS `-`, dev only.
# Usage: steps_pron/decode.sh [options] DICT ARPA DEV_TEXT DEV_POSTERIORS TEST_POSTERIORS OUT
#   --config FILE   overrides the search settings of steps_pron/decode.conf
#   --weights JSON  where tuning starts, such as the dev/weights.json of another decoding
#   --rule-model JSON --prosody DIR   a second pass by speaking mode; DIR has dev/ and test/
#   --oracle DIR    cheat with the forms in DIR/dev/tokens.tsv and DIR/test/tokens.tsv
#   --decoder NAME  k2 (default), or kaldi-decoder
#   --nj N, --cmd CMD, --use-gpu true

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
run_step decode "$@"
