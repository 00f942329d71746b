"""How sure an alignment is: of each phone, and that the transcript is the recording's at all."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import expit

from pronvar.acoustic.hmms import SILENCE_PHONE
from pronvar.decode.realignment import Realigner
from pronvar.evidence.coding import Floats, Ints
from pronvar.io.ark import Matrix
from pronvar.io.audio import SAMPLE_RATE
from pronvar.io.containers import Samples
from pronvar.lexicon.spelling import bare

# These were chosen on the training set of speechocean762, with benchmarks/align_experts.py.
LEAST_FIT = 0.3
_LEAST_RANGE_A_PHONE = 8.0  # from random phones to the best; speech has about 17, and noise 3
_MARGIN_SCALES, _WEIGHTS = np.array([24.0, 8.0]), np.array([-0.73, 1.09, 1.18, 4.58])
_DECOYS = 6
_LEVEL_SECONDS, _LEAST_LEVELS, _STEADY_DB = 0.05, 10, 3.0  # noise varies by about 1 dB


@cache
def _rivals(names: Sequence[str]) -> list[Ints]:
    """Return for each phone a column of the others. Another stress of a vowel is no rival to it."""
    kinds = np.array(list(map(bare, names)))
    return [np.flatnonzero(kinds != kind)[:, None] for kind in kinds]


def phone_margins(aligned: Realigner, names: Sequence[str]) -> Floats:
    """Return (phones, 2): by how much each fits better than any other in its place, and than none.

    `names` are those of `PhoneScorer.phones`. An unknown word's phone has NaN.
    """
    rivals, margins = _rivals(tuple(names[:-1])), np.full((len(aligned.phones), 2), np.nan)
    for at, phone in enumerate(aligned.phones.tolist()):
        if phone < len(rivals):
            replaced = aligned.with_replaced(at, at + 1, rivals[phone]).max()
            dropped = aligned.with_replaced(at, at + 1, [()])[0]
            margins[at] = aligned.score - replaced, aligned.score - dropped
    return margins


def confidence_features(margins: Floats, fit: float) -> Floats:
    """Return (phones, 4): a 1, each phone's two margins within -1 and 1, and the `fit`."""
    ones = np.ones(len(margins))
    return np.column_stack([ones, np.tanh(margins / _MARGIN_SCALES), min(fit, 1) * ones])


def phone_confidences(margins: Floats, fit: float) -> Floats:
    """Return, from 0 to 1, how well each phone was said as the lexicon has it.

    It estimates half the score that speechocean762's experts would give. A recognizer also errs on
    good speech, so the same margins count for less where all the rest fits.
    """
    return expit(confidence_features(margins, fit) @ _WEIGHTS)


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
    least_range = _LEAST_RANGE_A_PHONE * is_known.sum()
    return float((aligned.score - chance) / max(best - chance, least_range))


def is_steady(samples: Samples) -> bool:
    """Tell whether a sound keeps one level, as a hiss or a hum does and no speech does.

    A recognizer may hear it as one long phone, and then `yes` has a good `transcript_fit`.
    """
    size = round(_LEVEL_SECONDS * SAMPLE_RATE)
    steps = np.diff(samples)  # without the lowest frequencies, whose level wanders
    if len(steps) < _LEAST_LEVELS * size:
        return False
    powers = steps[: len(steps) // size * size].reshape(-1, size).var(axis=1)
    return bool(powers.max() <= np.quantile(powers, 0.1) * 10 ** (_STEADY_DB / 10))
