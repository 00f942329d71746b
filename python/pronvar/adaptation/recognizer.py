"""A recognizer as a value, and the Vosk model dir that it makes."""

from __future__ import annotations

import gc
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pronvar.adaptation.vosk.language_model import LanguageModel
from pronvar.adaptation.vosk.model_dir import VoskModel
from pronvar.io.vosk_files import copy_model_files
from pronvar.io.writing import atomic_dir
from pronvar.lexicon.model import Lexicon
from pronvar.progress import note

SHIPPED = "shipped"


class Recognizer(NamedTuple):
    """A lexicon, an LM, an acoustic model and a word insertion penalty.

    Within a run, one name means one recognizer.
    """

    lexicon: Lexicon
    lm: LanguageModel
    changes: tuple[str, ...] = ()  # to its lexicon and its language model, such as text0.05
    network: Path | None = None  # a final.mdl, if not the shipped one
    share: float = 0.0  # of the way from the shipped weights to the retrained ones
    penalty: float = 0.0  # beyond that of earlier adaptations
    gate_margin: float | None = None  # added to its gate's threshold; None if it has no gate

    @property
    def name(self) -> str:
        """Its changes as a name for directories, such as `words+retrained0.5`, or `shipped`."""
        network = [f"retrained{self.share:g}"] if self.network else []
        network += [] if self.gate_margin is None else [f"gate{self.gate_margin:g}"]
        penalty = [f"penalty{self.penalty:g}"] if self.penalty else []
        return "+".join([*self.changes, *network, *penalty]) or SHIPPED

    @property
    def description(self) -> str:
        """`name` in words, for the user."""
        parts = [
            re.sub(r"(?<=[a-z])(?=\d)", " at a weight of ", name, count=1) for name in self.changes
        ]
        parts = ["your words" if part == "words" else part for part in parts]
        if self.network:
            part = "" if self.share == 1 else f"{self.share:.0%} of "
            gate = f" behind a {'stricter ' * bool(self.gate_margin)}gate"
            parts.append(f"{part}the retraining{gate * (self.gate_margin is not None)}")
        penalty = f"a penalty of {self.penalty:g}" if self.penalty > 0 else "a lower penalty"
        parts += [penalty] if self.penalty else []
        return f"the model with {' and '.join(parts)}" if parts else "the shipped model"

    @property
    def with_shipped_network(self) -> Recognizer:
        """The same lexicon, LM and penalty, with the shipped acoustic model."""
        return self._replace(network=None, share=0.0, gate_margin=None)

    def changed(self, name: str, lexicon: Lexicon, lm: LanguageModel | None = None) -> Recognizer:
        """Return a copy with this lexicon, any `lm` that is given, and the change `name`."""
        return self._replace(lexicon=lexicon, lm=lm or self.lm, changes=(*self.changes, name))


@contextmanager
def rare_garbage_collection() -> Iterator[None]:
    """Make Python's garbage collector run seldom within the block.

    A lexicon is a million small objects, and looking through them takes a third of the time.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(1_000_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


class Builder:
    """Writes each recognizer once, in `directory`. Those with one graph share its files."""

    def __init__(self, model: VoskModel, directory: Path) -> None:
        self._model, self._directory, self._built = model, directory, {SHIPPED: model.directory}

    def __call__(self, recognizer: Recognizer) -> Path:
        """Return the recognizer's Vosk model dir, which is built on first use."""
        if recognizer.name not in self._built:
            with atomic_dir(self._directory / recognizer.name) as partial:
                self.write(recognizer, partial, may_link=True)
            self._built[recognizer.name] = self._directory / recognizer.name
        return self._built[recognizer.name]

    def write(self, recognizer: Recognizer, out: Path, may_link: bool = False) -> None:
        """Write the recognizer as a Vosk model in `out`, reusing a graph that is already built.

        With `may_link`, files may be hard links to those of an earlier build.
        """
        if recognizer.name == SHIPPED:
            copy_model_files(self._model.directory, out)
        elif built := self._built.get(recognizer.name):
            copy = _link_or_copy if may_link else shutil.copyfile
            shutil.copytree(built, out, copy_function=copy, dirs_exist_ok=True)
        elif recognizer.network:
            self(recognizer.with_shipped_network)
            self.write(recognizer.with_shipped_network, out, may_link)
            (network := out / self._model.network_file).unlink()
            shutil.copyfile(recognizer.network, network)
        else:
            note(f"Building the graph of {recognizer.description}")
            with rare_garbage_collection():
                self._model.write(recognizer.lexicon, recognizer.lm, out, recognizer.penalty)
