"""The judge of run.sh and learn_lexicon.sh, which decodes stored acoustic scores.

It does so with k2, unless the runner has kaldi-decoder as its decoder.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pronvar.evaluation.selection import DEV, TEST, Decoding, read_decoding
from pronvar.io.outputs import stored_value
from pronvar.pipeline.execution.runner import Runner
from pronvar.pipeline.steps.decoding import NONE, decode, decode_as_tuned


class K2Recognizer(NamedTuple):
    """A lexicon, and the directory for its graph and its decodings."""

    name: str
    dict_dir: Path
    decode_dir: Path

    def directory_for(self, set_name: str) -> Path:
        """Return where the hypotheses for a held-out set are."""
        return self.decode_dir / (set_name if set_name in (DEV, TEST) else "keep")

    def arcs(self) -> int:
        """Return the size of its graph, once the dev set is decoded."""
        return int(stored_value(self.decode_dir / "graph"))


class ScoredSet(NamedTuple):
    """A held-out set: its `text` file, and the directory of its acoustic scores."""

    text: Path
    scores: Path


@dataclass
class K2Judge:
    """Tunes each lexicon's weights on the dev set, and applies them to any other of `sets`.

    Tuning always starts at the same weights, so that a lexicon has one dev WER.
    """

    runner: Runner
    arpa: Path
    sets: Mapping[str, ScoredSet]
    config: Path | None  # overrides decode.conf
    _decodings: dict[Path, Decoding] = field(default_factory=dict)

    def __call__(self, recognizer: K2Recognizer, set_name: str) -> Decoding:
        (text, scores), out = self.sets[set_name], recognizer.directory_for(set_name)
        if out not in self._decodings:
            _, dict_dir, tuned = recognizer
            if set_name == DEV:
                decode(
                    self.runner, dict_dir, self.arpa, text, scores, NONE, tuned, config=self.config
                )
            else:
                self(recognizer, DEV)
                decode_as_tuned(self.runner, tuned, scores, out, self.config)
            self._decodings[out] = read_decoding(out, text)
        return self._decodings[out]
