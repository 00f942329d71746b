"""The words and pronunciations that `pronvar adapt --add` is given."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from pronvar.adaptation.recordings import Vocabulary
from pronvar.errors import InputError
from pronvar.files.reading import numbered_fields
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lexicon.model import Lexicon, Variant
from pronvar.lexicon.spelling import bare, without_position

GIVEN = "given"  # the origin of a pronunciation from the file


class Additions(NamedTuple):
    lexicon: Lexicon  # the model's, with the pronunciations that were given
    bare_words: list[str]  # which have none yet


def read_additions(path: Path, base: Lexicon) -> Additions:
    """Any lexicon file; or lines that each have a word, with or without its phones."""
    rows = [] if path.is_dir() else list(numbered_fields(path))
    rows = [(number, fields) for number, fields in rows if not fields[0].startswith("#")]
    entries: list[tuple[int | None, str, Variant]]
    if any(len(fields) == 1 and not {",", ";"} & set(fields[0]) for _, fields in rows):
        entries = [(number, word, Variant(tuple(phones))) for number, (word, *phones) in rows]
    else:
        line_of = {fields[0]: number for number, fields in reversed(rows)}
        entries = [(line_of.get(word), word, own) for word, own in read_lexicon(path).variants()]
    vocabulary, known = Vocabulary(base), base.inventory.phones
    by_folded = {phone.casefold(): phone for phone in known}

    def in_model(phone: str, line: int | None) -> str:
        for own in without_position(phone), bare(phone):
            if own in known or own.casefold() in by_folded:
                return own if own in known else by_folded[own.casefold()]
        problem = f"the model has no phone {phone!r}; it has {' '.join(base.inventory.speech)}"
        raise InputError(problem, path, line)

    given, words = defaultdict[str, list[Variant]](list), dict[str, None]()
    for line, typed, variant in entries:
        word, phones = vocabulary.spelled(typed), tuple(in_model(p, line) for p in variant.phones)
        words[word] = None
        if phones and phones not in (v.phones for v in (*base.get(word, ()), *given[word])):
            given[word].append(Variant(phones, variant.weight, GIVEN))
    changes = {word: [*base.get(word, ()), *own] for word, own in given.items() if own}
    lexicon = base.updated(changes).with_silence_probs_of(base)
    return Additions(lexicon, [word for word in words if word not in lexicon])
