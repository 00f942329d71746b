"""How sure an alignment is: of each phone, and that the transcript is the recording's at all."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import expit

from pronvar.acoustic.hmms import SILENCE_PHONE
from pronvar.decode.realignment import Realigner
from pronvar.evidence.coding import Floats, Ints
from pronvar.io.ark import Matrix
from pronvar.lexicon.spelling import bare

LEAST_FIT = 0.4
_DECOYS = 6
_WEIGHTS = np.array([3.0, 1.0, 1.0, 1.0])


@cache
def _rivals(names: Sequence[str]) -> list[Ints]:
    """Return for each phone a column of the others. Another stress of a vowel is no rival to it."""
    kinds = np.array(list(map(bare, names)))
    return [np.flatnonzero(kinds != kind)[:, None] for kind in kinds]


def phone_margins(aligned: Realigner, names: Sequence[str]) -> Floats:
    """Return by how much each phone fits better than any other in its place, or than none.

    `names` are those of `PhoneScorer.phones`. The margin of an unknown word's phone is NaN.
    """
    rivals, margins = _rivals(tuple(names[:-1])), np.full(len(aligned.phones), np.nan)
    for at, phone in enumerate(aligned.phones.tolist()):
        if phone < len(rivals):
            replaced, dropped = (
                aligned.with_replaced(at, at + 1, s) for s in (rivals[phone], [()])
            )
            margins[at] = aligned.score - max(replaced.max(), dropped[0])
    return margins


def confidence_features(margins: Floats, word_of_phone: Ints) -> Floats:
    """Return (phones, 4): 1, and the squashed margin of the phone, its word and its utterance."""
    squashed = np.tanh(margins / 6)
    word_means = np.bincount(word_of_phone, squashed) / np.bincount(word_of_phone)
    columns = 1.0, squashed, word_means[word_of_phone], np.nanmean(squashed)
    return np.column_stack(np.broadcast_arrays(*columns))


def phone_confidences(margins: Floats, word_of_phone: Ints) -> Floats:
    """Return, from 0 to 1, how well each phone was said as the lexicon has it."""
    return expit(confidence_features(margins, word_of_phone) @ _WEIGHTS)


def transcript_fit(aligned: Realigner, scores: Matrix, recognized: Sequence[int]) -> float:
    """Return how well the transcript fits: 0 as well as random phones, 1 as the `recognized` ones.

    Raw scores would not do, since a right transcript of a strong accent in a hall scores worse than
    a wrong one of clear speech. Between those two ends, one limit serves any voice and model.

    The random phones are drawn from the transcript's and the model's together: a long transcript
    meets phones as common as its own, and a single word does not meet itself.
    """
    unknown = scores.shape[1] // 2 - 1
    is_known = aligned.phones != unknown
    pool = np.append(aligned.phones[is_known], np.arange(SILENCE_PHONE + 1, unknown))
    drawn = np.random.default_rng(0).choice(pool, (_DECOYS, len(aligned.phones)))
    chance = np.mean(list(map(aligned.score_of, np.where(is_known, drawn, unknown))))
    best = Realigner(scores, [[phone] for phone in recognized]).score
    # Where no phone stands out, as in noise, all three scores are alike.
    return float((aligned.score - chance) / max(best - chance, is_known.sum()))
