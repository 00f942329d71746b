#!/usr/bin/env bash
# Train a chain model on with DATA, by lattice-free MMI, and with no Kaldi program. Any variant of
# DICT may be aligned. OUT/chain is a chain dir with the same tree and phones, so CHAIN_DIR's graphs
# and i-vectors serve it too. OUT/dict is DICT with its weights counted again under the new network.
# A run that is killed goes on from its checkpoint.
# Usage: steps_pron/retrain_chain.sh [options] DATA DICT CHAIN_DIR OUT
#  e.g.: steps_pron/retrain_chain.sh --lm lm.arpa.gz data/accent data/local/dict_auto exp/chain/tdnn exp/chain/tdnn_accent
#   --lm ARPA          a general language model, whose text keeps the network from learning DATA's sentences
#   --keep-data DATA   speech that the model must not forget; its scores are imitated, and not checked
#   --share X          how far the weights move, from above 0 up to 1; less forgets less (default: 1)
#   --seed N           (default: 0)
#   --threads N        (default: 2)
#   --tree FILE, --phones FILE, --feature-config FILE, --ivector-extractor DIR     if not found
#   --cmd CMD, --use-gpu true

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
run_step retrain_chain "$@"
