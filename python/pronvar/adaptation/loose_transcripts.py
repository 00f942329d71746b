"""Match recordings with their loose transcripts, before anything is learned."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pronvar.acoustic.hmms import SILENCE_PHONE
from pronvar.io.outputs import Cached, Output
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lexicon.model import Lexicon
from pronvar.lm.kneser_ney import train_kneser_ney
from pronvar.pipeline.execution.job import Shard

if TYPE_CHECKING:
    from pronvar.acoustic.posteriors import Posteriors
    from pronvar.decode.loose_alignment import Match, Slots

_MOST_SLOTS = 200  # that are aligned with a piece of audio without first finding its place

Purpose = Literal["cutting", "measuring", "lenient"]
# Only a sixth of the frames pass the margin for speech that suits cutting, and none in some clips.
# That is too few to measure a fit by.
_COSTS: dict[Purpose, dict[str, float]] = {
    "cutting": {},
    "measuring": {"speech_margin": 2.0},
    "lenient": {"speech_margin": 2.0, "speech_in_pause": 2.5},
}


def _parts(
    slots: Slots, pieces: Sequence[str], lexicon: Lexicon, scores: Posteriors
) -> Iterator[tuple[str, Slots]]:
    """Yield each piece of a recording with the part of the transcript that it may hold.

    The piece is recognized with a bigram of the transcript alone. No piece depends on another, so
    the time grows only as the length does, and a gap on either side throws nothing else off.
    """
    from pronvar.decode.beams import Beams
    from pronvar.decode.lattice import Weights, best_tags
    from pronvar.decode.loose_alignment import Locator
    from pronvar.decode.recognition import Recognizer
    from pronvar.decode.word_graph import compile_graph

    if len(slots) <= _MOST_SLOTS:
        yield from ((piece, slots) for piece in pieces)
        return
    words, locate = [word for ways in slots if ways for word in ways[0]], Locator(slots)
    # With sentences of one word each as well, a piece can begin and end at any word.
    model = train_kneser_ney([words, *([word] for word in sorted(set(words)))], 2)
    graph = compile_graph(lexicon.restricted_to(set(words)), model, scores.outputs)
    recognizer = Recognizer(graph, scores, Weights(), Beams(12, 0.02, 1500))
    for piece, lattice in recognizer.lattices(pieces):
        yield piece, slots[locate([graph.entries[t - 1][0] for t in best_tags(lattice) if t])]


def _other_speech(found: Match, scores: Posteriors, piece: str) -> float:
    """Return the seconds of speech that lie outside the transcript's words."""
    frames, silence = scores[piece], scores.outputs.hmms.pdfs_of(SILENCE_PHONE)
    margins = frames.max(axis=1) - frames[:, silence].max(axis=1)
    is_speech = margins > _COSTS["measuring"]["speech_margin"]
    outside = 1 - found._replace(is_speech=is_speech).speech_share
    return outside * int(is_speech.sum()) * found.frame_seconds


@Cached
def match_transcripts(
    out: Output, shard: Shard, transcripts: Path, lexicon: Path, posteriors: Path, purpose: Purpose
) -> list[dict[str, Any]]:
    """Match a shard of the pieces of audio with their transcripts, and return what each says."""
    from pronvar.acoustic.posteriors import Posteriors
    from pronvar.decode.alignment import lexicon_models
    from pronvar.decode.loose_alignment import Costs, match

    words, scores = read_lexicon(lexicon), Posteriors(posteriors, shard.backend)
    stored, parts = json.loads(transcripts.read_bytes()), dict[str, "Slots"]()
    for name, pairs in groupby(shard.of(stored["pieces"]), key=lambda pair: pair[1]):
        slots = [[tuple(way) for way in ways] for ways in stored["slots"][name]]
        parts.update(_parts(slots, [piece for piece, _ in pairs], words, scores))
    models = lexicon_models(words, words, scores.outputs.phone_map(words))
    return [
        {
            "piece": piece,
            "said": [(spoken.slot, spoken.words) for spoken in found.said],
            "speech_share": found.speech_share,
            "other_speech": _other_speech(found, scores, piece),
            "stretches": list(found.stretches()),
        }
        for piece, found in match(scores, parts, models, Costs(**_COSTS[purpose]))
    ]
