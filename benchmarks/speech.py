"""Time the recipe, and the search against its peers, on speechocean762. Use an idle machine.

Usage: . ./path.sh; pronvar-python benchmarks/speech.py CORPUS_DIR WORK_DIR [CHAIN_WORK_DIR]
The recipe is run and timed unless WORK_DIR has its results. Pairs are processor seconds on dev.
CHAIN_WORK_DIR is that of chain.py, for the same pairs with its model.
"""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pronvar.acoustic.backend import Backend, Search
from pronvar.acoustic.bundled.inference import recognize
from pronvar.acoustic.bundled.network import load_network
from pronvar.acoustic.posteriors import Posteriors
from pronvar.acoustic.sphinx import recognize_with_sphinx
from pronvar.decode.beams import BEST_PATH_ONLY, Beams
from pronvar.decode.lattice import best_tags
from pronvar.decode.recognition import Recognizer
from pronvar.decode.tuning import read_weights
from pronvar.decode.word_graph import WordGraph
from pronvar.evaluation.significance import paired_test
from pronvar.evaluation.wer import Score, score
from pronvar.io.bundled import steps_directory
from pronvar.io.data_dir import read_data_dir
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.pipeline.steps.bundled_model import BUNDLED_MODEL
from pronvar.pipeline.steps.search_settings import read_search_settings
from timing import report, timed

ROOT = Path(__file__).parent.parent
CORPUS = "speechocean762"
_EQUAL_WER = 0.2
_BEAMS = (7, 7.5, 8, 8.5, 9, 10, 12)  # in units of the LM weight
_SPHINX_WEIGHTS = (13.0, 6.0)  # what steps_pron/decode_sphinx.sh chooses for the baseline on dev
_COST = {"auto": 1.3, "phone_rec": 2}  # the most search time, in times the baseline's
Hypotheses = Iterable[tuple[str, Sequence[str]]]


class Result(NamedTuple):
    score: Score
    seconds: float

    @property
    def wer(self) -> float:
        return self.score.wer


class Dev:
    """One lexicon's graph and tuned weights, with the recipe's search settings."""

    def __init__(self, work: Path, condition: str) -> None:
        self.exp = work / "exp" / CORPUS
        self.utterances = read_data_dir(work / f"data/{CORPUS}/dev")
        config = ROOT / f"conf/decode_{CORPUS}.conf"
        settings = read_search_settings(config, self.exp / "posteriors/dev", steps_directory())
        self.beams = Beams(settings.beam, BEST_PATH_ONLY, settings.max_active, settings.min_start)
        self.graph = WordGraph.read(self.exp / "decode" / condition / "graph")
        self.weights = read_weights(self.exp / "decode" / condition / "dev/weights.json")
        self._words = self.graph.words

    def measure(self, name: str, hypotheses: Hypotheses) -> Result:
        """Run a lazy decoding of the dev set, and print and return its WER and processor time."""
        started = time.process_time()
        found = dict(hypotheses)
        seconds = time.process_time() - started
        result = Result(score({u.id: u.words for u in self.utterances}, found), seconds)
        print(f"  {name:40} WER {result.wer:6.2f} {seconds:7.2f} s", flush=True)
        return result

    def search(self, beam: float, decoder: Search = "k2") -> Hypotheses:
        """Return a lazy decoding with `beam` in place of the recipe's search beam."""
        scores = Posteriors(self.exp / "posteriors/dev", Backend(decoder))
        beams = self.beams._replace(search=beam)
        found = Recognizer(self.graph, scores, self.weights, beams).lattices(scores.utterances)
        for utt, lattice in found:
            tags = best_tags(lattice).tolist()
            yield utt, [word for tag in tags if tag for word in self._words[tag - 1]]

    def seconds_to_reach(
        self, wer: float, name: str, search: Callable[[float], Hypotheses]
    ) -> float:
        """Return the search time at the narrowest beam that comes within 0.2 points of `wer`.

        If none does, it is NaN, which meets no target.
        """
        results = (self.measure(f"{name}, beam {beam}", search(beam)) for beam in _BEAMS)
        return next(
            (result.seconds for result in results if result.wer <= wer + _EQUAL_WER), math.nan
        )


def recipe(corpus: Path, work: Path) -> list[bool]:
    """Check the time and memory of run.sh with the default conditions."""
    seconds, memory = timed(
        ROOT / "run.sh", "--corpus", CORPUS, "--corpus-dir", corpus, "--work-dir", work
    )
    return [
        report("the default conditions", seconds / 60, 30, "min"),
        report("the default conditions, largest job", memory, 4, "GB"),
    ]


def against_kaldi_decoder(dev: Dev, name: str) -> bool:
    """Check k2's search time against kaldi-decoder's.

    Both must reach the WER that the peer has at the recipe's beam.
    """
    peer = partial(dev.search, decoder="kaldi-decoder")
    wer = dev.measure(f"{name}: the WER to reach", peer(dev.beams.search)).wer
    ours = dev.seconds_to_reach(wer, "k2", dev.search)
    theirs = dev.seconds_to_reach(wer, "kaldi-decoder", peer)
    return report(f"{name}: k2 against kaldi-decoder", ours / theirs, 1.2, "times")


def judges_agree(dev: Dev, name: str, by_k2: Result) -> bool:
    """Check that kaldi-decoder, at the recipe's settings, gives the WER that k2 does."""
    theirs = dev.measure(f"{name}, kaldi-decoder", dev.search(dev.beams.search, "kaldi-decoder"))
    p_value = paired_test(by_k2.score, theirs.score).p_value
    print(f"  {by_k2.score.words} words, p = {p_value:.2f}")
    return report(f"{name}: between the judges' WERs", abs(theirs.wer - by_k2.wer), 0.5, "points")


def against_pocketsphinx(dev: Dev, search: Result) -> list[bool]:
    """Check the time and WER from audio to words against pocketsphinx. `search` is k2's part."""
    started = time.process_time()
    for _ in recognize(load_network(BUNDLED_MODEL), dev.utterances, dev.utterances):
        pass
    seconds = time.process_time() - started + search.seconds
    print(f"  {'audio to words, network and k2':40} WER {search.wer:6.2f} {seconds:7.2f} s")
    lexicon, arpa = read_lexicon(dev.exp / "dict/baseline"), dev.exp / "lm/lm.arpa"
    theirs = dev.measure(
        "audio to words, pocketsphinx",
        recognize_with_sphinx(dev.utterances, lexicon, arpa, *_SPHINX_WEIGHTS),
    )
    return [
        report(
            "audio to words, against pocketsphinx: time", seconds / theirs.seconds, 0.2, "times"
        ),
        report("audio to words, against pocketsphinx: WER", search.wer / theirs.wer, 1, "times"),
    ]


def against_baseline(devs: Mapping[str, Dev], model: str) -> tuple[list[bool], Result]:
    """Check each lexicon's search time against the baseline's, and k2 against kaldi-decoder.

    The lexica are compared at the recipe's settings. The baseline's result is returned too.
    """
    dict(devs["baseline"].search(1))  # loads numba's functions
    found = {
        name: dev.measure(f"{model}, {name}, as in the recipe", dev.search(dev.beams.search))
        for name, dev in devs.items()
    }
    met = [judges_agree(devs[name], f"{model}, {name}", found[name]) for name in found]
    base = found.pop("baseline")
    met += [
        report(
            f"{model}: {name} against the baseline",
            result.seconds / base.seconds,
            _COST[name],
            "times",
        )
        for name, result in found.items()
    ]
    return met + [
        against_kaldi_decoder(devs[n], f"{model}, {n}") for n in ("baseline", "auto")
    ], base


def main(corpus: Path, work: Path, chain_work: Path | None = None) -> list[bool]:
    """Run every comparison, and return whether each target is met."""
    met = [] if (work / "exp" / CORPUS / "results.tsv").exists() else recipe(corpus, work)
    devs = {name: Dev(work, name) for name in ("baseline", *_COST)}
    costs, base = against_baseline(devs, "bundled")
    if chain_work:
        chain = {name: Dev(chain_work, name) for name in ("baseline", "auto")}
        costs += against_baseline(chain, "chain")[0]
    return met + costs + against_pocketsphinx(devs["baseline"], base)


if __name__ == "__main__":
    sys.exit(not all(main(*map(Path, sys.argv[1:]))) if len(sys.argv) in (3, 4) else __doc__)
