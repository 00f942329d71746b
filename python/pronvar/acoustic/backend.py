"""What computes a network's outputs and a search, and on which device."""

import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, NamedTuple

from pronvar.errors import InputError
from pronvar.extras import require

Search = Literal["k2", "numba", "kaldi-decoder"]
DECODER_FILE = "decoder.txt"  # beside hypotheses: the search that made them, a line for each job
_CPU_ONLY = "cpu_only.txt"  # in an environment from which local/setup.sh has removed GPU libraries


class Backend(NamedTuple):
    """The implementation of the search, and torch's device.

    The recipe searches with k2. `pronvar adapt` uses numba, since k2 cannot be installed with pip
    on most systems, and there the recipe's steps take `--decoder kaldi-decoder`. None ever stands
    in for another because that is missing.
    """

    search: Search = "k2"
    device: str = "cpu"


K2_ON_CPU = Backend()


def require_search(search: str) -> None:
    """Raise an InputError that says what to do, if the library of that search is missing."""
    if search == "kaldi-decoder":
        require("kaldi_decoder")
    elif search == "k2" and not find_spec("k2"):
        raise InputError(
            "k2, the default decoder, is not installed. Give --decoder kaldi-decoder (in Python, "
            'decoder="kaldi-decoder"), which comes with `pip install ".[align]"` in pronvar\'s '
            "folder; or use an environment that has k2, such as that of local/setup.sh"
        )


@cache
def working_device(name: str, asked_by: str) -> str:
    """Return `name` if torch can compute on that device, and otherwise raise InputError.

    `asked_by` names the option that asked for it, for the message.
    """
    if name.startswith("cuda") and Path(sys.prefix, _CPU_ONLY).exists():
        raise InputError(
            f"{asked_by}, but {sys.prefix} was made without the libraries for a GPU; "
            "run `local/setup.sh --gpu` to add them"
        )
    import torch

    try:
        if name.startswith("cuda") and not torch.cuda.is_available():
            raise RuntimeError("torch finds no CUDA device")
        torch.ones(1, device=name).add(1).item()  # fails on a card that torch has no kernels for
    except (RuntimeError, AssertionError) as error:
        raise InputError(
            f"{asked_by}, but {str(error).splitlines()[0]}; leave the option out, or set "
            "PRONVAR_PYTHON to an environment whose torch and k2 were built for this card"
        ) from None
    return name
