#!/usr/bin/env bash
# The last step of learn_lexicon.sh, and no stable interface. Decodes with the base lexicon and the
# learned one, prints both word error rates, and writes OUT/results.tsv and OUT/report.html.
# Usage: steps_pron/judge_lexicon.sh [options] NAME ARPA OUT PLACE=PATH...
# Each PATH is linked to OUT/PLACE, so that OUT looks like an experiment of run.sh. The places are
# dict/{baseline,NAME}, data/{train,dev,test}, posteriors/{train,dev,test} and evidence.
#   --decode false    OUT/decode/ is there already
#   --keep DIR, --max-harm PERCENT, --groups FILE, --group-lexica true     as in other_speakers.sh
#   --config FILE, --audio-mb MB, --nj N, --cmd CMD

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
# shellcheck source=steps_pron/other_speakers.sh
. "$steps_dir/other_speakers.sh"
config='' audio_mb=8 decode=true
parse_options "config audio_mb decode keep $speaker_options nj cmd" 3+ "$@"
name=${args[0]} arpa=${args[1]} out=${args[2]}
jobs=(--nj "$nj" --cmd "$cmd")

for pair in "${args[@]:3}"; do
  place=$out/${pair%%=*}
  mkdir -p "${place%/*}"
  [[ -e $place && ! -L $place ]] || ln -sfnr "${pair#*=}" "$place"
done

read_decode_config "$config" "$out/posteriors/train"
for lexicon in baseline "$name"; do
  if $decode; then
    "$steps_dir/decode.sh" "${jobs[@]}" ${config:+--config "$config"} "$out/dict/$lexicon" "$arpa" \
      "$out/data/dev/text" "$out/posteriors/dev" "$out/posteriors/test" "$out/decode/$lexicon"
    decode_keep "$out" "$lexicon"
  fi
  # Utterances with a word outside the lexicon are left out of the report's counts.
  measure=$out/measure/$lexicon
  "$steps_dir/get_tokens.sh" "${jobs[@]}" --recognize false --max-skipped 1 \
    "$out/data/train" "$out/dict/$lexicon" "$out/posteriors/train" "$measure/aligned"
  submit "$measure/log/confusion.log" pronvar job confusion "$out/dict/$lexicon" "$measure/aligned/tokens.tsv" "$measure/confusion"
done
pronvar job results --conditions "$name" --entropies '' "$out/data" "$out"
speaker_results "$out" "$out/data/test" "baseline $name"
pronvar report --audio-mb "$audio_mb" --data "$out/data" "$out" >/dev/null
pronvar job summary --condition "$name" "$out/data" "$out"
make_group_lexica "$out" "$name" "$out/groups"
