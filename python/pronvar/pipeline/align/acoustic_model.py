"""The acoustic model that aligns: the bundled recognizer, one like it, or a Kaldi model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pronvar.acoustic.backend import Backend
from pronvar.acoustic.posteriors import Outputs, Posteriors, write_posteriors
from pronvar.errors import InputError
from pronvar.io.data_dir import Utterance, by_speaker, fill_data_dir
from pronvar.io.recordings.found import DEFAULT_SPEAKER, Recording
from pronvar.lexicon.model import Lexicon
from pronvar.pipeline.align.options import CMUDICT, AlignOptions, lexicon_path
from pronvar.pipeline.execution.job import Shard
from pronvar.pipeline.steps.bundled_model import BUNDLED_MODEL, posteriors
from pronvar.progress import counted, examples

if TYPE_CHECKING:  # these are slow to import, and the bundled recognizer does not need them
    from pronvar.acoustic.kaldi.scoring import FirstPass
    from pronvar.pipeline.steps.kaldi_model import KaldiModel

NUMBA = Backend("numba")  # k2 cannot be installed with pip on most systems
_ENOUGH_SECONDS = 5  # for a speaker's mean spectrum


def _as_utterances(recordings: Sequence[Recording]) -> list[Utterance]:
    """Return the recordings with the speakers that their features are normalized by.

    Files without a speaker may each have another voice, so one that is long enough stands alone.
    """
    seconds = Counter[str]()
    for r in recordings:
        seconds[r.audio.recording] += round(r.seconds)
    utterances = []
    for r in recordings:
        is_alone = r.speaker == DEFAULT_SPEAKER and seconds[r.audio.recording] >= _ENOUGH_SECONDS
        utterances.append(
            Utterance(r.id, r.audio.recording if is_alone else r.speaker, (), r.audio)
        )
    return utterances


@dataclass(frozen=True)
class AcousticModel:
    """`source` is a file of weights, or a Kaldi model that was checked and copied."""

    source: Path | KaldiModel
    outputs: Outputs

    @classmethod
    def open(cls, options: AlignOptions, lexicon: Lexicon, scratch: Path) -> AcousticModel:
        """Read --model, and raise InputError unless it has the lexicon's phones."""
        model = options.model or BUNDLED_MODEL
        if model.suffix != ".safetensors":
            from pronvar.pipeline.steps.kaldi_model import KaldiModel, KaldiParts

            parts = KaldiParts(
                tree=options.tree,
                phones=options.phones,
                feature_config=options.feature_config,
                ivector_extractor=options.ivector_extractor,
            )
            copy = KaldiModel(scratch, parts).copy_from(model, lexicon_path(options.lexicon))
            return cls(copy, Outputs.read(copy.directory / "posteriors.json"))
        from pronvar.acoustic.bundled.inference import NumpyNetwork
        from pronvar.acoustic.bundled.weights import read_weights

        outputs = NumpyNetwork(read_weights(model)).outputs
        if lacking := outputs.lacking_phones(lexicon):
            raise InputError(
                f"has {counted(len(lacking), 'phone')} ({examples(lacking, 12)}) that the "
                "recognizer lacks. Give the lexicon's acoustic model with --model, such as MFA's "
                f"zip file; or for American English, take the lexicon `{CMUDICT}`",
                options.lexicon,
            )
        return cls(model, outputs)

    def score(
        self, recordings: Sequence[Recording], folder: Path, first_pass: FirstPass | None = None
    ) -> Posteriors:
        """Compute the recordings' scores into `folder`.

        A speaker-adapted model takes the alignments of `first_pass` for its fMLLR transforms.
        """
        utterances, out = _as_utterances(recordings), folder / "scores"
        if isinstance(self.source, Path):
            fill_data_dir(utterances, folder / "data")
            posteriors(out, Shard(), folder / "data", self.source)
        else:
            from pronvar.acoustic.kaldi.scoring import KaldiScorer

            out.mkdir()
            scorer = KaldiScorer(self.source.directory, {})
            adapting = first_pass if self.source.is_speaker_adapted else None
            matrices = scorer(by_speaker(utterances).values(), adapting)
            write_posteriors(scorer.outputs, matrices, out, out)
        return Posteriors(out, NUMBA)
