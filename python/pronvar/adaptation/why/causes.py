"""Tell why each missed word of some utterances was missed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from pronvar.acoustic.posteriors import SILENCE, Posteriors
from pronvar.adaptation.phrase_sounds import distance
from pronvar.adaptation.recognizer import Recognizer
from pronvar.adaptation.typed_sounds import SoundReader
from pronvar.adaptation.vosk.model_dir import VoskModel
from pronvar.adaptation.why.audio_faults import NO_SPEECH, TOO_SHORT, AudioFaults, Fault
from pronvar.adaptation.why.mistakes import Mistake, Scoring, mistakes_in, right_words
from pronvar.adaptation.why.remedies import RETRAIN, Remedy, remedy_for
from pronvar.adaptation.why.result import (
    AUDIO,
    LANGUAGE_MODEL,
    NEIGHBOUR,
    PRONUNCIATION,
    SEARCH,
    VOCABULARY,
)
from pronvar.decode.alignment import align, lexicon_models, phone_bigram, recognize_phones
from pronvar.evidence.respelling import Respeller
from pronvar.evidence.string_alignment import StringAligner
from pronvar.evidence.timed import DELETED, AlignedWord, token_rows
from pronvar.io.audio import load_samples
from pronvar.io.data_dir import Utterance, Words
from pronvar.io.recordings.vocabulary import Vocabulary
from pronvar.lexicon.g2p.guessing import guesses_for
from pronvar.lexicon.model import Phones, Variant
from pronvar.lexicon.phone_classes import PhoneClasses
from pronvar.lexicon.phone_graph import Choice, WordModel
from pronvar.results import MissedWord

_GUESSES = 10  # from G2P, among which the audio chooses
_COMMON_WORDS = 2000  # whose phones give the phone loop its bigram
# A variant of a very common word, or a very short one, would be heard all over other speech.
_MOST_PROBABILITY, _LEAST_PHONES = 1e-3, 3
_LEAST_MARGIN = 0.5  # nats by which the sound must favour one reading, to be worth a mention
_ONLY_RETRAINING = "No line for --add would be enough. Retrain on ten minutes of speech like this."


def _times(nats: float) -> str:
    """Word a ratio that is given by its log: `3.3 times`, `12,000 times`."""
    if nats > math.log(1e9):
        return "over a billion times"
    ratio = float(f"{math.exp(nats):.2g}")
    return f"{ratio:,.{int(ratio < 10)}f} times"


def _by_margins(mistake: Mistake, acoustic: float, phones: str) -> tuple[str, str]:
    """Return the cause and the reason for a word that has no fault or variant, nor a neighbour."""
    lm, rival = mistake.lm_margin(), f'"{" ".join(mistake.heard)}"' if mistake.heard else "a pause"
    if min(acoustic, lm) >= 0:
        return SEARCH, f"It scores better than {rival}, but Vosk's pruned search did not keep it."
    if acoustic < lm:
        fits = f"{rival} fits the sound {_times(-acoustic)} as well"
        return PRONUNCIATION, f"It was said unclearly: {fits} as {phones}."
    if abs(acoustic) < _LEAST_MARGIN:
        sound = "The sound cannot tell them apart"
    elif acoustic < 0:
        sound = f"The sound favours that too, {_times(-acoustic)}"
    else:
        sound = f"The sound favours what was said {_times(acoustic)}"
        if acoustic + lm > 0:
            sound += ", but Vosk's search had pruned it by then"
    reason = f"The language model finds {rival} {_times(-lm)} as likely here. {sound}."
    return LANGUAGE_MODEL, reason


class Diagnosis:
    """Explains the errors of `recognizer` on `utterances`, whose hypotheses are `heard`.

    `scores` are those of its acoustic model. Everything slow, such as G2P, is done once for all.
    """

    def __init__(
        self,
        model: VoskModel,
        recognizer: Recognizer,
        vocabulary: Vocabulary,
        scores: Posteriors,
        utterances: Sequence[Utterance],
        heard: Mapping[str, Words],
    ) -> None:
        self._model, self._known, lm = model, recognizer.lexicon, recognizer.lm
        self._sounds = SoundReader(self._known, vocabulary, Path())
        self._heard = {u.id: tuple(map(vocabulary.spelled, heard[u.id])) for u in utterances}
        words = {word for u in utterances for word in (*u.words, *self._heard[u.id])}
        guesses = guesses_for(self._known, {w for w in words if w not in self._known}, _GUESSES)
        common = [lm.words[label] for label in np.argsort(-lm.unigrams)[:_COMMON_WORDS]]
        lexicon = self._known.restricted_to({*words, *common}).updated(
            {
                word: [
                    Variant(form, math.exp(p - max(forms.values()))) for form, p in forms.items()
                ]
                for word, forms in guesses.items()
            }
        )
        phones, phone_map = scores.outputs.phones, scores.outputs.phone_map(lexicon)
        self._respeller = Respeller(lexicon, phones[1:])
        self._aligner = StringAligner(phones, PhoneClasses(phones, None))
        self._loop = phone_bigram([common], lexicon, phone_map)
        # A word in letters that G2P has never seen is aligned as a pause.
        models: dict[str, WordModel] = {word: [[Choice((SILENCE,))]] for word in words}
        models |= lexicon_models(lexicon, words & lexicon.keys(), phone_map)
        self._scoring = Scoring(scores, models, lm, model.history.penalty + recognizer.penalty)

    def __call__(self, utterance: Utterance) -> list[MissedWord]:
        """Return the utterance's missed words, in their order."""
        utt, heard = utterance.id, self._heard[utterance.id]
        right = right_words(utterance.words, heard)
        if len(right) == len(utterance.words):
            return []
        faults = AudioFaults(load_samples(utterance), self._model.sample_rate)
        fatal = [fault for fault in faults.of_recording() if fault.is_fatal]
        if fatal or not (said := self._timed(utt, utterance.words)):
            fault = fatal[0] if fatal else TOO_SHORT
            reason = f"The audio {fault.problem}."
            return [
                MissedWord(word, utt, 0.0, " ".join(heard), "", AUDIO, reason, fault.remedy)
                for at, word in enumerate(utterance.words)
                if at not in right
            ]
        missed, realized = [], self._realized(utt, said)
        for mistake in mistakes_in(self._scoring, utt, said, self._timed(utt, heard), realized):
            if any(at not in right for at in mistake.span):
                words = zip(mistake.span, self._explained(utt, mistake, faults), strict=True)
                missed += [word for at, word in words if at not in right]
        return missed

    def _realized(self, utt: str, said: Sequence[AlignedWord]) -> list[list[Phones]]:
        """Return what a phone loop heard in the place of each phone of each word."""
        scores = self._scoring.acoustic
        ((_, recognized),) = recognize_phones(scores, [utt], self._loop)
        rows = token_rows(utt, utt, said, recognized, self._aligner, scores.seconds(utt))
        cells = (str(row["realized"]).split() for row in rows)
        return [[() if x == DELETED else tuple(x.split("+")) for x in word] for word in cells]

    def _timed(self, utt: str, words: Words) -> list[AlignedWord]:
        """Force-align the words. The list is empty if the utterance is too short for them."""
        transcript = [(word, self._scoring.models[word]) for word in words]
        return next(align(self._scoring.acoustic, {utt: transcript}))[1] or []

    def _forms(self, word: str) -> list[Phones]:
        """Return a word's pronunciations in the acoustic model's phones."""
        return [choice.phones for choice in self._scoring.models[word][0]]

    def _cause_within(
        self, word: str, form: Phones, fault: Fault | None, sounds_wrong: bool
    ) -> tuple[str, str] | None:
        """Return the cause and the reason, if they lie in this word and its stretch of audio.

        A fault or a variant is not to blame where the sound favours the right words in spite of it.
        """
        if word not in self._known:
            return VOCABULARY, "The model lacks this word."
        if fault and fault.is_fatal:
            return AUDIO, f"The audio {fault.problem}."
        if fault and sounds_wrong:
            return AUDIO, f"The audio {fault.problem}. The word sounded like {' '.join(form)}."
        if sounds_wrong and form not in self._forms(word):
            listed = " or ".join(map(" ".join, self._forms(word)))
            return PRONUNCIATION, f"It was said as {' '.join(form)}, and the model has {listed}."
        return None

    def _is_worth_adding(self, word: str, form: Phones) -> bool:
        """Tell whether a pronunciation is still the word's, and would spare other speech."""
        if word not in self._respeller.lexicon or not self._respeller.is_usable(form):
            return False
        return word not in self._known or (
            len(form) >= _LEAST_PHONES
            and self._scoring.lm.probability(word) < _MOST_PROBABILITY
            and 0 < 2 * distance(form, self._forms(word)) <= len(form) + 1
        )

    def _is_phrase(self, words: Sequence[str]) -> bool:
        return not self._sounds.are_phones_of(words[0], words[1:])

    def _remedy(self, mistake: Mistake, causes: Sequence[str], fault: Fault | None) -> Remedy:
        """Advise on a mistake. `fault` is the one that is to blame for any of its words."""
        variants = {
            word: form
            for word, form, cause in zip(mistake.said, mistake.phones_heard, causes, strict=True)
            if cause in (VOCABULARY, PRONUNCIATION) and self._is_worth_adding(word, form)
        }
        spelled = self._respeller.restore(list(variants.items())) if variants else []
        sounds = {w: f"{w} = {' '.join(form)}" for w, form in zip(variants, spelled, strict=True)}
        lacking = [word for word in dict.fromkeys(mistake.said) if word not in self._known]
        if unreadable := [word for word in lacking if word not in sounds]:
            line = f"{unreadable[0]} = SOUND"
            return Remedy(f"Give --add `{line}`, with words that sound like it for SOUND.")
        add = [sounds[word] for word in lacking]
        adding = "".join(f"Give --add `{line}`. " for line in add)
        if fault and fault.is_fatal:
            return Remedy(adding + fault.remedy, add)
        if found := remedy_for(mistake, variants, sounds, self._is_phrase):
            return found._replace(advice=f"{found.advice} {fault.remedy}") if fault else found
        if fault:
            return Remedy(adding + fault.remedy, add, RETRAIN if fault.can_be_learned else "")
        return Remedy(adding + _ONLY_RETRAINING, add, RETRAIN)

    def _explained(self, utt: str, mistake: Mistake, faults: AudioFaults) -> Iterator[MissedWord]:
        """Yield the cause of each word of a mistake.

        One wrong word drags others along, so a word without a cause in itself is put down to a
        neighbour that has one. If none has, the cause is the model whose margin is the worse.
        """
        spans = [mistake.transcript[at].span for at in mistake.span]
        acoustic = mistake.acoustic_margin({})
        lacks_a_word = any(word not in self._known for word in mistake.said)
        sounds_wrong = acoustic < (0 if lacks_a_word else min(0, mistake.lm_margin() / 2))
        in_audio = [
            NO_SPEECH if mistake.is_unspoken(at) else faults.of_word(span.start, span.end)
            for at, span in zip(mistake.span, spans, strict=True)
        ]
        rows = list(zip(mistake.said, mistake.phones_heard, in_audio, strict=True))
        found = [self._cause_within(*row, sounds_wrong) for row in rows]
        culprits = ", ".join(f'"{w}"' for w, why in zip(mistake.said, found, strict=True) if why)
        if culprits:
            causes = [why or (NEIGHBOUR, f"It was lost along with {culprits}.") for why in found]
        else:
            causes = [_by_margins(mistake, acoustic, " ".join(x)) for x in mistake.phones_heard]
        blamed = (f for f, (cause, _) in zip(in_audio, causes, strict=True) if cause == AUDIO)
        remedy = self._remedy(mistake, [cause for cause, _ in causes], next(blamed, None))
        for span, form, why in zip(spans, mistake.phones_heard, causes, strict=True):
            place = span.label, utt, round(span.start, 2), " ".join(mistake.heard)
            yield MissedWord(*place, " ".join(form), *why, remedy.advice, remedy.add, remedy.option)
