#!/usr/bin/env bash
# Build lexica of new variants, cut each to a budget, decode dev with it, and write the best as OUT.
# If none surely beats DICT, OUT is DICT. OUT/verdict.txt says which. WORK/dict/ holds them all,
# and WORK/budgets.tsv has the dev WER and search time at several budgets. The jobs are in
# python/pronvar/auto/jobs/.
# Usage: steps_pron/auto_lexicon.sh [options] DICT ARPA TOKENS POSTERIORS DEV_TEXT DEV_POSTERIORS WORK OUT
#   --max-growth X    the graph may have X times the arcs that it has with DICT; or inf (default: 2.3)
#   --stages "A B"    the lexica to try (default: greedy soft trained silence)
#   --sources "A B"   of candidates, from observed lattice tree transducer induced rules g2p
#                     (default: observed tree, and rules if --rules is given)
#   --keep DIR        speech that must not get worse: the keep/ that learn_lexicon.sh --keep-data makes
#   --max-harm PERCENT     more errors on that speech, at most (default: 3)
#   --rules FILE_OR_NAME, --phone-classes FILE, --normalize max|sum
#   --choose false    only build the lexica
#   --config FILE     for decode.sh
#   --nj N, --cmd CMD, --use-gpu true

# shellcheck source=steps_pron/common.sh
. "$(dirname "$0")/common.sh"
stages="greedy soft trained silence" sources="observed tree rules" max_growth=2.3 keep='' max_harm=''
rules='' phone_classes='' normalize=max choose=true config=''
parse_options "stages sources max_growth keep max_harm rules phone_classes normalize choose config use_gpu nj cmd" 8 "$@"
[[ $max_growth =~ ^(inf|[1-9][0-9]*(\.[0-9]+)?)$ ]] || die "--max-growth takes a number from 1 up, or inf"
[[ ${max_harm:-0} =~ ^[0-9]*\.?[0-9]+$ ]] || die "--max-harm takes a number"
dict=${args[0]} arpa=${args[1]} tokens=${args[2]} posteriors=${args[3]} dev_text=${args[4]} dev=${args[5]}
work=${args[6]} out=${args[7]}
classes=(${phone_classes:+--phone-classes "$phone_classes"})
pool=$work/pool/candidates.json
evidence=("${classes[@]}" "$dict" "$pool" "$work/scores")
folds=4
curve="1.25 1.6 4 inf" strengths="0.5 0.2 0.1 0.04 0.015"
read_decode_config "$config" "$dev"
keep_warm
first_pass_lm "$dict" "$work"

job() {
  submit "$work/log/$1.log" pronvar job "$@"
}

# on_dev NAME DICT: decodes it once in this run. Tuning starts where that of `soft` ended.
decoded=' '
on_dev() {
  local start=()
  [[ $decoded != *" $1 "* ]] || return 0
  [[ $decoded != *" soft "* || $1 == greedy* ]] || start=(--weights "$work/decode/soft/dev/weights.json")
  "$steps_dir/decode.sh" --nj "$nj" --cmd "$cmd" ${config:+--config "$config"} "${start[@]}" \
    "$2" "$arpa" "$dev_text" "$dev" - "$work/decode/$1"
  decoded+="$1 "
}

built=' '
build() {
  [[ $built != *" $1 "* ]] || return 0
  case $1 in
    greedy | soft) job "$1" "${evidence[@]}" "$work/dict/$1" ;;
    trained)
      build soft
      on_dev soft "$work/dict/soft"
      local lattices=(fold_lattices --min-start "$min_start" "${evidence[@]}") search=("$arpa" "$work/decode/soft/dev/weights.json")
      nj=$(((nj + folds - 1) / folds * folds)) array_job "$work/folds" "${lattices[@]}" "$tokens" "$posteriors" "${search[@]}" --folds "$folds"
      [ -z "$keep" ] || array_job "$work/keep_lattices" "${lattices[@]}" "$keep/evidence/tokens.tsv" "$keep/posteriors/train" "${search[@]}" --folds 1
      job discriminate --folds "$folds" ${keep:+--keep "$work/keep_lattices"} "${evidence[@]}" "$work/folds" "$work/dict/trained"
      ;;
    silence)
      build trained
      submit "$work/log/silence.log" pronvar learn --if-changed --method baseline --silence-probs \
        --tokens "$tokens" "$work/dict/trained" "$work/dict/silence"
      ;;
    *) die "unknown stage '$1'; see --help" ;;
  esac
  built+="$1 "
}

# cut_to STAGE GROWTH: sets `cut` to the name of that lexicon within that budget; empty if none is.
cut_to() {
  cut=$1
  [ "$2" != inf ] || return 0
  job within_budget --growth "$2" "$dict" "$work/dict/$1" "$work/pool/counts.txt" "$arpa" "$dev/posteriors.json" \
    "$work/decode/baseline/graph" "$work/dict/$1@$2"
  [ -f "$work/dict/$1@$2/fits" ] || cut=$1@$2
  [ -f "$work/dict/$cut/lexicon.txt" ] || cut=''
}

# enter NAME DECODING DICT: makes it one of the lexica that are chosen among.
enter() {
  on_dev "$2" "$3"
  ln -sr "$3" "$work/finalists/$1"
  cp "$work/decode/$2/dev/hyp.txt" "$work/hypotheses/$1"
  [ -n "$keep" ] || return 0
  search_as_tuned "$work/decode/$2" "$keep/posteriors/dev" "$work/decode/$2/keep"
  cp "$work/decode/$2/keep/hyp.txt" "$work/keep_hypotheses/$1"
}

on_dev baseline "$dict"
forms=()
if [[ " $sources " == *" lattice "* ]]; then
  array_job "$work/lattices" lattice_forms "$dict" "$tokens" "$posteriors"
  forms=(--forms "$work/lattices/forms.txt")
fi
job candidates --sources "$sources" ${rules:+--rules "$rules"} "${classes[@]}" "${forms[@]}" "$dict" "$tokens" "$arpa" "$work/pool"
array_job "$work/scores" token_scores "$pool" "$tokens" "$posteriors" "$work/decode/baseline/dev/weights.json"
for stage in $stages; do
  build "$stage"
done
$choose || exit 0

rm -rf "$work"/{finalists,hypotheses,keep_hypotheses,budgets.tsv}
mkdir "$work"/{finalists,hypotheses,keep_hypotheses}
enter baseline baseline "$dict"
for stage in $stages; do
  cut_to "$stage" "$max_growth"
  [ -z "$cut" ] || enter "$stage" "$cut" "$work/dict/$cut"
done

best=$(pronvar job fewest_errors "$dev_text" "$work/hypotheses")
if [ "$best" != baseline ]; then
  points=baseline
  for growth in $max_growth $curve; do
    cut_to "$best" "$growth"
    [ -z "$cut" ] || on_dev "$cut" "$work/dict/$cut"
    points+=" $cut"
  done
  pronvar job budget_table --names "$points" "$dev_text" "$work"

  # Where the model's contexts were read off its graph, the best is tried without those that it lacks.
  job attested "$work/finalists/$best" "$dev/posteriors.json" "$work/dict/attested"
  [ ! -f "$work/dict/attested/lexicon.txt" ] || enter attested attested "$work/dict/attested"

  # While it harms the speech to keep, its new variants are tried ever weaker, beside DICT's weights.
  # Those of `trained` have heard that speech, so they are taken if they are there.
  tried=$best
  [ ! -e "$work/finalists/trained" ] || best=trained
  for strength in ${keep:+$strengths}; do
    harmless=$(pronvar job harmless ${max_harm:+--max-harm "$max_harm"} "$keep/dev/text" "$work/keep_hypotheses/$tried")
    ! $harmless || break
    tried=cautious$strength
    job cautious --strength "$strength" "$dict" "$work/finalists/$best" "$work/dict/$tried"
    enter "$tried" "$tried" "$work/dict/$tried"
  done
fi
job choose --outputs "$dev/posteriors.json" --normalize "$normalize" ${max_harm:+--max-harm "$max_harm"} \
  ${keep:+--keep-text "$keep/dev/text" --keep-hypotheses "$work/keep_hypotheses"} \
  "$dict" "$dev_text" "$work/finalists" "$work/hypotheses" "$out"
cat "$out/verdict.txt"
