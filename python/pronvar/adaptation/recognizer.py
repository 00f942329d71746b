"""A recognizer as a value, and the Vosk model dir that it makes."""

from __future__ import annotations

import os
import shutil
from pathlib import Path
from typing import NamedTuple

from pronvar.files.writing import atomic_dir
from pronvar.formats.vosk.model_dir import Deployed, NewWords
from pronvar.lexicon.model import Lexicon
from pronvar.progress import note

SHIPPED = "shipped"


class Recognizer(NamedTuple):
    """Within a run, one `lexicon_name` means one lexicon, and one `share` one network."""

    lexicon: Lexicon
    lexicon_name: str = SHIPPED
    network: Path | None = None  # a final.mdl, if not the shipped one
    share: float = 0.0  # of the way from the shipped weights to the retrained ones
    penalty: float = 0.0

    @property
    def name(self) -> str:
        network = f"+retrained{self.share:g}" if self.network else ""
        return self.lexicon_name + network + (f"+penalty{self.penalty:g}" if self.penalty else "")

    @property
    def with_shipped_network(self) -> Recognizer:
        return self._replace(network=None, share=0.0)


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


class Builder:
    """Writes each recognizer once, in `directory`. Those with one graph share its files."""

    def __init__(self, model: Deployed, new_words: NewWords, directory: Path) -> None:
        self._model, self._new_words, self._directory = model, new_words, directory
        self._built = {SHIPPED: model.directory}

    def __call__(self, recognizer: Recognizer) -> Path:
        if recognizer.name not in self._built:
            with atomic_dir(self._directory / recognizer.name) as partial:
                if recognizer.network:
                    self.copy(recognizer.with_shipped_network, partial, may_link=True)
                    (network := partial / self._model.network_file).unlink()
                    shutil.copyfile(recognizer.network, network)
                else:
                    note(f"Building the graph of {recognizer.name}")
                    lexicon, penalty = recognizer.lexicon, recognizer.penalty
                    self._model.write(lexicon, self._new_words, partial, penalty)
            self._built[recognizer.name] = self._directory / recognizer.name
        return self._built[recognizer.name]

    def copy(self, recognizer: Recognizer, out: Path, may_link: bool = False) -> None:
        if recognizer.name == SHIPPED:
            self._model.copy_to(out)
        else:
            copy = _link_or_copy if may_link else shutil.copyfile
            shutil.copytree(self(recognizer), out, copy_function=copy, dirs_exist_ok=True)
