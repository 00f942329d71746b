"""The level of the acoustic model: retraining and its gate, as `pronvar adapt` sets them up."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from pronvar.adaptation import candidates
from pronvar.adaptation.candidates import Mode, weakened
from pronvar.adaptation.learning import words_of
from pronvar.adaptation.options import AdaptOptions
from pronvar.adaptation.recognizer import Recognizer
from pronvar.adaptation.work_dir import WorkDir
from pronvar.evaluation.selection import DEV, KEEP_DEV, KEEP_TEST, TEST, Selection
from pronvar.io.data_dir import Utterance
from pronvar.lexicon.g2p.guessing import with_missing_words
from pronvar.lexicon.model import Lexicon
from pronvar.lm.backoff_fst import sampled_sentences
from pronvar.pipeline.holding_out import capped
from pronvar.pipeline.splitting import Sets
from pronvar.progress import counted, note
from pronvar.training.chain.gating import Detector
from pronvar.training.chain.retraining import GENERAL_WORDS, LONGEST_SECONDS, Retrained

_COUNTED_STRENGTH = 0.1  # of the variants, when they are counted again
_GATE_WORDS, _GATE_KEEP_WORDS = 1000, 3000  # of a held-out set, and of the speech to keep
_NEARLY_ALL = 0.9  # of the earlier speech. A few recordings may have been deleted or mended


class Retraining:
    """The network of `base`, retrained by LF-MMI. Making one trains it, or resumes a killed run.

    The training is the same in each mode. The speech to keep only trains the gate.

    A model that was retrained before is trained on. But if its earlier speech is given again, its
    second network and its gate are made anew, as by one run on all of it. Training on would count
    that speech twice, and widen the gate with each run.
    """

    def __init__(
        self, work: WorkDir, base: Recognizer, sets: Sets, mode: Mode, options: AdaptOptions
    ) -> None:
        self._work, self._base, self._sets, self._mode = work, base, sets, mode
        general = sampled_sentences(base.lm.backoff, base.lm.words, GENERAL_WORDS)
        words = {*words_of(sets.data.train), *(word for sentence in general for word in sentence)}
        self._lexicon = with_missing_words(base.lexicon, words).restricted_to(words)
        note("Retraining the network")
        self._retrained = Retrained(
            work.acoustic_model.directory,
            work.data_dir("train", sets.data.train),
            work.dict_dir("retrain/dict", self._lexicon),
            work / "retrain",
            general_text=general,
            for_gate=True,
            afresh=sets.repeated >= _NEARLY_ALL,
            cores=options.cores,
            device=options.device or "cpu",
        )

    def _sample(self, name: str, utterances: Sequence[Utterance], words: int = _GATE_WORDS) -> Path:
        return self._work.data_dir(f"retrain/samples/{name}", capped(utterances, words))

    @cached_property
    def _detector(self) -> Detector | None:
        if self._mode is Mode.FULL_GAIN or not self._retrained.can_be_gated:
            return None
        note("Training the gate")
        keep, others = self._sets.keep, None
        if keep.train:
            train = self._sample("keep_train", keep.train, _GATE_KEEP_WORDS)
            others = train, self._sample(KEEP_DEV, keep.dev)
        return self._retrained.detector(self._sample(DEV, self._sets.data.dev), others)

    def candidates(self, selection: Selection[Recognizer]) -> Iterator[Recognizer]:
        """Yield the recognizers with the retrained network that the mode allows."""
        base, retrained, out = self._base, self._retrained, self._work / "retrain"
        if self._detector:
            return candidates.gated_models(base, retrained, self._detector, selection, out)
        return candidates.acoustic_models(base, retrained, self._mode, out)

    def recounted(self, learned: Lexicon, share: float) -> Lexicon:
        """Return the variants of `learned`, weighed by their use under the retrained network."""
        base = self._base.lexicon.restricted_to({*self._lexicon, *learned})
        lexicon = self._lexicon.updated(weakened(learned, base, _COUNTED_STRENGTH))
        return self._retrained.recounted(share, lexicon).restricted_to(learned)

    def gate_open(self, chosen: Recognizer) -> dict[str, float]:
        """Return the percent of each held-out set's speech for which the gate of `chosen` opens."""
        if not self._detector or chosen.gate_margin is None:
            return {}
        detector, sets = self._detector.stricter(chosen.gate_margin), self._sets.held_out
        return {
            name: 100 * self._retrained.open_share(detector, self._sample(name, sets[name]))
            for name in (DEV, TEST, KEEP_DEV, KEEP_TEST)
            if sets.get(name)
        }

    def remarks(self) -> Iterator[str]:
        """Say where retraining started, why it skipped recordings, and why it has no gate."""
        retrained = self._retrained
        if retrained.is_afresh:
            yield "--data has the earlier speech too, so training began at the original network."
        if retrained.too_long:
            count = counted(retrained.too_long, "recording")
            yield f"Retraining left out {count} of over {LONGEST_SECONDS} s."
        if retrained.with_unknown_words:
            count = counted(retrained.with_unknown_words, "recording")
            yield f"Retraining left out {count} with no words, or with one that has no phones."
        if self._mode is not Mode.FULL_GAIN and not retrained.can_be_gated:
            yield "This network has no batch normalization for a gate to read, so it gets none."
