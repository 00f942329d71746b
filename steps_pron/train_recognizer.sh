#!/usr/bin/env bash
# Train a phone recognizer for the phones of DICT, as OUT/final/model.safetensors.
# A run that is killed goes on from its last epoch.
# Usage: steps_pron/train_recognizer.sh [options] DATA DICT OUT
#   --fine-tune true   start from --model, or from the bundled English recognizer
#   --model FILE
#   --ctm FILE         learn these timed phones, as the bundled recognizer did, and not an alignment
#                      of its making. The boundaries are finer; there are no checkpoints
#   --epochs N         (default: 16; 4 when fine-tuning, 12 with --ctm)
#   --rate R           peak learning rate (default: 0.003; 0.001 when fine-tuning, 0.002 with --ctm)
#   --seed N           (default: 0)
#   --dev-data DATA    keep the epoch that is best on this speech, and not the last
#       --dev-dict DICT    for its words (default: DICT)
#   --threads N        (default: 2)
#   --use-gpu true
#   --cmd CMD          (default: run here, with a progress bar)

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
run_step train_recognizer "$@"
