"""The phone recognizer's layers, and their file.

There is no blank. Each phone has two outputs, its first frame and its further frames, so every
frame belongs to a phone and durations are real. Three convolutions over time and frequency come
first. Each block after them sees one frame further to either side.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from pronvar.acoustic.bundled.features import MEL_BINS
from pronvar.errors import InputError
from pronvar.io.ark import Matrix
from pronvar.io.reading import check_format
from pronvar.io.writing import atomic_file

SUBSAMPLING = 3
FRAME_SECONDS = 0.03
MAPS = 32  # of each convolution
_FORMAT, _VERSION = "pronvar-recognizer", 2


class Size(NamedTuple):
    """What differs between networks, apart from their phones."""

    width: int
    hidden: int
    blocks: int
    # A further output says where in a phone's first frame the phone starts, in frames of 10 ms.
    has_shifts: bool = False

    @property
    def context(self) -> int:
        """The number of frames to either side that an output depends on, rounded up."""
        return self.blocks + 2

    def shapes(self, outputs: int) -> dict[str, tuple[int, ...]]:
        """Return the name and shape of each tensor."""
        layers = {
            "front.0": (MAPS, 1, 5, 5),
            "front.2": (MAPS, MAPS, 3, 3),
            "front.4": (MAPS, MAPS, 1, 3),
            "project": (self.width, MAPS * MEL_BINS // 4),
            "norm": (self.width,),
            "output": (outputs, self.width),
        }
        shapes: dict[str, tuple[int, ...]] = {"priors": (outputs,)}
        if self.has_shifts:
            layers["shift_output"] = 1, self.width
        for block in range(self.blocks):
            shapes[f"blocks.{block}.mix.weight"] = self.width, 1, 3, 1
            layers[f"blocks.{block}.norm"] = (self.width,)
            layers[f"blocks.{block}.up"] = self.hidden, self.width
            layers[f"blocks.{block}.down"] = self.width, self.hidden
        for name, shape in layers.items():
            shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
        return shapes


# For training from transcripts alone, on a CPU. All files of version 1 have this size.
SMALL = Size(256, 512, 6)


class Weights(NamedTuple):
    """A file's content. Only a checkpoint has `extra` tensors."""

    phones: tuple[str, ...]
    size: Size
    tensors: Mapping[str, Matrix]
    extra: Mapping[str, Matrix]


def write_weights(weights: Weights, path: Path) -> None:
    """Write safetensors atomically. Weights are halved to 16 bits, except in a checkpoint."""
    tensors = {
        name: values if weights.extra or name == "priors" else values.astype(np.float16)
        for name, values in weights.tensors.items()
    }
    tensors |= {f"extra.{name}": values for name, values in weights.extra.items()}
    header = {"phones": weights.phones, "size": weights.size._asdict()}
    # One key: safetensors writes several in no fixed order.
    metadata = {"pronvar": json.dumps({"format": _FORMAT, "version": _VERSION, **header})}
    with atomic_file(path) as partial:
        partial.write_bytes(
            save({k: np.ascontiguousarray(v) for k, v in tensors.items()}, metadata)
        )


def read_weights(path: Path) -> Weights:
    """Read a model file or a checkpoint of any version, as 32-bit floats."""
    try:
        with safe_open(str(path), framework="np") as stored:
            header = json.loads((stored.metadata() or {}).get("pronvar", "{}"))
            tensors = {k: stored.get_tensor(k).astype(np.float32) for k in stored.keys()}  # noqa: SIM118
    except (SafetensorError, OSError, json.JSONDecodeError) as error:
        raise InputError(f"cannot read the model ({error}); check the path", path) from None
    check_format(header, _FORMAT, _VERSION, path)
    extra_keys = [key for key in tensors if key.startswith("extra.")]
    extra = {key.removeprefix("extra."): tensors.pop(key) for key in extra_keys}
    try:
        phones = tuple(header["phones"])
        size = Size(**header["size"]) if int(header["version"]) > 1 else SMALL
        shapes = {name: values.shape for name, values in tensors.items()}
        fits = size.blocks < len(shapes) and shapes == size.shapes(2 * len(phones))
    except (KeyError, TypeError):
        fits = False
    if not fits:
        raise InputError("its weights do not fit its header; copy or train it again", path)
    return Weights(phones, size, tensors, extra)
