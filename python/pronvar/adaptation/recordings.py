"""Recordings as users have them, with transcripts as people type them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from pronvar.corpus.data_dir import Audio, Utterance, read_data_dir, read_untyped
from pronvar.errors import InputError
from pronvar.files.reading import nfc, numbered_fields
from pronvar.formats.lhotse import read_utterances
from pronvar.progress import examples, note

_AUDIO = (".wav", ".flac", ".mp3", ".ogg", ".opus", ".sph", ".aiff", ".aif")
_TRANSCRIPTS = (".lab", ".txt")
_APOSTROPHES = str.maketrans("’‘ʼ`´", "'''''")


def _identifier(path: Path) -> str:
    return re.sub(r"\s", "_", nfc("-".join(path.parts)))


def _read_folder(folder: Path, needs_text: bool) -> list[Utterance]:
    """A file's speaker is the first folder below `folder`. A file without one is its own."""
    files = [p for p in sorted(folder.glob("**/*")) if p.is_file() and not p.name.startswith(".")]
    typed = {(p.with_suffix(""), p.suffix.lower()): p for p in files}
    utterances, untyped = dict[str, Utterance](), []
    for path in (p for p in files if p.suffix.lower() in _AUDIO):
        stem = path.with_suffix("")
        beside = [
            typed[key] for s in _TRANSCRIPTS for key in ((stem, s), (path, s)) if key in typed
        ]
        if needs_text and not beside:
            untyped.append(path.name)
            continue
        name, parts = _identifier(stem.relative_to(folder)), stem.relative_to(folder).parts
        if name in utterances:
            raise InputError("another recording has the same name; rename one", path)
        words = tuple(w for own in beside[:1] for _, fields in numbered_fields(own) for w in fields)
        audio = Audio(name, str(path.absolute()), place=str(path))
        utterances[name] = Utterance(name, _identifier(Path(parts[0])), words, audio)
    if not utterances:
        typed_file = " with a .txt or .lab of the same name" if needs_text else ""
        raise InputError(f"is no data dir, and has no audio file{typed_file}", folder)
    if untyped:
        note(f"warning: {len(untyped)} recordings have no transcript ({examples(untyped)})")
    return list(utterances.values())


def read_recordings(path: Path, needs_text: bool = True) -> list[Utterance]:
    """From a data dir, a lhotse manifest, a folder of such manifests, or a folder of audio."""
    if not path.is_dir():
        return read_utterances([path])
    if (path / "wav.scp").is_file():
        return read_data_dir(path) if needs_text or (path / "text").exists() else read_untyped(path)
    manifests = sorted(path.glob("*.jsonl")) + sorted(path.glob("*.jsonl.gz"))
    return read_utterances(manifests) if manifests else _read_folder(path, needs_text)


def _trimmed(token: str, keeping: str = "") -> str:
    marks = [c for c in token if unicodedata.category(c)[0] == "P" and c not in keeping]
    return token.strip("".join(marks))


class Vocabulary:
    """Finds a model's words in typed text, whatever their case and the punctuation around them."""

    def __init__(self, words: Iterable[str]) -> None:
        self._words = set(words)
        self._by_folded = {word.casefold(): word for word in sorted(self._words)}
        cased = [word for word in self._words if word.lower() != word.upper() and word.isalpha()]
        self._is_lower = sum(map(str.islower, cased)) >= 0.95 * len(cased)
        self._is_upper = sum(map(str.isupper, cased)) >= 0.95 * len(cased)

    def __contains__(self, word: str) -> bool:
        return word in self._words

    def spelled(self, word: str) -> str:
        """As the model has it; or, if it lacks it, in the case of the model's other words."""
        own = word.lower() if self._is_lower else word.upper() if self._is_upper else word
        return word if word in self else self._by_folded.get(word.casefold(), own)

    def _words_in(self, token: str) -> Iterator[str]:
        # `No.` is the word no, even where the model has the abbreviation too.
        tries = [_trimmed(token, "'[]<>"), _trimmed(token), _trimmed(token, "."), token]
        if known := [word for word in map(self.spelled, tries) if word in self and tries[1]]:
            yield known[0]
        elif len(pieces := re.split(r"[-‐–—/,;…]|\.{2,}", tries[1])) > 1:
            yield from self.match(pieces)
        elif tries[1]:
            yield self.spelled(tries[1])

    def match(self, tokens: Iterable[str]) -> tuple[str, ...]:
        """A word that the model lacks stays, so that it counts as an error."""
        return tuple(w for token in tokens for w in self._words_in(token.translate(_APOSTROPHES)))
