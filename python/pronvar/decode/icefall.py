"""An icefall lang dir whose L carries the pronunciation weights."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import k2
import torch

from pronvar.errors import InputError
from pronvar.files.reading import read_symbols
from pronvar.files.writing import write_lines
from pronvar.lexicon.formats import lexicon_lines
from pronvar.lexicon.model import Lexicon, Phones
from pronvar.progress import examples

_Entry = tuple[str, Phones, float]
_HALF = math.log(0.5)  # icefall's fixed probability of optional silence


def _disambiguated(entries: Sequence[_Entry]) -> list[_Entry]:
    """Homophones, and prefixes of other entries, end in #1, #2, ..."""
    sharing = Counter(phones for _, phones, _ in entries)
    prefixes = {phones[:end] for phones in sharing for end in range(1, len(phones))}
    used: Counter[Phones] = Counter()
    marked = []
    for word, phones, weight in entries:
        used[phones] += 1
        mark = (f"#{used[phones]}",) if sharing[phones] > 1 or phones in prefixes else ()
        marked.append((word, phones + mark, weight))
    return marked


def _save_l(
    entries: Sequence[_Entry],
    tokens: Mapping[str, int],
    words: Mapping[str, int],
    silence: str,
    backoff: bool,
    path: Path,
) -> None:
    loop, pause, state = 1, 2, 2
    arcs = [(0, loop, 0, 0, _HALF), (0, pause, 0, 0, _HALF), (pause, loop, tokens[silence], 0, 0.0)]
    if backoff:
        arcs.append((loop, loop, tokens["#0"], words["#0"], 0.0))
    for word, phones, weight in entries:
        source, output, score = loop, words[word], math.log(weight)
        for phone in phones[:-1]:
            arcs.append((source, state := state + 1, tokens[phone], output, score))
            source, output, score = state, 0, 0.0
        arcs += [
            (source, target, tokens[phones[-1]], output, score + _HALF) for target in (loop, pause)
        ]
    arcs.append((loop, state + 1, -1, -1, 0.0))
    lines = [" ".join(map(str, arc)) for arc in sorted(arcs, key=lambda arc: arc[0])]
    torch.save(k2.Fsa.from_str("\n".join([*lines, str(state + 1)]), acceptor=False).as_dict(), path)


def _numbering(symbols: Sequence[str], kept: Path | None) -> dict[str, int]:
    """Ids from an earlier lang dir stay, so that its model and G still fit."""
    if kept is None:
        return {symbol: index for index, symbol in enumerate(symbols)}
    ids = {symbol: index for index, symbol in read_symbols(kept).items()}
    if missing := [symbol for symbol in symbols if symbol not in ids and symbol[0] != "#"]:
        raise InputError(
            f"lacks {len(missing)} of the lexicon's symbols ({examples(missing)}); give the "
            "lang dir of its base lexicon",
            kept,
        )
    for symbol in symbols:
        if symbol not in ids:
            ids[symbol] = max(ids.values()) + 1
    return ids


def fill_icefall_lang(lexicon: Lexicon, directory: Path, ids_from: Path | None) -> None:
    silence = lexicon.inventory.optional_silence
    entries = [(word, v.phones, v.weight) for word in sorted(lexicon) for v in lexicon[word]]
    marked = _disambiguated(entries)
    marks = max((int(phones[-1][1:]) for _, phones, _ in marked if phones[-1][0] == "#"), default=0)
    phones = sorted({silence, *(phone for _, own, _ in entries for phone in own)})
    tokens = _numbering(
        ["<eps>", *phones, *(f"#{i}" for i in range(marks + 1))],
        ids_from and ids_from / "tokens.txt",
    )
    words = _numbering(
        ["<eps>", *sorted(lexicon), "#0", "<s>", "</s>"], ids_from and ids_from / "words.txt"
    )
    for name, table in ("tokens.txt", tokens), ("words.txt", words):
        write_lines(directory / name, (f"{symbol} {index}" for symbol, index in table.items()))
    write_lines(directory / "lexicon.txt", lexicon_lines(lexicon, "lexicon"))
    write_lines(
        directory / "lexicon_disambig.txt", (" ".join((word, *own)) for word, own, _ in marked)
    )
    _save_l(entries, tokens, words, silence, False, directory / "L.pt")
    _save_l(marked, tokens, words, silence, True, directory / "L_disambig.pt")
