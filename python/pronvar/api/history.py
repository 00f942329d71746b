"""`pronvar.history`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from pronvar.api.arguments import Place


@dataclass(frozen=True)
class ModelHistory:
    """What a model has been given so far. The model ships this, so it has only counts."""

    runs: Sequence[Sequence[str]]  # for each adaptation, lines on what it was given and changed
    added: int  # words and phrases of --add, but for those that were common already
    removed: int  # words and phrases of --remove
    text_words: int  # 0 also for the text of an earlier release, which only `runs` tells of
    text_weight: float
    penalty: float


def history(model: Place) -> ModelHistory:
    """Return what a Vosk model, as a folder or a zip file, has been given by `adapt` so far.

    A model that was never adapted has no runs. Anything but a model raises `InputError`.

        for number, lines in enumerate(pronvar.history("my-model").runs, 1):
            print(number, *lines)
    """
    from pronvar.acoustic.kaldi.archives import as_directory
    from pronvar.acoustic.kaldi.layout import find_layout
    from pronvar.io.vosk_history import read_history

    with TemporaryDirectory() as scratch:
        directory = as_directory(Path(model), Path(scratch, "model"))
        find_layout(directory, {})
        found = read_history(directory)
    counts = len(found.added), len(found.removed), found.text_words
    return ModelHistory(found.runs, *counts, found.text_weight, found.penalty)
