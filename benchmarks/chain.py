"""Check the targets of --kaldi-model, on speechocean762 with vosk-model-small-en-us.

Usage: . ./path.sh; pronvar-python benchmarks/chain.py CORPUS_DIR MODEL_DIR WORK_DIR
Use an idle machine. The time from audio to lexicon is taken only if WORK_DIR is new.
"""

from __future__ import annotations

import sys
from pathlib import Path

from pronvar.report.experiment import Experiment
from timing import report, timed

ROOT = Path(__file__).parent.parent
CORPUS = "speechocean762"
_KALDI_DEV_WER = 41.42  # of latgen-faster-mapped, with the base lexicon and the recipe's bigram


def main(corpus: Path, model: Path, work: Path) -> list[bool]:
    recipe = ROOT / "run.sh", "--corpus", CORPUS, "--corpus-dir", corpus
    options = "--kaldi-model", model, "--work-dir", work
    met = []
    if not work.exists():
        seconds, memory = timed(*recipe, *options, "--conditions", "auto", "--stop-stage", "4")
        met += [
            report("audio to lexicon", seconds / 60, 15, "min"),
            report("audio to lexicon, largest job", memory, 4, "GB"),
        ]
    timed(*recipe, *options, "--conditions", "silprobs greedy dtree auto")
    results = Experiment(work / "exp" / CORPUS).results
    apart = abs(results["dev"]["baseline"]["wer"] - _KALDI_DEV_WER)
    left = results["test"]["auto"]["wer"] / results["test"]["baseline"]["wer"]
    return [
        *met,
        report("the baseline's dev WER, apart from Kaldi's", apart, 0.5, "points"),
        report("auto's test WER, of the baseline's", 100 * left, 83, "%"),
    ]


if __name__ == "__main__":
    sys.exit(not all(main(*map(Path, sys.argv[1:]))) if len(sys.argv) == 4 else __doc__)
