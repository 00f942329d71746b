"""`--written-forms`: the words of --add come out as they were typed, such as `ChatGPT`.

The work is done in the model's case, and only the tables of the finished model are respelled.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from pronvar.adaptation.additions import Additions
from pronvar.errors import InputError
from pronvar.io.recordings.letter_case import ZERO_WIDTH_SPACE, visible
from pronvar.lexicon.model import Lexicon


def _typed_words(additions: Additions) -> Iterator[tuple[int | None, list[tuple[str, str]]]]:
    """Yield each entry's line number, and its words in the model's spelling and as typed."""
    for (line, words), typed in zip(additions.lines, additions.typed, strict=True):
        forms = (visible(raw).replace(ZERO_WIDTH_SPACE, "") for raw in typed)
        yield line, list(zip(words, forms, strict=True))


def written_forms(additions: Additions, known: Lexicon, path: Path) -> dict[str, str]:
    """Return the typed form of each listed word that the model would spell otherwise.

    A `known` word of a phrase keeps its spelling, or `New York` would change every `new`.
    """
    forms: dict[str, str] = {}
    for line, pairs in _typed_words(additions):
        for word, form in pairs:
            if form == word or (pairs[1:] and word in known):
                continue
            if forms.setdefault(word, form) != form:
                problem = f"{form} is also listed as {forms[word]}, and a word has one written form"
                raise InputError(f"{problem}; write them alike", path, line)
    return forms


def not_as_typed(additions: Additions, forms: Mapping[str, str]) -> list[str]:
    """Return the typed words that come out otherwise, in spite of their `written_forms`."""
    pairs = (pair for _, pairs in _typed_words(additions) for pair in pairs)
    return list(dict.fromkeys(form for word, form in pairs if forms.get(word, word) != form))


def respelled(lexicon: Lexicon, forms: Mapping[str, str]) -> Lexicon:
    """Return the lexicon with the words of `forms` in those spellings."""
    if not forms:
        return lexicon
    return replace(lexicon, entries={forms.get(w, w): prons for w, prons in lexicon.items()})
