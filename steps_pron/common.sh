# shellcheck shell=bash
# Sourced by the scripts in this directory.

set -euo pipefail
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

die() {
  echo "$0: error: $*" >&2
  exit 1
}

# The comment block at the top of the script is its help.
usage() {
  sed -n '2,/^$/s/^# \{0,1\}//p' "$0"
}

# run_step NAME "$@": the function of that name in python/pronvar/steps/ does the work.
run_step() {
  PRONVAR_STEPS=$steps_dir exec pronvar step "$1" "$0" "${@:2}"
}

# For the scripts that call other programs than pronvar.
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
  # shellcheck disable=SC2034
  args=("$@")
}
