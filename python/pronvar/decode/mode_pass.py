"""Finke and Waibel's second pass: each hypothesized token's variants weigh as its own mode says."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pronvar.decode.lattice import arc_frames
from pronvar.decode.recognition import Lattices, Recognizer
from pronvar.decode.word_graph import model_entries
from pronvar.files.ark import Matrix
from pronvar.lexicon.model import Lexicon
from pronvar.variants.rule_model import RuleModel


def lattices_by_mode(
    recognizer: Recognizer,
    utterances: Sequence[str],
    lexicon: Lexicon,
    model: RuleModel,
    prosody: Mapping[str, Matrix],
) -> Lattices:
    """The mode comes from the first pass's best path, and never from a transcript."""
    outputs, tags = recognizer.posteriors.outputs, recognizer.graph.tags
    phone_map = outputs.phone_map(lexicon)
    assert model.durations  # the caller has checked that the model has the mode level

    def changes_by_tag(word: str, weights: Sequence[float]) -> Matrix:
        scale = max(v.weight for v in lexicon[word]) / max(weights)
        variants = [
            v._replace(weight=w * scale) for v, w in zip(lexicon[word], weights, strict=True)
        ]
        before, after = (model_entries(word, own, phone_map) for own in (lexicon[word], variants))
        changes = np.zeros(len(tags) + 1, np.float32)
        for old, new in zip(before, after, strict=True):
            changes[tags[old[:2]]] = math.log(new.weight / old.weight)
        return changes

    for utt, lattice in recognizer.lattices(utterances):
        words = recognizer.timed_words(lattice)
        modes = model.durations.mode_features(words, lexicon, prosody[utt])
        times = (arc_frames(lattice) + 0.5) * outputs.frame_seconds
        change = np.zeros(len(times), np.float32)
        for (word, start, end), mode in zip(words, modes, strict=True):
            if word in model.words:
                changes = changes_by_tag(word, model.weights(word, "mode", mode))
                # A homophone is named only as it ends, which counts as the frame after it.
                within = (times > start) & (times < end + outputs.frame_seconds)
                change = np.where(
                    within & (changes[lattice.tag] != 0), changes[lattice.tag], change
                )
        score = lattice.score + np.float32(recognizer.weights.lm) * change
        yield utt, lattice._replace(graph_score=lattice.graph_score + change, score=score)
