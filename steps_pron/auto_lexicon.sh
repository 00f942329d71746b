#!/usr/bin/env bash
# Build lexica from every source of variants, decode dev with each, and write the best as OUT.
# If none surely beats DICT, OUT is DICT. OUT/verdict.txt says which; WORK/dict/ holds them all.
# Usage: steps_pron/auto_lexicon.sh [options] DICT ARPA TOKENS POSTERIORS DEV_TEXT DEV_POSTERIORS WORK OUT
#   --stages "A B"    the lexica to try (default: greedy soft trained silence)
#   --sources "A B"   of candidates (default: observed lattice tree transducer induced rules g2p;
#                     for a Kaldi model's scores: observed tree rules g2p)
#   --rules FILE_OR_NAME, --phone-classes FILE, --normalize max|sum
#   --choose false    only build the lexica
#   --config FILE     for decode.sh
#   --nj N, --cmd CMD, --use-gpu true

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
stages="greedy soft trained silence" sources=default
rules='' phone_classes='' normalize=max choose=true config=''
parse_options "stages sources rules phone_classes normalize choose config use_gpu nj cmd" 8 "$@"
dict=${args[0]} arpa=${args[1]} tokens=${args[2]} posteriors=${args[3]} dev_text=${args[4]} dev=${args[5]}
work=${args[6]} out=${args[7]}
classes=(${phone_classes:+--phone-classes "$phone_classes"})
pool=$work/pool/candidates.json
evidence=("${classes[@]}" "$dict" "$pool" "$work/scores")
folds=4  # as FOLDS in jobs/auto.py
read_decode_config "$config" "$dev"
if [ "$sources" = default ]; then
  sources="observed lattice tree transducer induced rules g2p"
  ! has_own_hmms "$dev" || sources="observed tree rules g2p"
fi

job() {
  submit "$work/log/$1.log" pronvar job "$@"
}

on_dev() {
  "$steps_dir/decode.sh" --nj "$nj" --cmd "$cmd" ${config:+--config "$config"} "$2" "$arpa" "$dev_text" "$dev" - "$work/decode/$1"
}

build() {
  case $1 in
    greedy | soft) job "$1" "${evidence[@]}" "$work/dict/$1" ;;
    trained)
      build soft
      on_dev soft "$work/dict/soft"
      nj=$(((nj + folds - 1) / folds * folds)) array_job "$work/folds" fold_lattices --min-start "$min_start" "${evidence[@]}" \
        "$tokens" "$posteriors" "$arpa" "$work/decode/soft/dev/weights.json"
      job discriminate "${evidence[@]}" "$work/folds" "$work/dict/trained"
      ;;
    silence)
      build trained
      submit "$work/log/silence.log" pronvar learn --if-changed --method baseline --silence-probs \
        --tokens "$tokens" "$work/dict/trained" "$work/dict/silence"
      ;;
    *) die "unknown stage '$1'; see --help" ;;
  esac
}

on_dev baseline "$dict"
forms=()
if [[ " $sources " == *" lattice "* ]]; then
  array_job "$work/lattices" lattice_forms "$dict" "$tokens" "$posteriors"
  forms=(--forms "$work/lattices/forms.txt")
fi
job candidates --sources "$sources" ${rules:+--rules "$rules"} "${classes[@]}" "${forms[@]}" "$dict" "$tokens" "$work/pool"
array_job "$work/scores" token_scores "$pool" "$tokens" "$posteriors" "$work/decode/baseline/dev/weights.json"

for stage in $stages; do
  build "$stage"
done
$choose || exit 0

rm -rf "$work/hypotheses"
mkdir "$work/hypotheses"
for stage in baseline $stages; do
  [ "$stage" = baseline ] || on_dev "$stage" "$work/dict/$stage"
  cp "$work/decode/$stage/dev/hyp.txt" "$work/hypotheses/$stage"
done

# Where the model's contexts were read off its graph, the best is tried without those that it lacks.
if has_own_hmms "$dev"; then
  best=$(pronvar job fewest_errors "$dev_text" "$work/hypotheses")
  [ "$best" = baseline ] || job attested "$work/dict/$best" "$dev/posteriors.json" "$work/dict/attested"
  if [[ $best != baseline && -f $work/dict/attested/lexicon.txt ]]; then
    on_dev attested "$work/dict/attested"
    cp "$work/decode/attested/dev/hyp.txt" "$work/hypotheses/attested"
  fi
fi
job choose --outputs "$dev/posteriors.json" --normalize "$normalize" "$dict" "$dev_text" "$work/dict" "$work/hypotheses" "$out"
cat "$out/verdict.txt"
