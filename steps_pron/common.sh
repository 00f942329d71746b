# shellcheck shell=bash
# Sourced by the scripts in this directory: options, messages and jobs.

set -euo pipefail +h  # no command is remembered, since keep_warm adds one
steps_dir=$(dirname "${BASH_SOURCE[0]}")
# shellcheck disable=SC1091
[ ! -f ./path.sh ] || { set +eu; . ./path.sh; set -eu; }
# A linked steps_pron/ finds its own checkout when pronvar is not installed.
if ! command -v pronvar >/dev/null; then
  PATH=$(cd -P "$steps_dir" && cd .. && pwd)/bin:$PATH
  export PATH
fi

cmd="pronvar launch"
nj=2
max_skipped=
# A script that takes --use-gpu hands it to those that it calls through this variable.
use_gpu=${PRONVAR_USE_GPU:-false}

die() {
  echo "$0: error: $*" >&2
  exit 1
}

# The comment block at the top of the script is its help.
usage() {
  sed -n '2,/^$/s/^# \{0,1\}//p' "$0"
}

# parse_options "NAMES" COUNT "$@": sets the variable foo_bar from --foo-bar VALUE, for the names
# listed, and leaves the other arguments in `args`. COUNT is their number; "N+" allows more.
parse_options() {
  local names=" ${1//$'\n'/ } " count=$2 name
  shift 2
  while [[ ${1-} == -* ]]; do
    [[ $1 != -h && $1 != --help ]] || { usage; exit 0; }
    name=${1#--}
    name=${name//-/_}
    [[ $names == *" $name "* ]] || die "unknown option $1; see --help"
    [ $# -ge 2 ] || die "$1 needs a value"
    case ${!name}:$2 in
      true:true | true:false | false:true | false:false) ;;
      true:* | false:*) die "$1 must be true or false" ;;
    esac
    printf -v "$name" %s "$2"
    shift 2
  done
  if [ $# -lt "${count%+}" ] || [[ $count != *+ && $# -gt $count ]]; then
    usage >&2
    exit 1
  fi
  [[ $nj =~ ^[1-9][0-9]*$ ]] || die "--nj must be a whole number from 1 up"
  [ -n "$cmd" ] || die "--cmd is empty; is cmd.sh sourced?"
  export PRONVAR_USE_GPU=$use_gpu
  # shellcheck disable=SC2034
  args=("$@")
}

# keep_warm: if jobs run on this machine, they share one import of torch and the rest from now on.
# python/pronvar/cli/warm.py explains how.
keep_warm() {
  [[ -z ${PRONVAR_WARM-} && $cmd =~ ^(pronvar\ launch|(.*/)?run\.pl) && $cmd != *--sbatch* ]] || return 0
  PRONVAR_WARM=$(mktemp -d)
  pronvar job serve "$PRONVAR_WARM" </dev/null >/dev/null 2>&1 &
  warm_server=$!
  trap '{ kill "$warm_server" && wait "$warm_server"; } 2>/dev/null || true; rm -rf "$PRONVAR_WARM"' EXIT
  export PRONVAR_WARM PATH=$PRONVAR_WARM:$PATH
}

# in_background COMMAND...: two run at a time, so that one's arrays fill the gaps in the other's.
background=()
in_background() {
  if [ ${#background[@]} -ge 2 ]; then
    while kill -0 "${background[0]}" 2>/dev/null && kill -0 "${background[1]}" 2>/dev/null; do
      sleep 0.05
    done
    ! kill -0 "${background[0]}" 2>/dev/null || background=("${background[1]}" "${background[0]}")
    wait "${background[0]}" || { wait "${background[1]}"; exit 1; }
    background=("${background[1]}")
  fi
  (trap - INT && "$@") &  # or it would ignore Ctrl-C
  background+=($!)
}

finish_background() {
  local process failed=false
  for process in "${background[@]}"; do
    wait "$process" || failed=true
  done
  background=()
  ! $failed || exit 1
}

# has_own_hmms POSTERIORS: whether they are the scores of a Kaldi or Vosk model.
has_own_hmms() {
  grep -qs '"hmms":' "$1/posteriors.json"
}

# read_decode_config FILE POSTERIORS: sets the search settings for these scores, and then those of
# FILE, if it is given.
read_decode_config() {
  # shellcheck source=steps_pron/decode.conf
  . "$steps_dir/decode.conf"
  # shellcheck source=steps_pron/decode_kaldi.conf
  ! has_own_hmms "$2" || . "$steps_dir/decode_kaldi.conf"
  [[ -z $1 || -f $1 ]] || die "--config $1 does not exist"
  # shellcheck source=/dev/null
  [ -z "$1" ] || . "$1"
}

# first_pass_lm DICT WORK: if the file $arpa is large, it is replaced by its first pass, in WORK.
first_pass_lm() {
  [[ -f $arpa && $(wc -c <"$arpa") -gt 3000000 && ! -d $(dirname "$arpa")/whole ]] || return 0
  submit "$2/log/given_lm.log" pronvar job given_lm "$arpa" "$1" "$2/given_lm"
  arpa=$2/given_lm/lm.arpa
}

# search DIR ARGS...: `pronvar job decode ARGS`, with the settings that read_decode_config has set.
# shellcheck disable=SC2154
search() {
  array_job "$1" decode --beam "$beam" --max-active "$max_active" --lattice-beam "$lattice_beam" \
    --min-start "$min_start" "${@:2}"
}

# search_as_tuned DECODING POSTERIORS DIR: other speech, with the graph and weights of a decode.sh.
search_as_tuned() {
  search "$3" --weights "$1/dev/weights.json" "$1/graph" "$2"
}

# Kaldi's launchers paste their arguments into a shell command, and quote only those with spaces.
check_for_launcher() {
  local word unsafe='["$`\\]' unsafe_bare="[][&;|<>()'*?#~{}]"
  for word; do
    if [[ $word =~ $unsafe || ($word != *\ * && $word =~ $unsafe_bare) ]]; then
      die "$cmd would hand $word to a shell unquoted; rename it, or use --cmd 'pronvar launch'"
    fi
  done
}

# submit [QUEUE OPTIONS] [JOB=1:N] LOG COMMAND...: on failure, repeats the jobs' own messages.
submit() {
  local word log failed=()
  [[ $cmd == "pronvar launch"* ]] || check_for_launcher "$@"
  $cmd "$@" && return
  for word; do
    [[ $word == *.log ]] && break
  done
  for log in "${word%JOB.log}"*; do
    tail -n 1 "$log" 2>/dev/null | grep -q '(code 0)\|status 0$' || failed+=("$log")
  done
  grep -hs '^pronvar[a-z_ ]*: error' "${failed[@]:-$word}" | sort -u >&2 || true
  die "a job failed; its log is ${failed[0]:-$word}"
}

# gpu_options NAME: sets `reserve` for the launcher and `on_gpu` for `pronvar job`. Only the
# bundled network and the word search gain from a GPU; all else is small or runs in numpy.
gpu_options() {
  reserve=() on_gpu=()
  if [[ $use_gpu == true && " posteriors held_out_posteriors train decode fold_lattices " == *" $1 "* ]]; then
    reserve=(--gpu 1) on_gpu=(--use-gpu)
  fi
}

# array_job DIR NAME ARGS...: $nj runs of `pronvar job NAME`, gathered into DIR.
array_job() {
  local dir=$1 part reserve on_gpu
  shift
  [[ $dir$* != *JOB* ]] || die "launchers replace JOB in every argument; rename the path in: $* $dir"
  for part in "$dir"/parts/*; do
    if [[ ${part##*/} =~ ^[0-9]+$ ]] && [ "${part##*/}" -gt "$nj" ]; then
      rm -r "$part" "$dir/log/$1.${part##*/}.log" 2>/dev/null || true
    fi
  done
  gpu_options "$1"
  submit "${reserve[@]}" "JOB=1:$nj" "$dir/log/$1.JOB.log" pronvar job "${on_gpu[@]}" "$@" --job JOB --jobs "$nj" "$dir/parts/JOB"
  pronvar job gather ${max_skipped:+--max-skipped "$max_skipped"} "$dir"
}
