# shellcheck shell=bash
# Source this to put pronvar on PATH, and Kaldi's launchers if KALDI_ROOT is set.
PRONVAR_ROOT=$(cd "$(dirname "${BASH_SOURCE[0]:-$0}")" && pwd)
[[ :$PATH: == *:"$PRONVAR_ROOT/bin":* ]] || PATH=$PRONVAR_ROOT/bin:$PATH
[ -z "${KALDI_ROOT:-}" ] || PATH=$PATH:$KALDI_ROOT/egs/wsj/s5/utils/parallel
export PATH
