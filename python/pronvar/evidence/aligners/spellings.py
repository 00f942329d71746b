"""Another tool's words and phones, as the lexicon spells them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from pronvar.evidence.timed import AlignedWord, Timed, labels
from pronvar.lexicon.alphabets import Translation
from pronvar.lexicon.formats import NUMBERED_WORD
from pronvar.lexicon.model import Lexicon, Phones
from pronvar.lexicon.spelling import bare
from pronvar.progress import examples, note

_MOST_MARKS = 4  # apostrophes and hyphens in a word that is tried in parts


def _lowered(word: str) -> str:
    """Normalize a word as MFA does by default: NFKC, lower case and straight apostrophes."""
    return re.sub("[’‘]", "'", unicodedata.normalize("NFKC", word).lower())


def _sounds(phones: Iterable[str]) -> Phones:
    return tuple(bare(phone).lower() for phone in phones)


def _cuts(label: str) -> Iterator[list[str]]:
    """Yield the ways to cut a word at its marks, `label` whole first.

    An apostrophe goes with the part before it or after it, and a hyphen or a slash with neither.
    """
    yield [label]
    for mark in re.finditer("['/‐-]", label):
        start, end = mark.span()
        for stop, resume in [(start, start), (end, end)] if mark[0] == "'" else [(start, end)]:
            if stop and resume < len(label):
                yield from ([label[:stop], *rest] for rest in _cuts(label[resume:]))


class WordSpellings:
    """A map from an aligner's word labels to the lexicon's words.

    MFA writes `the` for `THE`, and pocketsphinx `the(2)` for its second variant.
    """

    def __init__(self, lexicon: Lexicon) -> None:
        self._lexicon = lexicon
        self._originals: dict[str, list[str]] = defaultdict(list)
        for word in lexicon:
            self._originals[_lowered(word)].append(word)
        self._changed: set[str] = set()

    def __call__(self, label: str, phones: Phones = ()) -> str:
        """Return the lexicon's word for `label`, or in doubt `label` itself.

        Of `Polish` and `polish`, it is the one that has these `phones`.
        """
        word = label
        if word not in self._lexicon and (numbered := NUMBERED_WORD.fullmatch(word)):
            word = numbered[1]
        options = self._originals.get(word, [])
        if len(options) > 1:
            said = _sounds(phones)
            options = [w for w in options if said in (_sounds(v.phones) for v in self._lexicon[w])]
        if len(options) == 1:
            word = options[0]
        elif word not in self._lexicon:
            word = label
        if word != label:
            self._changed.add(f"{label} as {word}")
        return word

    def words(self, label: str, phones: Sequence[Timed]) -> list[AlignedWord]:
        """Return the lexicon's word for `label` with its `phones`, or else its parts with theirs.

        Where the dictionary lacks `there's`, MFA aligns `there` and `'s`, and writes them as one.
        """
        whole = AlignedWord(self(label, labels(phones)), phones)
        if whole.word in self._lexicon or len(re.findall(r"\W", label)) > _MOST_MARKS:
            return [whole]
        cuts = (cut for cut in _cuts(_lowered(label)) if all(map(self._originals.get, cut)))
        ways = [way for cut in cuts for way in self._shares(cut, phones)]
        if not ways:
            return [whole]
        ranks = [(unlisted, len(parts)) for unlisted, parts in ways]
        _, parts = ways[ranks.index(best := min(ranks))]
        if len(parts) == 1 and ranks.count(best) > 1:  # `US` and `Us` fit equally well
            return [whole]
        self._changed.add(f"{label} as {' + '.join(part.word for part in parts)}")
        return parts

    def _shares(
        self, parts: Sequence[str], phones: Sequence[Timed], spare: int = 1
    ) -> Iterator[tuple[int, list[AlignedWord]]]:
        """Yield the ways to share `phones` among `parts`, with how many get an unlisted form.

        At most `spare` do, as when a rule of the aligner's made a variant.
        """
        if not parts and not phones:
            yield 0, []
        for word in self._originals[parts[0]] if parts else ():
            forms = {_sounds(variant.phones) for variant in self._lexicon[word]}
            for length in range(1, len(phones) + 1):
                if (unlisted := int(_sounds(labels(phones[:length])) not in forms)) <= spare:
                    for more, rest in self._shares(parts[1:], phones[length:], spare - unlisted):
                        yield unlisted + more, [AlignedWord(word, phones[:length]), *rest]

    def report(self) -> None:
        """Tell the user how many labels were respelled, if any, with examples."""
        if self._changed:
            note(
                f"{len(self._changed)} words are written as the lexicon spells them "
                f"({examples(self._changed, 3)})"
            )


def translated(
    phones: Sequence[Timed], words: Sequence[AlignedWord], lexicon: Lexicon, found: Translation
) -> Sequence[Timed]:
    """Return `phones`, which were said for `words`, respelled by the translation `found`.

    Where a phone has several candidates, the words' first pronunciations decide.
    """
    if not found.phones:
        return phones
    like = tuple(p for word in words if word.word in lexicon for p in lexicon[word.word][0].phones)
    names = found(labels(phones), like)
    return [phone._replace(label=name) for phone, name in zip(phones, names, strict=True)]
