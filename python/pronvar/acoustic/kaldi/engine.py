"""The steps from samples to a Kaldi model's scores, and pronvar's own way to take them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from pronvar.acoustic.kaldi import features
from pronvar.acoustic.kaldi.gmm import Mixtures
from pronvar.acoustic.kaldi.ivectors import IvectorExtractor
from pronvar.acoustic.kaldi.model import Settings
from pronvar.acoustic.kaldi.nnet3 import Network
from pronvar.acoustic.kaldi.options import Options
from pronvar.acoustic.kaldi.stream import read_kaldi_matrix
from pronvar.acoustic.kaldi.transitions import after_transitions
from pronvar.files.ark import Matrix

Speakers = Sequence[Sequence[Matrix]]  # each speaker's utterances, in order


class Engine(Protocol):
    name: str

    def spectra(self, audio: Sequence[Matrix]) -> list[Matrix]:
        """MFCC or the like, for samples at the model's rate."""

    def pitch(self, audio: Sequence[Matrix]) -> list[Matrix]: ...

    def inputs(self, raw: Speakers) -> Speakers:
        """Normalized, and for a GMM with deltas or LDA."""

    def scores(self, inputs: Speakers, raw: Speakers, model: str = "final.mdl") -> Iterator[Matrix]:
        """Log likelihoods for each utterance in turn. The i-vectors are made from `raw`."""


class NumpyEngine:
    name = "pronvar's own code"

    def __init__(self, directory: Path, settings: Settings) -> None:
        self._directory, self._settings = directory, settings
        self._mixtures: dict[str, Mixtures] = {}
        if settings.is_network:  # now, so that an unknown component is named before any work
            self._network = Network(
                after_transitions(directory / "final.mdl"), settings.subsampling
            )

    def _options(self, name: str) -> Options:
        return Options(self._directory / name)

    def spectra(self, audio: Sequence[Matrix]) -> list[Matrix]:
        kind, options = self._settings.feature_kind, self._options("features.conf")
        return [features.spectral_features(kind, options, samples) for samples in audio]

    def pitch(self, audio: Sequence[Matrix]) -> list[Matrix]:
        return [features.pitch_features(self._options("pitch.conf"), samples) for samples in audio]

    def inputs(self, raw: Speakers) -> Speakers:
        cmvn = self._options("cmvn_opts")
        if (path := self._directory / "global_cmvn.stats").exists():
            normal = [list(features.online_cmvn(own, read_kaldi_matrix(path), cmvn)) for own in raw]
        else:
            normal = [features.speaker_cmvn(own, cmvn) for own in raw]
        if self._settings.is_network:
            return normal
        if not (self._directory / "final.mat").exists():
            deltas = self._options("delta_opts")
            return [[features.with_deltas(x, deltas) for x in own] for own in normal]
        lda, splice = read_kaldi_matrix(self._directory / "final.mat"), self._options("splice_opts")
        return [
            [features.transformed(features.spliced(x, splice), lda) for x in own] for own in normal
        ]

    @cached_property
    def extractor(self) -> IvectorExtractor:
        return IvectorExtractor({path.name: path for path in self._directory.glob("ivector/*")})

    def _ivectors(self, raw: Sequence[Matrix]) -> Iterable[Matrix | None]:
        if not self._settings.ivector_dim:
            return [None] * len(raw)
        middles = [
            np.array([(c[0] + c[-1]) // 2 for c in self._network.chunks(len(x))]) for x in raw
        ]
        return self.extractor(raw, middles)

    def scores(self, inputs: Speakers, raw: Speakers, model: str = "final.mdl") -> Iterator[Matrix]:
        if not self._settings.is_network and model not in self._mixtures:
            self._mixtures[model] = Mixtures.of_model(after_transitions(self._directory / model))
        for own, own_raw in zip(inputs, raw, strict=True):
            if self._settings.is_network:
                yield from map(self._network, own, self._ivectors(own_raw))
            else:
                yield from map(self._mixtures[model].log_likelihoods, own)
