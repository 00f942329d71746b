"""Retraining from files to files, for `pronvar adapt` and for a recipe alike."""

from collections.abc import Sequence
from pathlib import Path

from pronvar.acoustic.kaldi.model import Settings
from pronvar.acoustic.posteriors import Outputs
from pronvar.errors import InputError
from pronvar.io.sources import sources_of
from pronvar.io.stamps import fingerprint
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lexicon.model import Lexicon
from pronvar.progress import counted, note
from pronvar.training.chain.examples import Examples, prepare_examples
from pronvar.training.chain.gating import Detector, fit_detector, open_share
from pronvar.training.chain.graphs import TrainingGraphs
from pronvar.training.chain.network import TrainableNetwork
from pronvar.training.chain.recounting import reweighted, variant_counts
from pronvar.training.chain.schedule import Schedule, steps_of
from pronvar.training.chain.training import Trainer
from pronvar.training.forward_backward import Paths

GENERAL_WORDS = 100_000  # of text from the model's LM, for the denominator
_TRANSCRIPT_WEIGHT, _MOST_TRANSCRIPT_WORDS = 3, 200_000  # beside that text
LONGEST_SECONDS = 60  # the memory for an utterance grows with the square of its length


class Retrained:
    """A retrained network. Making one trains it, or resumes a run that was killed."""

    def __init__(
        self,
        model: Path,
        data: Path,
        dict_dir: Path,
        work: Path,
        *,
        general_text: Sequence[Sequence[str]] = (),
        keep_data: Path | None = None,
        for_gate: bool = False,
        afresh: bool = False,
        seed: int = 0,
        cores: int,
        device: str = "cpu",
    ) -> None:
        """Train on the transcribed speech of `data`, with the lexicon of `dict_dir`.

        `model` is the output of the job kaldi_model, and `work` a directory for this run alone.
        `general_text` joins the transcripts in the denominator's phone n-gram. On the speech of
        `keep_data`, the network learns to imitate the shipped one.

        With `for_gate`, only the upper layers learn. The denominator then has `general_text` alone,
        as the decoder has, since other speech will not meet what that teaches of the transcripts.

        The second network of a gated model is trained on, unless it is to be replaced `afresh`.
        """
        settings, outputs = Settings.read(model), Outputs.read(model / "posteriors.json")
        self._network = TrainableNetwork(model / "final.mdl", settings.subsampling, device)
        self.is_afresh = afresh and bool(self._network.gate)
        if self.is_afresh:
            self._network.start_afresh()
        self._graphs = TrainingGraphs(read_lexicon(dict_dir), outputs)
        self._model, self._work, self._cores, self._outputs = model, work, cores, outputs
        input_frame_seconds = outputs.frame_seconds / settings.subsampling
        self._most_frames = LONGEST_SECONDS / input_frame_seconds
        self.too_long = 0
        self._learn = self._short(prepare_examples(model, data, work / "learn", cores))
        keep = None
        if keep_data:
            keep = self._short(prepare_examples(model, keep_data, work / "keep", cores))
        is_known = [bool(e.words) and self._graphs.knows(e.words) for e in self._learn.clean]
        if not any(is_known):
            problem = f"no recording of under {LONGEST_SECONDS} s has only words of the lexicon"
            raise InputError(f"{problem}; cut the recordings, or add their words", data)
        self._learn = self._learn.where(is_known)
        self.with_unknown_words = is_known.count(False)
        if self.with_unknown_words:
            note(
                f"warning: leaving out {counted(self.with_unknown_words, 'utterance')} "
                "without words, or with one outside the lexicon"
            )
        transcripts = [example.words for example in self._learn.clean]
        transcripts = transcripts[:: 1 + sum(map(len, transcripts)) // _MOST_TRANSCRIPT_WORDS]
        weight = 0 if for_gate else _TRANSCRIPT_WEIGHT
        denominator = self._graphs.denominator([*general_text, *transcripts * weight])
        frames = sum(example.frames for example in self._learn.clean)
        self.minutes = frames * input_frame_seconds / 60
        schedule = Schedule.for_speech(self.minutes, keep is not None, seed)
        code = sorted(sources_of(Path(__file__).absolute()))
        settings_used = schedule, for_gate, self.is_afresh
        inputs = [model, data, keep_data, dict_dir, *settings_used, repr(general_text), code]
        checkpoint = work / f"checkpoint-{fingerprint({'inputs': inputs})[:12]}"
        for stale in set(work.glob("checkpoint-*")) - {checkpoint}:
            stale.unlink()
        parameters = self._network.upper_parameters if for_gate else self._network.shipped
        trainer = Trainer(self._network, self._graphs, Paths(denominator), schedule, parameters)
        self._weights = trainer.train(steps_of(self._learn, keep, schedule), checkpoint, cores)

    def _short(self, examples: Examples) -> Examples:
        fits = [example.frames <= self._most_frames for example in examples.clean]
        if left_out := fits.count(False):
            note(f"warning: leaving out {counted(left_out, 'utterance')} over {LONGEST_SECONDS} s")
        self.too_long += left_out
        return examples.where(fits)

    @property
    def can_be_gated(self) -> bool:
        """Whether the network has the layers that a gate reads."""
        return self._network.can_be_gated

    def _examples(self, data: Path, degrade: bool = False) -> Examples:
        out = self._work / "gate" / data.name
        return prepare_examples(self._model, data, out, self._cores, degrade)

    def detector(self, dev: Path, keep: tuple[Path, Path] | None) -> Detector:
        """Fit a detector to the training speakers, and tune it on the data dir `dev`.

        `keep` has the data dirs of the training and dev parts of the speech to keep.
        """
        others = keep and (self._examples(keep[0], degrade=True), self._examples(keep[1]))
        return fit_detector(self._network, self._learn, self._examples(dev), others, self._cores)

    def open_share(self, detector: Detector, data: Path) -> float:
        """Return the mean of the gate with `detector` over the speech of a data dir."""
        gate = detector.gate(self._network)
        return open_share(self._network, gate, self._examples(data).clean, self._cores)

    def write(self, share: float, path: Path, detector: Detector | None = None) -> None:
        """Write a final.mdl whose weights lie `share` of the way from the old to the new.

        With a `detector`, they are a second network behind a gate.
        """
        if self._network.gate and not detector:
            note("The model's second network was retrained, and is written without its gate")
        weights = self._network.blend(self._weights, share)
        self._network.write(weights, path, detector and detector.gate(self._network))

    def recounted(self, share: float, lexicon: Lexicon | None = None) -> Lexicon:
        """Return a lexicon, reweighted by its variants' expected counts in the training speech.

        The counts come from the network that `write` gives for the same `share`. `lexicon` must
        have the words of the one that was trained with, which is the default.
        """
        weights = self._network.blend(self._weights, share)
        graphs = TrainingGraphs(lexicon, self._outputs) if lexicon else self._graphs
        counts = variant_counts(self._network, weights, graphs, self._learn.clean, self._cores)
        return reweighted(graphs.lexicon, counts)
