"""The words and phrases of `--remove`, which the model is never to output.

A word leaves the lexicon, the language model and the symbol table, so that no phrase list can bring
it back. A word of the same sound takes over its n-grams: without `grey`, `gray` is heard there. A
phrase loses its paths when a graph is written; see `io/openfst/pruning.py`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pronvar.adaptation.additions import LEAST_RIVAL_PROBABILITY
from pronvar.adaptation.vosk.language_model import LanguageModel
from pronvar.adaptation.word_list import read_word_list
from pronvar.errors import InputError
from pronvar.io.data_dir import Words
from pronvar.io.recordings.vocabulary import Vocabulary
from pronvar.io.vosk_history import entry_hash
from pronvar.lexicon.model import Lexicon, Phones
from pronvar.progress import printable


@dataclass(frozen=True)
class Removals:
    """The entries of --remove with their line numbers, and what they take from the model."""

    lines: Mapping[Words, int | None] = field(default_factory=dict)  # in lower case
    spellings: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the model's, of those
    remarks: Sequence[str] = ()

    @property
    def hashes(self) -> frozenset[str]:
        """The entries, as a model's history stores them."""
        joined = [[word] for word in self.words]
        return frozenset(map(entry_hash, [*self.lines, *joined]))

    @property
    def words(self) -> set[str]:
        """The model's words that go: the listed ones in any case, and phrases joined by _."""
        return {word for entry in self.lines for word in self.spellings.get("_".join(entry), ())}

    def homophones(
        self, lexicon: Lexicon, lm: LanguageModel, added: Collection[str]
    ) -> dict[str, str]:
        """Return the word that takes the place of each removed one, if any has its usual sound.

        That is one of `added`, or else the likeliest. One that is hardly ever said does not count.
        """
        if not (removed := self.words & lm.ids.keys()):
            return {}
        usual = {word: max(lexicon[word], key=lambda v: v.weight).phones for word in removed}
        said_so: dict[Phones, list[str]] = {phones: [] for phones in usual.values()}
        for word, variant in lexicon.variants():
            is_homophone = variant.phones in said_so and word not in removed
            if is_homophone and (word in added or lm.probability(word) >= LEAST_RIVAL_PROBABILITY):
                said_so[variant.phones].append(word)
        return {
            word: max(said_so[phones], key=lambda other: (other in added, lm.probability(other)))
            for word, phones in sorted(usual.items())
            if said_so[phones]
        }

    def entry_lines(self, homophones: Mapping[str, str]) -> Iterator[str]:
        """Yield a line for each entry, which says what became of it."""
        for entry, line in self.lines.items():
            if entry[1:] and "_".join(entry) in self.spellings:
                change = "removed, as one word and as a phrase"
            elif lacking := [word for word in entry if word not in self.spellings]:
                change = f"the model lacks {lacking[0] if entry[1:] else 'it'}, and it stays out"
            elif entry[1:]:
                change = "removed as a phrase; its words stay"
            elif heir := homophones.get(self.spellings[entry[0]][0]):
                change = f"removed; {heir} sounds the same, and takes its place"
            else:
                change = "removed"
            yield printable(f"  {f'line {line}, ' * bool(line)}{' '.join(entry)}: {change}")


def read_removals(
    path: Path, lexicon: Lexicon, vocabulary: Vocabulary, columns: Sequence[str] = ()
) -> Removals:
    """Read the list of --remove, in any format that --add takes. Case and sounds do not count."""
    entries, remarks = read_word_list(path, lexicon, vocabulary, columns, prefers_phrases=True)
    lines: dict[Words, int | None] = {}
    for entry in entries:
        lines.setdefault(tuple(vocabulary.spelled(w).lower() for w in entry.words), entry.line)
    listed = {word for entry in lines for word in (*entry, "_".join(entry))}
    spellings = defaultdict(list)
    for word in lexicon:
        if word.lower() in listed:
            spellings[word.lower()].append(word)
    removals = Removals(lines, dict(spellings), remarks)
    if not any(map(lexicon.is_speech, lexicon.keys() - removals.words)):
        raise InputError("has all of the model's words; is it the right file?", path)
    return removals


def check_not_removed(
    words: Sequence[str], removed: Collection[str], path: Path, line: int | None
) -> None:
    """Raise InputError if an entry to add has a word or a phrase whose hash is in `removed`."""
    for end in range(len(words) + 1 if removed else 0):
        for part in (words[start:end] for start in range(end)):
            if entry_hash(part) in removed:
                problem = f"has {' '.join(part)!r}, which is removed from the model"
                remedy = "delete it here, or list it alone for --add and not for --remove"
                raise InputError(f"{problem}; {remedy}", path, line)
