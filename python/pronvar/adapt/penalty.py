"""Choose the insertion penalty that goes into an adapted model's graph.

Vosk has no setting for one. But a recognizer tends to hear an accented word as several short ones,
and variants give it more short words to hear.
"""

from __future__ import annotations

from collections import Counter
from pathlib import Path

from pronvar.acoustic.posteriors import Posteriors
from pronvar.corpus.data_dir import read_text
from pronvar.decode.lattice import Weights
from pronvar.decode.recognition import Recognizer
from pronvar.decode.search import Beams
from pronvar.decode.word_graph import compile_graph
from pronvar.lexicon.model import Lexicon
from pronvar.lm.arpa import read_arpa
from pronvar.lm.two_pass import whole_model_of
from pronvar.scoring.wer import score

# In nats. Held-out native speech lost nothing up to 1, so these are safe without --keep-data.
_PENALTIES = (0.0, 0.5, 1.0)
_SEARCHED, _BEAMS = Weights(1.0, 0.5, 0.0), Beams(11, 3, 2000)


def best_penalty(lexicon: Lexicon, arpa: Path, sets: dict[Path, Path]) -> float:
    """The one with the fewest errors in pronvar's own search. `sets` maps data dirs to scores."""
    posteriors = {data: Posteriors(scores) for data, scores in sets.items()}
    graph = compile_graph(lexicon, read_arpa(arpa), next(iter(posteriors.values())).outputs)
    errors = Counter[float]()
    for data, scores in posteriors.items():
        rescorer = Recognizer(graph, scores, _SEARCHED, _BEAMS, whole_model_of(arpa)).rescorer()
        for penalty in _PENALTIES:
            hypotheses = rescorer.hypotheses(_SEARCHED._replace(penalty=penalty))
            errors[penalty] += score(read_text(data / "text"), hypotheses).errors
    return min(_PENALTIES, key=errors.__getitem__)
