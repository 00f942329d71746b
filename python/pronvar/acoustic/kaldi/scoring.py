"""From a data dir's speakers to a Kaldi model's scores for their utterances."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

from pronvar.acoustic.hmms import SILENCE_PHONE
from pronvar.acoustic.kaldi.engine import NumpyEngine, Speakers
from pronvar.acoustic.kaldi.features import transformed
from pronvar.acoustic.kaldi.front_end import Engine, FrontEnd
from pronvar.acoustic.kaldi.gmm import estimate_fmllr, read_mixtures
from pronvar.acoustic.kaldi.model import Settings
from pronvar.acoustic.kaldi.programs import KaldiEngine
from pronvar.acoustic.posteriors import Outputs
from pronvar.errors import InputError
from pronvar.evidence.coding import Ints
from pronvar.io.ark import Matrix
from pronvar.io.data_dir import Utterance
from pronvar.io.scp import ScpEntry

# Given ids and scores, the column that each frame has on the best path; none if there is no path.
FirstPass = Callable[[Iterable[tuple[str, Matrix]]], Iterable[Ints]]
_Utterances = Iterable[Sequence[Utterance]]  # by speaker
_GROUP_FRAMES = 50_000  # handed to an engine at once, since Kaldi's programs load the model anew
_SILENCE_WEIGHT = 0.01


def _engine(directory: Path, settings: Settings, nnet3_options: Sequence[str]) -> Engine:
    """Return Kaldi's programs if PATH has the one that scores this model, and else numpy."""
    if shutil.which("nnet3-compute" if settings.is_network else "gmm-compute-likes"):
        return KaldiEngine(directory, settings, nnet3_options)
    if nnet3_options:
        raise InputError("--nnet3-opts is for Kaldi's nnet3-compute, which is not on PATH")
    return NumpyEngine(directory, settings)


class KaldiScorer:
    """The model in a directory that `copy_model` filled. `stored` is feats.scp, empty if none."""

    def __init__(
        self, directory: Path, stored: Mapping[str, ScpEntry], nnet3_options: Sequence[str] = ()
    ) -> None:
        self._settings = Settings.read(directory)
        self._mixtures = cache(lambda name: read_mixtures(directory / name))
        has_alimdl = (directory / "final.alimdl").exists()
        self._unadapted_model = "final.alimdl" if has_alimdl else "final.mdl"
        self.outputs = Outputs.read(directory / "posteriors.json")
        self._engine = _engine(directory, self._settings, nnet3_options)
        self._front_end = FrontEnd(directory, self._engine, stored)
        source = "the audio" if self._front_end.reads_audio else "feats.scp"
        self.description = f"acoustic scores computed from {source}, by {self._engine.name}"

    def _groups(self, speakers: _Utterances) -> Iterator[tuple[list[str], Speakers]]:
        """Yield the utterance ids and features of whole speakers, about _GROUP_FRAMES at a time."""
        ids: list[str] = []
        group: list[list[Matrix]] = []
        for utterances in speakers:
            ids += [utterance.id for utterance in utterances]
            # A hundred at a time, since audio is large.
            pieces = (utterances[at : at + 100] for at in range(0, len(utterances), 100))
            group.append([matrix for piece in pieces for matrix in self._front_end(piece)])
            if sum(len(matrix) for matrices in group for matrix in matrices) >= _GROUP_FRAMES:
                yield ids, group
                ids, group = [], []
        if group:
            yield ids, group

    def _scores(self, inputs: Speakers, raw: Speakers, model: str) -> Iterator[Matrix]:
        for matrix in self._engine.scores(inputs, raw, model):
            if matrix.shape[1] != len(self.outputs.priors) or not np.isfinite(matrix).all():
                raise InputError(
                    f"{model} gives {matrix.shape[1]} outputs for {len(self.outputs.priors)} pdfs, "
                    "or values that are not finite; the model is damaged",
                    self._settings.source,
                )
            yield np.float32(self._settings.acoustic_scale) * matrix

    def _adapted(self, ids: Sequence[str], inputs: Speakers, first_pass: FirstPass) -> Speakers:
        """Return the features after each speaker's fMLLR transform.

        As in steps/decode_fmllr.sh: decode unadapted, estimate, decode adapted, estimate again.
        """
        weights = np.ones(len(self.outputs.priors))
        weights[self.outputs.hmms.pdfs_of(SILENCE_PHONE)] = _SILENCE_WEIGHT
        adapted, final = list(inputs), self._mixtures("final.mdl")
        for model in "final.alimdl", "final.mdl":
            scores = self._scores(list(adapted), inputs, model)
            paths = iter(first_pass(zip(ids, scores, strict=True)))
            for s, speaker_inputs in enumerate(inputs):
                alignments = list(islice(paths, len(speaker_inputs)))
                rows = zip(speaker_inputs, adapted[s], alignments, strict=True)
                usable = [(x, seen, pdfs, weights[pdfs]) for x, seen, pdfs in rows if len(pdfs)]
                if usable:
                    transform = estimate_fmllr(final, self._mixtures(model), usable)
                    adapted[s] = [transformed(x, transform) for x in speaker_inputs]
        return adapted

    def __call__(
        self, speakers: _Utterances, first_pass: FirstPass | None = None
    ) -> Iterator[tuple[str, Matrix]]:
        """Yield each utterance's id and its log likelihoods times the model's acoustic scale.

        With a `first_pass`, they are taken after fMLLR, which needs a GMM system with a
        final.alimdl. Without one, such a system scores with that speaker-independent model.
        """
        model = "final.mdl" if first_pass else self._unadapted_model
        for ids, raw in self._groups(speakers):
            inputs = self._engine.inputs(raw)
            if first_pass:
                inputs = self._adapted(ids, inputs, first_pass)
            yield from zip(ids, self._scores(inputs, raw, model), strict=True)
