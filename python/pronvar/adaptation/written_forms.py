"""`--written-forms`: the words of --add come out as they were typed, such as `ChatGPT`.

The work is done in the model's case, and only the tables of the finished model are respelled.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from pronvar.adaptation.additions import Additions
from pronvar.errors import InputError
from pronvar.io.recordings.letter_case import ZERO_WIDTH_SPACE, visible
from pronvar.lexicon.model import Lexicon


def written_forms(additions: Additions, known: Lexicon, path: Path) -> dict[str, str]:
    """Return the typed form of each listed word that the model would spell otherwise.

    A `known` word of a phrase keeps its spelling, or `New York` would change every `new`.
    """
    forms: dict[str, str] = {}
    for (line, words), typed in zip(additions.lines, additions.typed, strict=True):
        for word, raw in zip(words, typed, strict=True):
            form = visible(raw).replace(ZERO_WIDTH_SPACE, "")
            if form == word or (words[1:] and word in known):
                continue
            if forms.setdefault(word, form) != form:
                problem = f"{form} is also listed as {forms[word]}, and a word has one written form"
                raise InputError(f"{problem}; write them alike", path, line)
    return forms


def respelled(lexicon: Lexicon, forms: Mapping[str, str]) -> Lexicon:
    """Return the lexicon with the words of `forms` in those spellings."""
    if not forms:
        return lexicon
    return replace(lexicon, entries={forms.get(w, w): prons for w, prons in lexicon.items()})
