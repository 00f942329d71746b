"""Find the stretches of a recording in which the hypothesis is wrong, and score both readings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import kaldialign

from pronvar.acoustic.posteriors import Posteriors
from pronvar.adaptation.vosk.language_model import LanguageModel
from pronvar.adaptation.why.sentence_scores import NO_BOOST, Boost, acoustic_score, lm_score
from pronvar.evidence.timed import AlignedWord, labels
from pronvar.io.ark import Matrix
from pronvar.io.data_dir import Words
from pronvar.io.recordings.vocabulary import comparable
from pronvar.lexicon.model import Phones
from pronvar.lexicon.phone_graph import Choice, WordModel

_GAP = " "  # no word is a space
_CONTEXT = 3  # words on each side, for the language model
_SHORT_PHONES = 3
_EDIT_COST = 3.0  # nats that the audio must gain for each phone that differs from the lexicon's


def right_words(said: Words, heard: Words) -> dict[int, int]:
    """Map the index of each word that was recognized to its index in the hypothesis."""
    right, at_said, at_heard = {}, 0, 0
    for expected, found in kaldialign.align(list(comparable(said)), list(comparable(heard)), _GAP):
        if expected == found:
            right[at_said] = at_heard
        at_said, at_heard = at_said + (expected != _GAP), at_heard + (found != _GAP)
    return right


def _choices(listed: str, heard: Phones) -> list[Choice]:
    """Return the lexicon's phone, and at a cost what a phone loop heard in its place."""
    proposed = [] if heard == (listed,) else [Choice(heard, -_EDIT_COST)]
    return [Choice((listed,)), *proposed]


@dataclass(frozen=True)
class Scoring:
    """A recognizer's scores. `models` has the pronunciations of each word, guessed for an OOV."""

    acoustic: Posteriors
    models: Mapping[str, WordModel]
    lm: LanguageModel
    penalty: float


@dataclass(frozen=True)
class Mistake:
    """The words `span` of a transcript, in whose place `heard` was recognized.

    A margin is the log score of the transcript less that of the hypothesis, so the decoder should
    take the transcript where the acoustic and the LM margin add up to more than 0.
    """

    scoring: Scoring
    transcript: Sequence[AlignedWord]
    realized: Sequence[Sequence[Phones]]  # by word and phone: what a phone loop heard there
    span: range
    heard: Words
    frames: Matrix  # from the start of the word before the span to the end of the word after it

    def _words(self, start: int, stop: int) -> Words:
        return tuple(word.word for word in self.transcript[max(0, start) : stop])

    @property
    def said(self) -> Words:
        """The words of the span."""
        return self._words(self.span.start, self.span.stop)

    def in_context(self, words: Words, width: int) -> Words:
        """Return `words` between as many of the transcript's on each side of the span."""
        start, stop = self.span.start, self.span.stop
        return (*self._words(start - width, start), *words, *self._words(stop, stop + width))

    def is_unspoken(self, at: int) -> bool:
        """Tell whether neither Vosk nor the phone loop heard anything of the transcript's word.

        A short word can be swallowed whole, so that is not held against the audio.
        """
        return not (self.heard or any(self.realized[at])) and len(self.realized[at]) > _SHORT_PHONES

    def _aligned(self, models: Sequence[WordModel]) -> tuple[float, list[Phones]]:
        start, stop, known = self.span.start, self.span.stop, self.scoring.models
        before = [known[word] for word in self._words(start - 1, start)]
        after = [known[word] for word in self._words(stop, stop + 1)]
        score, forms = acoustic_score(
            [*before, *models, *after], self.frames, self.scoring.acoustic
        )
        return score, forms[len(before) : len(before) + len(models)]

    @cached_property
    def _hypothesis_score(self) -> float:
        return self._aligned([self.scoring.models[word] for word in self.heard])[0]

    def acoustic_margin(self, variants: Mapping[str, Phones]) -> float:
        """Return the acoustic model's margin, if the lexicon had these `variants` too."""
        models = []
        for word in self.said:
            (choices,) = self.scoring.models[word]
            new = [Choice(variants[word])] if word in variants else []
            models.append([[*new, *(c for c in choices if c.phones != variants.get(word))]])
        return self._aligned(models)[0] - self._hypothesis_score

    def lm_margin(self, boost: Boost = NO_BOOST) -> float:
        """Return the language model's margin, with the word insertion penalty."""
        is_last = self.span.stop + _CONTEXT > len(self.transcript)
        said, heard = (
            lm_score(self.scoring.lm, self.in_context(words, _CONTEXT), is_last, boost)
            - self.scoring.penalty * len(words)
            for words in (self.said, self.heard)
        )
        return said - heard

    @cached_property
    def phones_heard(self) -> list[Phones]:
        """How each word of the span was said.

        A phone loop errs in one phone of four, and ignores where words end. So its differences
        from the lexicon are only proposals: a second alignment keeps those that the audio supports.
        """
        models = []
        for at in self.span:
            pairs = zip(labels(self.transcript[at].phones), self.realized[at], strict=True)
            models.append([_choices(listed, heard) for listed, heard in pairs])
        return self._aligned(models)[1]


def mistakes_in(
    scoring: Scoring,
    utt: str,
    said: Sequence[AlignedWord],
    heard: Sequence[AlignedWord],
    realized: Sequence[Sequence[Phones]],
) -> Iterator[Mistake]:
    """Yield a mistake for each run of missed words in an utterance.

    A word that is right only by its place in the text, and was heard at another time, ends no run.
    """
    said_words, heard_words = (tuple(word.word for word in words) for words in (said, heard))
    anchors = [
        (i, j)
        for i, j in right_words(said_words, heard_words).items()
        if said[i].span.start < heard[j].span.end and heard[j].span.start < said[i].span.end
    ]
    matrix, outputs = scoring.acoustic[utt], scoring.acoustic.outputs
    for (i, j), (next_i, next_j) in pairwise([(-1, -1), *anchors, (len(said), len(heard))]):
        if span := range(i + 1, next_i):
            start = min(said[i].span.start, heard[j].span.start) if i >= 0 else 0
            end = len(matrix) * outputs.frame_seconds
            if next_i < len(said):
                end = max(said[next_i].span.end, heard[next_j].span.end)
            frames = matrix[outputs.frames(start, end)]
            yield Mistake(scoring, said, realized, span, heard_words[j + 1 : next_j], frames)
