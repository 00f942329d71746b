"""Take in a Kaldi, Vosk or MFA model, and compute its scores."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from pronvar.acoustic.backend import Backend
from pronvar.errors import InputError
from pronvar.io.data_dir import by_speaker, read_data_dir
from pronvar.io.outputs import Cached, Output, produce
from pronvar.io.scp import read_scp
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.pipeline.execution.job import Shard
from pronvar.pipeline.execution.runner import Runner
from pronvar.pipeline.steps.graphs import make_graph
from pronvar.progress import progress, say

if TYPE_CHECKING:
    from pronvar.acoustic.kaldi.scoring import FirstPass


@dataclass(frozen=True, kw_only=True)
class KaldiParts:
    """The parts of a Kaldi model that may not be found in its directory, and its nnet3 options."""

    tree: Path | None = None
    phones: Path | None = None
    feature_config: Path | None = None
    ivector_extractor: Path | None = None
    nnet3_opts: str = ""

    def check(self, kaldi_model: Path | None) -> None:
        """Raise InputError if a part is given without a Kaldi model."""
        if any(astuple(self)) and not kaldi_model:
            named = "--tree, --phones, --feature-config, --ivector-extractor and --nnet3-opts"
            raise InputError(f"{named} need --kaldi-model")


def _first_pass(graph: Path, backend: Backend) -> FirstPass:
    """Return a decoder for fMLLR's first pass, which gives each best path's score columns."""
    from pronvar.decode.beams import Beams
    from pronvar.decode.lattice import Weights, best_arcs
    from pronvar.decode.search import Searcher, batches
    from pronvar.decode.word_graph import WordGraph
    from pronvar.evidence.coding import Ints
    from pronvar.io.ark import Matrix

    weights = Weights(lm=1.2)  # with the beams, what steps/decode_fmllr.sh has for its first pass
    search = Searcher(
        [WordGraph.read(graph).graph], weights, Beams(10, 0.02, 2000).under(weights), backend
    )

    def best_columns(scored: Iterable[tuple[str, Matrix]]) -> Iterator[Ints]:
        for _, batch in batches(scored, lambda pair: pair[1]):
            for lattice in search(batch):
                labels = lattice.label[best_arcs(lattice)]
                yield labels[labels >= 0].astype(int)

    return best_columns


@Cached
def kaldi_scores(
    out: Output,
    shard: Shard,
    data: Path,
    model: Path,
    graph: Path | None = None,
    nnet3_opts: str = "",
) -> str:
    """Compute a Kaldi model's scores for a shard of the speakers, and say what computed them.

    `graph` is for fMLLR's first pass.
    """
    from pronvar.acoustic.kaldi.scoring import KaldiScorer
    from pronvar.acoustic.posteriors import write_posteriors

    stored = read_scp(data / "feats.scp") if (data / "feats.scp").exists() else {}
    scorer = KaldiScorer(model, stored, shlex.split(nnet3_opts))
    speakers = shard.of(list(by_speaker(read_data_dir(data)).values()))
    matrices = scorer(
        progress(speakers, "speakers"), _first_pass(graph, shard.backend) if graph else None
    )
    write_posteriors(scorer.outputs, matrices, out.partial, out.final)
    return scorer.description


@dataclass(frozen=True)
class KaldiModel:
    """A Kaldi, Vosk or MFA model, as it is copied to WORK/model."""

    work: Path
    parts: KaldiParts = field(default_factory=KaldiParts)

    @property
    def directory(self) -> Path:
        """The copy of the model, which `copy_from` fills."""
        return self.work / "model"

    @property
    def is_speaker_adapted(self) -> bool:
        """Whether it is a GMM system that was trained on features after fMLLR."""
        return (self.directory / "final.alimdl").exists()

    @property
    def _first_pass_graph(self) -> Path | None:
        """The graph for the decoding that fMLLR's transforms are estimated from."""
        return self.work / "first_pass" if self.is_speaker_adapted else None

    def _in_kaldi_layout(self, source: Path) -> Path:
        """Return `source`, or a directory in WORK with what its zip file or its MFA model holds."""
        from pronvar.acoustic.kaldi.archives import as_directory
        from pronvar.acoustic.kaldi.mfa import meta_file, write_as_kaldi

        source = as_directory(source, self.work / "unpacked")
        if not (meta := meta_file(source)):
            return source
        out = self.work / "from_mfa"
        produce({"model": source}, out, lambda out: write_as_kaldi(meta, out.partial), __file__)
        return out

    def copy_from(self, source: Path, dict_dir: Path, arpa: Path | None = None) -> KaldiModel:
        """Check the model in `source`, copy what its scores need, and return self.

        `source` is a directory or a zip file. For a model with a final.alimdl, `arpa` is compiled
        into the graph of fMLLR's first pass.
        """
        from pronvar.acoustic.kaldi.model import copy_model, inspect_model

        parts, features = self.parts, self.parts.feature_config
        named = {"tree": parts.tree, "phones.txt": parts.phones, "features.conf": features}
        given = {name: path for name, path in named.items() if path}
        if features and features.with_name("pitch.conf").is_file():
            given["pitch.conf"] = features.with_name("pitch.conf")
        source = self._in_kaldi_layout(source)
        layout, settings, transitions = inspect_model(source, given, parts.ivector_extractor)

        def fill(out: Output) -> None:
            copy_model(layout, settings, transitions, read_lexicon(dict_dir), out.partial)

        # The stamp is of the files found, since the directory may hold gigabytes of others.
        inputs = {"lexicon": dict_dir, "settings": repr((settings, layout.extractor_options))}
        produce({**layout.files, **inputs}, self.directory, fill, __file__)
        if arpa and (graph := self._first_pass_graph):
            make_graph(graph, dict_dir, arpa, self.directory / "posteriors.json")
        return self

    def score(self, runner: Runner, data: Path, out: Path) -> None:
        """Write the model's acoustic scores for the data dir `data` to `out`."""
        inputs = data, self.directory, self._first_pass_graph, self.parts.nnet3_opts
        say(runner.array(kaldi_scores, out, *inputs)[0])
