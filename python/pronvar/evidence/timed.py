"""Timed words and phones, from any aligner, and the token rows that they give."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pronvar.evidence.coding import Floats
from pronvar.evidence.string_alignment import INSERTED, StringAligner, realizations
from pronvar.lexicon.model import Phones

DELETED = "-"  # in the `realized` column
# An inserted phone further than this from every word is a breath or a noise in a pause.
_REACH_SECONDS = 0.06
_LEAST_PAUSE_SECONDS = 0.005  # more than the rounding of times


class Timed(NamedTuple):
    """A word or a phone, with its times in seconds."""

    label: str
    start: float
    end: float


class AlignedWord(NamedTuple):
    """A word with the timed phones of the pronunciation that the aligner chose."""

    word: str
    phones: Sequence[Timed]
    filler: bool = False  # silence, breath or noise between the words

    @property
    def span(self) -> Timed:
        """The word, timed from the start of its first phone to the end of its last."""
        return Timed(self.word, self.phones[0].start, self.phones[-1].end)


def labels(items: Iterable[Timed]) -> Phones:
    """Return the items' labels without their times."""
    return tuple(item.label for item in items)


def spread(names: Sequence[str], span: Timed) -> list[Timed]:
    """Share the time of `span` evenly, where an aligner gave none for the phones."""
    times = np.linspace(span.start, span.end, len(names) + 1).tolist()
    return list(map(Timed, names, times, times[1:]))


def _times(items: Sequence[Timed]) -> Floats:
    return np.array([item[1:] for item in items], dtype=np.float64).reshape(-1, 2)


def _format_times(items: Iterable[Timed], offset: float) -> str:
    return " ".join(f"{offset + item.start:.3f}-{offset + item.end:.3f}" for item in items)


def timed_phones(phones: str, times: str) -> list[Timed]:
    """Join two cells of a token table, such as those of `observed` and `observed_times`."""
    pairs = zip(phones.split(), times.split(), strict=True)
    return [Timed(phone, *map(float, span.split("-"))) for phone, span in pairs]


def _recognized_by_word(
    words: Sequence[AlignedWord], recognized: Sequence[Timed], aligner: StringAligner
) -> list[list[tuple[Timed, int]]]:
    """Share the recognized phones out among the words.

    Each comes with the index, in its word, of the canonical phone that it realizes, or INSERTED.
    """
    canonical = [phone for word in words for phone in word.phones]
    places = [(w, i) for w, word in enumerate(words) for i in range(len(word.phones))]
    pair = labels(canonical), _times(canonical), labels(recognized), _times(recognized)
    partners = aligner.align_timed(*pair).tolist()
    spans = _times([word.span for word in words])
    shares: list[list[tuple[Timed, int]]] = [[] for _ in words]
    current = 0  # the word that took the latest phone
    for position, (phone, partner) in enumerate(zip(recognized, partners, strict=True)):
        if partner != INSERTED:
            current, index = places[partner]
            shares[current].append((phone, index))
            continue
        # An insertion joins the nearest word in time, up to that of the next phone with a partner.
        last = next((places[p][0] for p in partners[position:] if p != INSERTED), len(words) - 1)
        middle = (phone.start + phone.end) / 2
        outside = np.maximum(spans[:, 0] - middle, middle - spans[:, 1])[current : last + 1]
        if outside.min() <= _REACH_SECONDS:
            current += int(outside.argmin())
            shares[current].append((phone, INSERTED))
    return shares


def token_rows(
    utt: str,
    speaker: str,
    words: Sequence[AlignedWord],
    recognized: Sequence[Timed] | None,
    aligner: StringAligner,
    duration: float,
    offset: float = 0.0,
) -> Iterator[dict[str, object]]:
    """Yield a row of the token table for each word of an utterance.

    `recognized` is the output of free phone recognition. If it is None, the force-aligned phones
    count as observed. `duration` is the utterance's length in seconds, and `offset` is added to
    the times that are written.
    """
    if not words:
        return
    if recognized is None:
        shares = [[(phone, i) for i, phone in enumerate(word.phones)] for word in words]
    else:
        shares = _recognized_by_word(words, recognized, aligner)
    edges = [0.0, *(time for word in words for time in word.span[1:]), duration]
    pauses = (np.diff(edges)[::2] > _LEAST_PAUSE_SECONDS).astype(int).tolist()
    for position, (word, share) in enumerate(zip(words, shares, strict=True)):
        observed = [phone for phone, _ in share]
        realized = realizations(len(word.phones), labels(observed), (index for _, index in share))
        yield {
            "utt": utt,
            "speaker": speaker,
            "word": word.word,
            "canonical": " ".join(labels(word.phones)),
            "observed": " ".join(labels(observed)),
            "start": offset + word.span.start,
            "end": offset + word.span.end,
            "pause_before": pauses[position],
            "pause_after": pauses[position + 1],
            "realized": " ".join("+".join(phones) or DELETED for phones in realized),
            "canonical_times": _format_times(word.phones, offset),
            "observed_times": _format_times(observed, offset),
        }


def ctm_lines(utt: str, items: Iterable[Timed]) -> Iterator[str]:
    """Yield a CTM line, `utt 1 start duration label`, for each item."""
    return (f"{utt} 1 {i.start:.3f} {i.end - i.start:.3f} {i.label}" for i in items)
