"""The mildest change to a model under which a mistake's right words would win."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from pronvar.adaptation.additions import ENTRY_PROBABILITY
from pronvar.adaptation.why.mistakes import Mistake
from pronvar.adaptation.why.sentence_scores import Boost
from pronvar.lexicon.model import Phones

HIGHER_PROBABILITY = 10 * ENTRY_PROBABILITY
WORD_PROB, TEXT = f"--word-prob {HIGHER_PROBABILITY:g}", "--text sentences.txt"
RETRAIN = "--retrain --data recordings"
# About what a word of a sentence in --text gets after the words before it, at the default weight.
_TEXT_PROBABILITY = 0.015
_SAFETY = 2.0  # nats, since Vosk prunes its search, and its scores differ a little from ours
_MOST_PHRASE_WORDS = 6


class Remedy(NamedTuple):
    """A sentence of advice, with its lines for --add and any other option of `pronvar adapt`."""

    advice: str
    add: Sequence[str] = ()
    option: str = ""


def _candidates(
    mistake: Mistake, sounds: Mapping[str, str], is_phrase: Callable[[Sequence[str]], bool]
) -> Iterator[tuple[Remedy, Boost]]:
    """Yield remedies with their effects on the language model, those that harm least first."""

    def lines(probability: float) -> dict[str, str]:
        """Map each word that is rarer than this, or has a new sound, to its line for --add."""
        rare = (word for word in mistake.said if mistake.scoring.lm.probability(word) < probability)
        return {word: word for word in rare} | dict(sounds)

    def quoted(entries: Sequence[str]) -> str:
        return " and ".join(f"`{entry}`" for entry in entries)

    usual = lines(ENTRY_PROBABILITY)
    boost, add = Boost(ENTRY_PROBABILITY, usual), list(usual.values())
    if add:
        yield Remedy(f"Give --add {quoted(add)}.", add), boost
    phrase = mistake.in_context(mistake.said, 1)
    is_known = all(word in usual or mistake.scoring.lm.probability(word) for word in phrase)
    if 1 < len(phrase) <= _MOST_PHRASE_WORDS and is_known and is_phrase(phrase):
        add = [*add, " ".join(phrase)]
        yield Remedy(f"Give --add {quoted(add)}.", add), boost._replace(pairs=set(pairwise(phrase)))
    if higher := lines(HIGHER_PROBABILITY):
        add = list(higher.values())
        advice = f"Give --add {quoted(add)}, with {WORD_PROB}."
        yield Remedy(advice, add, WORD_PROB), Boost(HIGHER_PROBABILITY, higher)
    add = list(sounds.values())
    advice = "Give --text this sentence and others like it"
    if add:
        advice += f", and --add {quoted(add)}"
    in_text = Boost(_TEXT_PROBABILITY, mistake.in_context(mistake.said, 2), after_any_history=True)
    yield Remedy(f"{advice}.", add, TEXT), in_text


def remedy_for(
    mistake: Mistake,
    variants: Mapping[str, Phones],
    sounds: Mapping[str, str],
    is_phrase: Callable[[Sequence[str]], bool],
) -> Remedy | None:
    """Return the first remedy under which the transcript would win, or None if there is none.

    `variants` are new pronunciations in the acoustic model's phones, and `sounds` their lines for
    --add. `is_phrase` tells whether --add would take some words for a phrase.
    """
    # Vosk did choose the hypothesis, so any lead that the transcript has by our scores is no lead.
    lead = max(0.0, mistake.acoustic_margin({}) + mistake.lm_margin())
    needed = _SAFETY + lead - mistake.acoustic_margin(variants)
    for remedy, boost in _candidates(mistake, sounds, is_phrase):
        if mistake.lm_margin(boost) >= needed:
            return remedy
    return None
