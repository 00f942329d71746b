"""Where torch and k2 compute: on the CPU, unless a job was started with --use-gpu."""

from __future__ import annotations

import os
from functools import cache

from pronvar.errors import InputError

# Set by `pronvar job --use-gpu`. It is no input of the job, so it is not in the stamp.
GPU_VARIABLE = "PRONVAR_JOB_ON_GPU"


@cache
def _working_gpu() -> str:
    import torch

    try:
        if not torch.cuda.is_available():
            raise RuntimeError("torch finds no CUDA device")
        torch.ones(1, device="cuda").add(1).item()  # fails on a card that torch has no kernels for
    except RuntimeError as error:
        raise InputError(
            f"--use-gpu is true, but {str(error).splitlines()[0]}; leave the option out, or set "
            "PRONVAR_PYTHON to an environment whose torch and k2 were built for this card"
        ) from None
    return "cuda"


def device() -> str:
    return _working_gpu() if os.environ.get(GPU_VARIABLE) else "cpu"
