"""An oracle experiment: each utterance may also use its observed forms (Wester, section 1)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pronvar.decode.recognition import Lattices, Recognizer
from pronvar.decode.transducers import Entry, model_entries
from pronvar.decode.word_graph import compile_entries
from pronvar.evidence.tokens import tally
from pronvar.lexicon.model import USUAL_SILENCE, Lexicon, Phones
from pronvar.lm.arpa import NgramModel
from pronvar.progress import progress

_GROUP = 20  # utterances that share one compiled graph


def _groups(
    corpus: Sequence[str], wanted: Sequence[str]
) -> Iterator[tuple[Sequence[str], list[str]]]:
    """Yield each group of utterances that has any of `wanted`, and those members of it.

    The groups are cut from the whole corpus, so that no graph depends on the split into jobs.
    """
    chosen = set(wanted)
    for start in range(0, len(corpus), _GROUP):
        group = corpus[start : start + _GROUP]
        if members := [utt for utt in group if utt in chosen]:
            yield group, members


def oracle_lattices(
    recognizer: Recognizer,
    utterances: Sequence[str],
    lexicon: Lexicon,
    model: NgramModel,
    answers: pd.DataFrame,
) -> Lattices:
    """Decode each utterance with the lexicon plus its observed forms in the token table `answers`.

    A group of utterances shares one graph with all their forms, and each then loses the arcs of the
    others'. A new form gets the tag of its word's first entry in the plain graph.
    """
    outputs, plain = recognizer.posteriors.outputs, recognizer.graph.tags
    first_tag = {word: tag for (word, _), tag in reversed(plain.items())}
    phone_map, grammar = outputs.phone_map(lexicon), model.automaton(first_tag)
    entries = [
        e for word in sorted(first_tag) for e in model_entries(word, lexicon[word], phone_map)
    ]
    said: dict[str, set[tuple[str, Phones]]] = defaultdict(set)
    for (utt, word, cell), _ in tally(answers, ["utt", "word", "observed"]):
        if cell and word in first_tag:
            said[utt].add((word, tuple(cell.split())))
    groups = list(_groups(recognizer.posteriors.utterances, utterances))
    for group, members in progress(groups, "decoding"):
        new = sorted({entry for utt in group for entry in said[utt]} - plain.keys())
        added = [Entry(word, phones, 1.0, USUAL_SILENCE) for word, phones in new]
        compiled = compile_entries(entries + added, lexicon, grammar, outputs)
        as_plain = np.array([0, *(plain.get(e) or first_tag[e[0]] for e in compiled.entries)])
        retagged = compiled.graph._replace(tag=as_plain[compiled.graph.tag])
        graphs = []
        for utt in members:
            allowed = np.array([True] * (len(entries) + 1) + [entry in said[utt] for entry in new])
            arcs = allowed[compiled.graph.tag]
            graphs.append(retagged.where(arcs))
        yield from recognizer.lattices_on(graphs, members)
