"""Check the targets of --kaldi-model, on speechocean762 with vosk-model-small-en-us.

Usage: . ./path.sh; pronvar-python benchmarks/chain.py CORPUS_DIR MODEL_DIR WORK_DIR
Use an idle machine. The time from audio to lexicon is taken only if WORK_DIR is new.
"""

from __future__ import annotations

import sys
from pathlib import Path

from pronvar import read_lexicon
from pronvar.acoustic.posteriors import Outputs
from pronvar.decode.transducers import model_entries
from pronvar.decode.word_graph import compile_tagged
from pronvar.lm.arpa import read_arpa
from pronvar.report.experiment import Experiment
from timing import report, timed

ROOT = Path(__file__).parent.parent
CORPUS = "speechocean762"
_KALDI_DEV_WER = 41.42  # of latgen-faster-mapped, with the base lexicon and the recipe's bigram


def _word_graph_arcs(experiment: Experiment, name: str) -> int:
    """Count the arcs of a graph that puts out words and not variants, as Kaldi's does.

    Kaldi's own graph cannot be built without Kaldi.
    """
    lexicon = read_lexicon(experiment.dict_dir(name))
    outputs = Outputs.read(experiment.directory / "posteriors/dev/posteriors.json")
    words, phone_map = sorted(filter(lexicon.is_speech, lexicon)), outputs.phone_map(lexicon)
    entries = [entry for w in words for entry in model_entries(w, lexicon[w], phone_map)]
    grammar = read_arpa(experiment.directory / "lm/lm.arpa").automaton(set(words))
    ids = {word: number for number, word in enumerate(words, 1)}
    return len(
        compile_tagged(entries, [ids[e.word] for e in entries], lexicon, grammar, outputs).source
    )


def main(corpus: Path, model: Path, work: Path) -> list[bool]:
    """Run the recipe with the Kaldi model, and return whether each target is met."""
    recipe = ROOT / "run.sh", "--corpus", CORPUS, "--corpus-dir", corpus
    options = "--kaldi-model", model, "--work-dir", work
    met = []
    if not work.exists():
        seconds, memory = timed(*recipe, *options, "--conditions", "auto", "--stop-stage", "4")
        met += [
            report("audio to lexicon", seconds / 60, 15, "min"),
            report("audio to lexicon, largest job", memory, 4, "GB"),
        ]
    timed(*recipe, *options, "--conditions", "silprobs greedy dtree auto auto_trained")
    experiment = Experiment(work / "exp" / CORPUS)
    apart = abs(experiment.results["dev"]["baseline"]["wer"] - _KALDI_DEV_WER)
    base, budgeted, whole = (
        experiment.test[n]["wer"] for n in ("baseline", "auto", "auto_trained")
    )
    small, large = (_word_graph_arcs(experiment, name) for name in ("baseline", "auto"))
    return [
        *met,
        report("the baseline's dev WER, apart from Kaldi's", apart, 0.5, "points"),
        report("auto's test WER without a budget, of the baseline's", 100 * whole / base, 83, "%"),
        report("auto's test WER", budgeted, 35.42, ""),
        report("what the budget costs on test", budgeted - whole, 0.5, "points"),
        report("auto's graph of words, against the baseline's", large / small, 2, "times"),
    ]


if __name__ == "__main__":
    sys.exit(not all(main(*map(Path, sys.argv[1:]))) if len(sys.argv) == 4 else __doc__)
