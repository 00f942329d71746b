"""The recognizers that each level proposes, in the order to try them. Nothing here judges them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING

from pronvar.adaptation.domain_text import DomainText
from pronvar.adaptation.recognizer import Recognizer
from pronvar.evaluation.selection import Selection
from pronvar.lexicon.model import Lexicon
from pronvar.variants.auto.harm import cautious

if TYPE_CHECKING:
    from pronvar.training.chain.gating import Detector
    from pronvar.training.chain.retraining import Retrained


Proposer = Callable[[Recognizer], Iterable[Recognizer]]


class Mode(Enum):
    """Whom the model is for."""

    CAUTIOUS = "everybody, though nobody else can be tested"
    KEEP = "the speakers of --data and of --keep-data"
    FULL_GAIN = "the speakers of --data alone"


# Of new variants, against the weights that were learned. None leaves all weights as learned. The
# cautious one was the strongest that added under 3% to native speakers' errors on dev.
_STRENGTHS: dict[Mode, Sequence[float | None]] = {
    Mode.CAUTIOUS: (0.04,),
    Mode.KEEP: (None, 0.3, 0.1, 0.04, 0.015),
    Mode.FULL_GAIN: (None,),
}
_RECOUNTED_STRENGTHS: dict[Mode, Sequence[float | None]] = {
    Mode.KEEP: (0.1, 0.04),
    Mode.FULL_GAIN: (None,),
}
# A weak variant still draws Vosk's look-ahead, which costs time and rare words. So of the weakened
# variants, only those stay that were learned at this share of their word's best weight.
_LEAST_SHARE = 0.1
# How far the weights move from the shipped network towards the retrained one, without a gate: for
# --full-gain, and for a network that can have none.
_SHARES = {Mode.CAUTIOUS: (0.25,), Mode.KEEP: (1, 0.75, 0.5, 0.25), Mode.FULL_GAIN: (1, 0.75, 0.5)}
# With less speech, the whole way overfits a voice that was already heard well.
_MINUTES_FOR_THE_WHOLE_WAY, _WER_FOR_THE_WHOLE_WAY = 30, 20
_GATE_MARGINS = (0.08, 0.16, 0.32)  # on its threshold, where it harms the speech to keep
# Of a domain's text. On LibriSpeech's dev set, 0.1 added 2% to the errors, and 0.3 added 5%.
TEXT_WEIGHTS = {
    Mode.CAUTIOUS: (0.05, 0.02),
    Mode.KEEP: (0.5, 0.2, 0.05, 0.02),
    Mode.FULL_GAIN: (0.5, 0.2, 0.05),
}
# In nats. With the shipped network, native speech on dev lost nothing up to 1. With a retrained
# one, 1 added 5% to its errors, so that needs --keep-data or --full-gain.
_PENALTIES = (0.5, 1.0)


def weakened(learned: Lexicon, base: Lexicon, strength: float | None) -> Lexicon:
    """Return `base` with the new variants of `learned`, at `strength` times their weights.

    The weakest are left out. With None, each word of `learned` takes all its weights as learned.
    """
    if strength is None:
        return base.updated(learned).with_silence_probs_of(base)
    return cautious(learned, base, strength, _LEAST_SHARE * strength)


def texts(current: Recognizer, text: DomainText, weights: Sequence[float]) -> Iterator[Recognizer]:
    """Yield `current` with the text's new words, and its n-grams interpolated at each weight."""
    lexicon = current.lexicon.updated({word: text.lexicon[word] for word in text.new_words})
    ngrams, words = text.ngrams()
    for weight in weights:
        yield current.changed(f"text{weight:g}", lexicon, text.lm.mixed(ngrams, words, weight))


def variants(current: Recognizer, learned: Lexicon, mode: Mode) -> Iterator[Recognizer]:
    """Yield `current` with the learned variants, at each strength of `mode` that adds any."""
    strengths = _RECOUNTED_STRENGTHS if current.network else _STRENGTHS
    for strength in strengths[mode]:
        lexicon = weakened(learned, current.lexicon, strength)
        if lexicon.num_variants > current.lexicon.num_variants:
            yield current.changed(f"variants{strength:g}" if strength else "variants", lexicon)


def acoustic_models(
    current: Recognizer, retrained: Retrained, mode: Mode, out: Path
) -> Iterator[Recognizer]:
    """Yield `current` with single networks between the shipped one and the retrained one.

    Each is written to the directory `out` when it is asked for. A share of 1 is the retrained one.
    """
    for share in _SHARES[mode]:
        retrained.write(share, path := out / f"{share:g}.mdl")
        yield current._replace(network=path, share=share)


def gated_models(
    current: Recognizer,
    retrained: Retrained,
    detector: Detector,
    selection: Selection[Recognizer],
    out: Path,
) -> Iterator[Recognizer]:
    """Yield `current` with the retrained network behind a gate, as `acoustic_models` does.

    With little speech the weights move half way, and further only if that surely helps or leaves
    many errors. The gate gets stricter for as long as it harms the speech to keep. So each
    candidate must have been judged before the next is asked for.
    """

    def gated(share: float, margin: float) -> Recognizer:
        retrained.write(share, path := out / f"{share:g}-{margin:g}.mdl", detector.stricter(margin))
        return current._replace(network=path, share=share, gate_margin=margin)

    last = gated(1 if retrained.minutes >= _MINUTES_FOR_THE_WHOLE_WAY else 0.5, 0)
    yield last
    is_still_misheard = selection.trials[-1].score.wer > _WER_FOR_THE_WHOLE_WAY
    if last.share < 1 and (is_still_misheard or selection.surely_helps(current, last)):
        yield (last := gated(1, 0))
    for margin in _GATE_MARGINS:
        if last.name in (trial.name for trial in selection.refused):
            yield (last := gated(last.share, margin))


def penalties(current: Recognizer, mode: Mode, earlier: float) -> Iterator[Recognizer]:
    """Yield `current` with each higher word insertion penalty, from the lowest up.

    Vosk has no setting for one, and tends to hear an accented word as several short ones. In the
    cautious mode, a retrained network gets none. The `earlier` one of the model is a part of each.
    """
    if not (current.network and mode is Mode.CAUTIOUS):
        further = (penalty - earlier for penalty in _PENALTIES)
        yield from (current._replace(penalty=more) for more in further if more > current.penalty)


def with_remedies(
    propose: Proposer, narrowly_refused: Callable[[Recognizer], bool], current: Recognizer
) -> Iterator[Recognizer]:
    """Yield the candidates, and after a narrowly refused one the same with the least penalty.

    Much of the harm is inserted words, so it may then pass. Each candidate must have been judged
    before the next is asked for.
    """
    for candidate in propose(current):
        yield candidate
        if not candidate.penalty and narrowly_refused(candidate):
            yield candidate._replace(penalty=_PENALTIES[0])
