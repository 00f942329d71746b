"""The models to compare. Only their words are needed, so any that Vosk loads will do."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from pronvar.acoustic.kaldi.archives import as_directory
from pronvar.acoustic.kaldi.layout import find_layout
from pronvar.adaptation.vosk.language_model import LanguageModel
from pronvar.adaptation.vosk.model_dir import VoskModel
from pronvar.adaptation.vosk.phrase_list import model_words
from pronvar.errors import InputError
from pronvar.io.openfst.reading import FstFile
from pronvar.io.reading import nfc
from pronvar.io.recordings.vocabulary import Vocabulary
from pronvar.io.vosk_history import read_history
from pronvar.lexicon.model import Inventory, Lexicon
from pronvar.progress import note, printable, reporting_to


class Model:
    """A model dir or zip file at `path`, which is unpacked in `scratch` if need be."""

    def __init__(self, name: str, path: Path, scratch: Path) -> None:
        note(f"Reading {name}")
        self.name, self.path = name, path
        self.directory = as_directory(path, scratch)
        self.symbols = model_words(self.directory)
        self.history = read_history(self.directory)

    @cached_property
    def language_model(self) -> LanguageModel | None:
        """The first-pass LM, or None where it cannot be read, as from a static graph."""
        with suppress(InputError), reporting_to(None):
            if path := find_layout(self.directory, {}).files.get("Gr.fst"):
                stored = FstFile(path)
                if stored.output_symbols:
                    return LanguageModel.checked(stored.arrays(), stored.output_symbols, path)
            if self.history.has_text:
                return VoskModel(self.directory).language_model
        return None

    @cached_property
    def vocabulary(self) -> Vocabulary:
        """The model's words. Their probabilities, if known, help to tell its language."""
        lm = self.language_model
        return Vocabulary(map(nfc, self.symbols), lm.probability if lm else None)


def _names(paths: Sequence[Path]) -> Iterator[str]:
    """Name each path by its last part where that tells them apart, and number a repeated one."""
    names = [path.absolute().name for path in paths]
    if len(set(names)) < len(set(paths)):
        names = list(map(str, paths))
    seen = Counter[str]()
    for name in map(printable, names):
        seen[name] += 1
        yield name if seen[name] == 1 else f"{name} ({seen[name]})"


def read_models(paths: Sequence[Path], scratch: Path) -> list[Model]:
    """Open the models, each under a name that no other has."""
    return [Model(name, paths[n], scratch / f"model{n}") for n, name in enumerate(_names(paths))]


def any_lexicon(models: Sequence[Model]) -> Lexicon:
    """Return the first lexicon that can be read, or an empty one.

    It only tells a word list's phones from its words.
    """
    for model in models:
        with suppress(InputError), reporting_to(None):
            return VoskModel(model.directory).lexicon
    return Lexicon({}, Inventory.from_phones(()))
