"""The test sentences of a page: their wrong words, and their audio."""

from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest

from pronvar.evaluation.readings import GAP, aligned
from pronvar.evaluation.units import tokens, unit_of
from pronvar.io.audio import load_samples
from pronvar.io.data_dir import Utterance
from pronvar.report.clips import data_url
from pronvar.results import CHARACTER, Sentence

_MAX_SENTENCES = 20


def _marked(reference: str, hypothesis: str) -> Iterator[tuple[str, bool]]:
    """Yield the hypothesis's words or characters, with `_` for a deletion, and if each is wrong."""
    said, heard = tuple(reference.split()), tuple(hypothesis.split())
    if unit_of(said) == CHARACTER:
        said, heard = tokens(said, CHARACTER), tokens(heard, CHARACTER)
    keys = (tuple(" ".join(tokens([word])) or word for word in words) for words in (said, heard))
    as_written = iter(heard)
    for expected, key in aligned(*keys):
        yield "_" if key == GAP else next(as_written), key != expected


def _clips(
    sentences: Sequence[Sentence], test: Sequence[Utterance], max_bytes: float
) -> dict[str, str]:
    """Return a data URL by utterance id, for each sentence in turn that fits in `max_bytes`."""
    utterances = {utterance.id: utterance for utterance in test if utterance.audio}
    clips = {}
    for key in (s.recording for s in sentences if s.recording in utterances):
        url = data_url(load_samples(utterances[key]))
        if len(url) <= max_bytes:
            clips[key] = url
            max_bytes -= len(url)
    return clips


def sentence_values(
    sentences: Sequence[Sentence], test: Sequence[Utterance], audio_bytes: float
) -> dict[str, object]:
    """Return what sentences.html needs. `sentences` run from the greatest gain to the loss."""
    better = [sentence for sentence in sentences if sentence.saved > 0]
    worse = [sentence for sentence in reversed(sentences) if sentence.saved < 0]
    # In turn, so that both lists have clips when not all fit.
    in_turn = filter(None, chain(*zip_longest(better[:_MAX_SENTENCES], worse[:_MAX_SENTENCES])))
    return {
        "better": better,
        "worse": worse,
        "marked": _marked,
        "clips": _clips(list(in_turn), test, audio_bytes) if audio_bytes else {},
        "max_sentences": _MAX_SENTENCES,
    }
