"""Word-dependent silence probabilities (Chen et al., 2015), as in dict_dir_add_pronprobs.sh."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from pronvar.errors import InputError
from pronvar.evidence.tokens import phones_in
from pronvar.lexicon.model import BASE, EdgeSilence, Lexicon, Phones, SilenceProbs, Variant
from pronvar.lexicon.spelling import Spelling

COLUMNS = ("utt", "canonical", "pause_before", "pause_after")
_SMOOTHING = 2  # their lambda 2 and lambda 3
_Key = tuple[str, Phones]
_BEGIN, _END = ("<s>", ()), ("</s>", ())


def _rounded(value: float, most: float = float("inf")) -> float:
    """Round to two decimals, and clip to the range from 0.01 to `most`.

    Kaldi rounds so, and feeds the rounded values to the later formulas.
    """
    return min(max(round(value, 2), 0.01), most)


def _boundaries(tokens: pd.DataFrame, keys: list[_Key]) -> Iterator[tuple[_Key, _Key, bool]]:
    """Yield (left, right, whether silence parts them) at each word boundary and utterance edge."""
    last: dict[str, tuple[_Key, bool]] = {}
    for utt, key, before, after in zip(
        tokens["utt"], keys, tokens["pause_before"], tokens["pause_after"], strict=True
    ):
        yield last[utt][0] if utt in last else _BEGIN, key, int(before) > 0
        last[utt] = key, int(after) > 0
    yield from ((key, _END, pause) for key, pause in last.values())


def _offered_words(
    lexicon: Lexicon, source: Lexicon, reduce: Spelling, chosen: set[_Key]
) -> set[str]:
    """Return the words of `lexicon` whose variants the aligner could all choose from.

    No file names the aligner's lexicon. It is taken to have had the base forms of `source`, and
    its variants of each other origin, such as rules, of which it chose any.
    """
    origins = {BASE} | {
        variant.origin
        for word in {word for word, _ in chosen if word in source}
        for variant in source[word]
        if (word, reduce(variant.phones)) in chosen
    }
    offered = {(word, v.phones) for word, v in source.variants() if v.origin in origins}
    return {word for word in lexicon if all((word, v.phones) in offered for v in lexicon[word])}


def with_silence_probs(
    lexicon: Lexicon, tokens: pd.DataFrame, source: Lexicon | None = None
) -> Lexicon:
    """Give each variant its probability of silence after it, and two factors for what precedes it.

    The probability is the share of its tokens that silence follows, smoothed towards that of all
    words. A factor is how often silence, or speech, came before it, divided by how often the
    probabilities of the words before it would lead one to expect that.

    Tokens count for their `canonical` form. But where the aligner lacked one of a word's variants,
    they all share the word's counts. `source` is the lexicon that `lexicon` was learned from, if it
    is another. A word without tokens keeps any silence probabilities that it has.
    """
    if missing := [name for name in COLUMNS if name not in tokens and name != "canonical"]:
        raise InputError(
            f"silence probabilities need the token table's columns {', '.join(missing)}; "
            "`pronvar import` writes them"
        )
    if not {str(value) for name in COLUMNS[2:] for value in tokens[name].unique()} <= {"0", "1"}:
        raise InputError("the token table's pause_before and pause_after must be 0 or 1")
    cells = tokens["canonical"] if "canonical" in tokens else pd.Series([""] * len(tokens))
    reduce = Spelling(lexicon, phones_in(cells))
    forms = {cell: reduce(cell.split()) for cell in cells.unique()}
    keys = [(word, forms[cell]) for word, cell in zip(tokens["word"], cells, strict=True)]
    chosen, heard = {key for key in keys if key[1]}, set(tokens["word"].unique())
    per_variant = _offered_words(lexicon, source or lexicon, reduce, chosen) if chosen else set()
    keys = [key if key[0] in per_variant else (key[0], ()) for key in keys]
    boundaries = Counter(_boundaries(tokens, keys))
    after, before = Counter[tuple[_Key, bool]](), Counter[tuple[_Key, bool]]()
    for (left, right, pause), count in boundaries.items():
        after[left, pause] += count
        before[right, pause] += count
    pauses = sum(count for (_, pause), count in after.items() if pause)
    overall = _rounded(pauses / boundaries.total(), 0.99)

    def pause_after(key: _Key) -> float:
        total = after[key, True] + after[key, False]
        return _rounded((after[key, True] + _SMOOTHING * overall) / (total + _SMOOTHING), 0.99)

    expected: dict[tuple[_Key, bool], float] = defaultdict(float)
    for (left, right, _), count in sorted(boundaries.items()):
        # Kaldi looks <s> up among the lexicon's entries, and so takes its probability as 0 here.
        probability = 0.0 if left == _BEGIN else pause_after(left)
        expected[right, True] += count * probability
        expected[right, False] += count * (1 - probability)

    def factor(key: _Key, pause: bool) -> float:
        return (before[key, pause] + _SMOOTHING) / (expected[key, pause] + _SMOOTHING)

    def with_probs(word: str, variant: Variant) -> Variant:
        if variant.silence and word not in heard:
            return variant
        key = word, reduce(variant.phones) if word in per_variant else ()
        factors = _rounded(factor(key, True)), _rounded(factor(key, False))
        return variant._replace(silence=SilenceProbs(pause_after(key), *factors))

    entries = {word: tuple(with_probs(word, v) for v in lexicon[word]) for word in lexicon}
    edges = EdgeSilence(pause_after(_BEGIN), factor(_END, True), factor(_END, False), overall)
    return replace(lexicon, entries=entries, edge_silence=edges)
