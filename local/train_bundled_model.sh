#!/usr/bin/env bash
# Train the bundled English recognizer again, as OUT/final/model.safetensors. This needs a CUDA GPU
# and the package transformers. docs/methods.md names the speech that the bundled weights heard.
# Usage: local/train_bundled_model.sh [options] ALIGNED_DATA CTM UNTRANSCRIBED_DATA DICT OUT
# CTM has the phones of ALIGNED_DATA as a GMM timed them, with --snip-edges=false.
# UNTRANSCRIBED_DATA is a data dir too, whose `text` is not used.
#   --cmd CMD

root=$(dirname "$0")/..
# shellcheck source=steps_pron/common.sh
. "$root/steps_pron/common.sh"
parse_options "" 5 "$@"
aligned=${args[0]} ctm=${args[1]} untranscribed=${args[2]} dict=${args[3]} out=${args[4]}

mkdir -p "$out/data"
pronvar-python "$root/local/label_phones.py" "$aligned" "$ctm" "$untranscribed" "$out/teacher.ctm"
cat "$ctm" "$out/teacher.ctm" >"$out/phones.ctm"
for file in text utt2spk wav.scp; do
  LC_ALL=C sort "$aligned/$file" "$untranscribed/$file" >"$out/data/$file"
done
"$steps_dir/train_recognizer.sh" --cmd "$cmd" --use-gpu true --ctm "$out/phones.ctm" "$out/data" "$dict" "$out"
