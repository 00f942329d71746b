#!/usr/bin/env bash
# Train a chain model on with DATA, by lattice-free MMI, and with no Kaldi program. Any variant of
# DICT may be aligned. OUT/chain is a chain dir with the same tree and phones, so CHAIN_DIR's graphs
# and i-vectors serve it too. OUT/dict is DICT with its weights counted again under the new network.
# A run that is killed goes on from its checkpoint.
# Usage: steps_pron/retrain_chain.sh [options] DATA DICT CHAIN_DIR OUT
#  e.g.: steps_pron/retrain_chain.sh --lm lm.arpa.gz data/accent data/local/dict_auto exp/chain/tdnn exp/chain/tdnn_accent
#   --lm ARPA          a general language model, whose text keeps the network from learning DATA's sentences
#   --keep-data DATA   speech that the model must not forget; it is trained on, and not checked
#   --share X          how far the weights move, from above 0 up to 1; less forgets less (default: 1)
#   --seed N           (default: 0)
#   --threads N        (default: 2)
#   --tree FILE, --phones FILE, --feature-config FILE, --ivector-extractor DIR     if not found
#   --cmd CMD, --use-gpu true

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
# shellcheck source=steps_pron/kaldi_model.sh
. "$steps_dir/kaldi_model.sh"
lm='' keep_data='' share=1 seed=0 threads=2
parse_options "lm keep_data share seed threads tree phones feature_config ivector_extractor use_gpu cmd" 4 "$@"
data=${args[0]} dict=${args[1]} kaldi_model=${args[2]} out=${args[3]}

pronvar job check_trainable "$kaldi_model" "$out"
import_kaldi_model "$dict" "$lm" "$out/shipped"
retrain_kaldi_model "$out/shipped" "$data" "$dict" "$out/retrained" --share "$share" --seed "$seed" \
  ${lm:+--arpa "$lm"} ${keep_data:+--keep-data "$keep_data"}
pronvar job chain_dir "$out/retrained/model" "$out/chain"
ln -sfn retrained/model/dict "$out/dict"
echo "$0: wrote $out/chain and $out/dict"
