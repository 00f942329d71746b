"""The two ways to a Kaldi model's scores: Kaldi's own programs, or pronvar's arithmetic."""

from __future__ import annotations

import io
import shutil
import subprocess
import tempfile
import wave
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from pronvar.acoustic.kaldi import features
from pronvar.acoustic.kaldi.gmm import Mixtures
from pronvar.acoustic.kaldi.ivectors import IvectorExtractor
from pronvar.acoustic.kaldi.model import Settings
from pronvar.acoustic.kaldi.nnet3 import CHUNK_FRAMES, Network
from pronvar.acoustic.kaldi.options import Options
from pronvar.acoustic.kaldi.stream import Stream, read_kaldi_matrix
from pronvar.acoustic.kaldi.transitions import read_transitions
from pronvar.errors import InputError
from pronvar.files.ark import Matrix, read_ark, write_ark
from pronvar.files.writing import write_lines

Speakers = Sequence[Sequence[Matrix]]  # each speaker's utterances, in order
_RECURRENT_CONTEXT = "--extra-left-context=50", "--extra-left-context-initial=0"
_EXTRACTOR_FILES = {
    "cmvn-config": "online_cmvn.conf",
    "lda-matrix": "final.mat",
    "global-cmvn-stats": "global_cmvn.stats",
    "diag-ubm": "final.dubm",
    "ivector-extractor": "final.ie",
}


class Engine(Protocol):
    name: str

    def spectra(self, audio: Sequence[Matrix]) -> list[Matrix]:
        """MFCC or the like, for samples at the model's rate."""

    def pitch(self, audio: Sequence[Matrix]) -> list[Matrix]: ...

    def inputs(self, raw: Speakers) -> Speakers:
        """Normalized, and for a GMM with deltas or LDA."""

    def scores(self, inputs: Speakers, raw: Speakers, model: str = "final.mdl") -> Iterator[Matrix]:
        """Log likelihoods for each utterance in turn. The i-vectors are made from `raw`."""


def after_transitions(path: Path) -> Stream:
    read_transitions(stream := Stream(path))
    return stream


class OwnEngine:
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
    def _extractor(self) -> IvectorExtractor:
        extractor, settings = IvectorExtractor(self._directory / "ivector"), self._settings
        if (
            extractor.dim != settings.ivector_dim
            or settings.feature_dim - extractor.input_dim not in (0, 3)
        ):
            raise InputError(
                f"the network reads {settings.feature_dim} features and i-vectors of size "
                f"{settings.ivector_dim}, but the extractor has {extractor.input_dim} and "
                f"{extractor.dim}; name the right one with --ivector-extractor",
                settings.source,
            )
        return extractor

    def _ivectors(self, raw: Sequence[Matrix]) -> Iterable[Matrix | None]:
        if not self._settings.ivector_dim:
            return [None] * len(raw)
        middles = [
            np.array([(c[0] + c[-1]) // 2 for c in self._network.chunks(len(x))]) for x in raw
        ]
        return self._extractor(raw, middles)

    def scores(self, inputs: Speakers, raw: Speakers, model: str = "final.mdl") -> Iterator[Matrix]:
        if not self._settings.is_network and model not in self._mixtures:
            self._mixtures[model] = Mixtures.of_model(after_transitions(self._directory / model))
        for own, own_raw in zip(inputs, raw, strict=True):
            if self._settings.is_network:
                yield from map(self._network, own, self._ivectors(own_raw))
            else:
                yield from map(self._mixtures[model].log_likelihoods, own)


class KaldiEngine:
    """Runs Kaldi's programs on archives in a scratch directory.

    Kaldi splits a file argument at commas and runs one that ends in a bar, so every name that it
    sees is ours: the scratch directory is its working directory, with a link to the model.
    """

    name = "Kaldi's programs"

    def __init__(self, directory: Path, settings: Settings, nnet3_options: Sequence[str]) -> None:
        self._directory, self._settings, self._nnet3_options = directory, settings, nnet3_options
        self._temporary = tempfile.TemporaryDirectory(prefix="pronvar-")
        self._scratch = Path(self._temporary.name)
        (self._scratch / "model").symlink_to(directory.resolve())

    def _arguments(self, name: str) -> list[str]:
        return Options(self._directory / name).arguments()

    def _run(self, program: str, *arguments: str) -> None:
        if not (path := shutil.which(program)):
            raise InputError(
                f"Kaldi is on PATH without its {program}; add that program's directory"
            )
        command = [str(Path(path).absolute()), *arguments]
        done = subprocess.run(command, cwd=self._scratch, capture_output=True, check=False)
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip().splitlines() or ["no message"]
            reason = next(
                (line for line in said if line.startswith(("ERROR", "ASSERTION"))), said[-1]
            )
            raise InputError(f"{program} failed: {reason}", self._settings.source)

    def _write(self, name: str, speakers: Speakers) -> str:
        keys = [[f"s{s:06}-{u:06}" for u in range(len(own))] for s, own in enumerate(speakers)]
        write_lines(self._scratch / "spk2utt", (f"{own[0][:7]} {' '.join(own)}" for own in keys))
        write_lines(self._scratch / "utt2spk", (f"{key} {key[:7]}" for own in keys for key in own))
        matrices = (
            pair for own in zip(keys, speakers, strict=True) for pair in zip(*own, strict=True)
        )
        write_ark(matrices, self._scratch / name, self._scratch / "unused.scp", Path(name))
        return f"ark:{name}"

    def _read(self, name: str, count: int) -> Iterator[Matrix]:
        for _, matrix in read_ark(self._scratch / name):
            count -= 1
            yield matrix
        if count:
            raise InputError(f"Kaldi's programs left out {count} utterances", self._settings.source)

    def _from_audio(self, audio: Sequence[Matrix], program: str, *arguments: str) -> list[Matrix]:
        rate = Options(self._directory / "features.conf").get("sample-frequency", 16000.0)
        with open(self._scratch / "audio", "wb") as archive:
            for number, samples in enumerate(audio):
                with wave.open(content := io.BytesIO(), "wb") as out:
                    out.setparams((1, 2, round(rate), 0, "NONE", ""))
                    out.writeframes(samples.astype("<i2").tobytes())
                archive.write(f"u{number} ".encode() + content.getvalue())
        self._run(program, *arguments, "ark:audio", "ark:out")
        return list(self._read("out", len(audio)))

    def spectra(self, audio: Sequence[Matrix]) -> list[Matrix]:
        program = f"compute-{self._settings.feature_kind}-feats"
        return self._from_audio(audio, program, *self._arguments("features.conf"), "--dither=0")

    def pitch(self, audio: Sequence[Matrix]) -> list[Matrix]:
        program = "compute-and-process-kaldi-pitch-feats"
        return self._from_audio(audio, program, *self._arguments("pitch.conf"))

    def inputs(self, raw: Speakers) -> Speakers:
        source, cmvn, result = self._write("raw", raw), self._arguments("cmvn_opts"), "out"
        if (self._directory / "global_cmvn.stats").exists():
            stats = "model/global_cmvn.stats"
            self._run(
                "apply-cmvn-online", *cmvn, "--spk2utt=ark:spk2utt", stats, source, "ark:normal"
            )
        else:
            self._run("compute-cmvn-stats", "--spk2utt=ark:spk2utt", source, "ark:stats")
            self._run(
                "apply-cmvn", *cmvn, "--utt2spk=ark:utt2spk", "ark:stats", source, "ark:normal"
            )
        if self._settings.is_network:
            result = "normal"
        elif (self._directory / "final.mat").exists():
            self._run("splice-feats", *self._arguments("splice_opts"), "ark:normal", "ark:spliced")
            self._run("transform-feats", "model/final.mat", "ark:spliced", "ark:out")
        else:
            self._run("add-deltas", *self._arguments("delta_opts"), "ark:normal", "ark:out")
        matrices = iter(list(self._read(result, sum(map(len, raw)))))
        return [[next(matrices) for _ in own] for own in raw]

    def _ivector_arguments(self, raw: Speakers) -> list[str]:
        write_lines(self._scratch / "splice.conf", self._arguments("ivector/splice.conf"))
        self._run(
            "ivector-extract-online2",
            *(f"--{option}=model/ivector/{name}" for option, name in _EXTRACTOR_FILES.items()),
            "--splice-config=splice.conf",
            *self._arguments("ivector/extractor.conf"),
            "ark:spk2utt",
            self._write("raw", raw),
            "ark:ivectors",
        )
        period = Options(self._directory / "ivector/extractor.conf").get("ivector-period", 10)
        return ["--online-ivectors=ark:ivectors", f"--online-ivector-period={period}"]

    def scores(self, inputs: Speakers, raw: Speakers, model: str = "final.mdl") -> Iterator[Matrix]:
        settings, files = self._settings, (f"model/{model}", self._write("in", inputs), "ark:out")
        if settings.is_network:
            self._run(
                "nnet3-compute",
                "--use-gpu=no",
                "--use-priors=true",
                f"--frame-subsampling-factor={settings.subsampling}",
                f"--frames-per-chunk={CHUNK_FRAMES}",
                *(_RECURRENT_CONTEXT if settings.is_recurrent else ()),
                *(self._ivector_arguments(raw) if settings.ivector_dim else ()),
                *self._nnet3_options,
                *files,
            )
        else:
            self._run("gmm-compute-likes", *files)
        return self._read("out", sum(map(len, inputs)))


def choose_engine(directory: Path, settings: Settings, nnet3_options: Sequence[str]) -> Engine:
    if shutil.which("nnet3-compute" if settings.is_network else "gmm-compute-likes"):
        return KaldiEngine(directory, settings, nnet3_options)
    if nnet3_options:
        raise InputError("--nnet3-opts is for Kaldi's nnet3-compute, which is not on PATH")
    return OwnEngine(directory, settings)
