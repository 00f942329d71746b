"""The columns that join a token table to a dict dir's variants.tsv."""

from pathlib import Path

import pandas as pd

from pronvar.evidence.respelling import Respeller
from pronvar.evidence.tokens import phones_in, tally
from pronvar.lexicon.model import Lexicon, Phones

# A column in the recognizer's phones, and the one that has the same in the lexicon's.
ENTRY_COLUMNS = {"observed": "phones", "canonical": "dictionary_phones"}


def _entries(respeller: Respeller, said: list[tuple[str, str]]) -> dict[tuple[str, str], Phones]:
    """Spell each (word, cell) as the lexicon has it, or as it would get it as a new variant."""
    entries, new = {}, {}
    for word, cell in said:
        form = respeller.spoken(cell)
        if word not in respeller.lexicon:
            entries[word, cell] = tuple(cell.split())
        elif known := respeller.forms(word).get(form or respeller.reduce(cell.split())):
            entries[word, cell] = max(known, key=lambda variant: variant.weight).phones
        elif form:
            new[word, cell] = word, form
        else:
            entries[word, cell] = ()
    return entries | dict(
        zip(new, respeller.restore(list(new.values())) if new else (), strict=True)
    )


def with_entries(
    tokens: pd.DataFrame, lexicon: Lexicon, classes: Path | None = None
) -> pd.DataFrame:
    """Add the columns `phones` and `dictionary_phones`, which are spelled as in variants.tsv.

    They are `observed` and `canonical` with the lexicon's stress digits, position marks and case,
    which a recognizer's phones may lack. Of variants that differ in stress alone, the likeliest
    is taken. So a token matches at most one row of variants.tsv, on `word` and `phones`.
    """
    for source, name in ENTRY_COLUMNS.items():
        if source in tokens:
            respeller = Respeller(lexicon, phones_in(tokens[source]), classes)
            said = [(word, cell) for (word, cell), _ in tally(tokens, ["word", source])]
            cells = {pair: " ".join(phones) for pair, phones in _entries(respeller, said).items()}
            pairs = zip(tokens["word"], tokens[source], strict=True)
            tokens = tokens.assign(**{name: [cells[pair] for pair in pairs]})
    return tokens
