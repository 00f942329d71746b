"""Where torch and k2 compute: on the CPU, unless a job was started with --use-gpu."""

from __future__ import annotations

import os
from functools import cache

from pronvar.errors import InputError
from pronvar.switches import ON_GPU


@cache
def working_device(name: str, asked_by: str) -> str:
    """Return `name` if torch can compute on that device, and otherwise raise InputError.

    `asked_by` names the option that asked for it, for the message.
    """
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


def device() -> str:
    """Return "cuda", checked to work, if the job was started with --use-gpu, and else "cpu"."""
    return working_device("cuda", "--use-gpu is true") if os.environ.get(ON_GPU) else "cpu"
