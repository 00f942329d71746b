"""Notice test speech that would flatter: copies, and what a model was adapted on."""

from collections.abc import Iterator, Sequence

from pronvar.adaptation.comparison.models import Model
from pronvar.io.audio import audio_digest
from pronvar.io.data_dir import Utterance
from pronvar.io.recordings.found import Recording
from pronvar.io.recordings.pieces import pieces_of
from pronvar.progress import counted, progress


def exact_copies(recordings: Sequence[Recording]) -> list[str]:
    """Return the ids of exact copies of earlier recordings. They would make a test too sure."""
    sources = {r.audio.source: r.audio for r in recordings}
    digests = {a.source: audio_digest(a) for a in progress(sources.values(), "reading the audio")}
    first: dict[object, str] = {}
    return [
        r.id
        for r in recordings
        if first.setdefault((digests[r.audio.source], *r.audio[2:5]), r.id) != r.id
    ]


def adapted_on(recordings: Sequence[Recording], models: Sequence[Model]) -> dict[str, str]:
    """Return the name of a model that was trained or tuned on each such recording, by its id."""
    ledgers = {model.name: model.history.ledger for model in models if model.history.ledger}
    found = {}
    for recording in progress(recordings if ledgers else (), "looking for training speech"):
        names = (n for piece in pieces_of(recording) for n in ledgers if ledgers[n].find(piece))
        if name := next(names, None):
            found[recording.id] = name
    return found


def bias_warnings(model: Model, test: Sequence[Utterance], uses_lm: bool) -> Iterator[str]:
    """Warn of what else the model may know of the test set: unlisted speech, or its sentences."""
    if not model.history.ledger_is_whole:
        yield (
            f"warning: {model.name} may have learned from speech that its ledger lacks, as under "
            "an earlier release. If DATA has any of that, its figures flatter it."
        )
    if not (model.history.has_text and uses_lm):
        return
    if not (lm := model.language_model):
        yield f"warning: {model.name} was given text. Any sentence of DATA in that flatters it."
        return
    sentences = [list(map(model.vocabulary.spelled, u.words)) for u in test if u.words]
    if known := sum(map(lm.has_sentence, sentences)):
        yield (
            f"warning: the text that {model.name} was adapted on seems to hold {known:,} of the "
            f"{counted(len(sentences), 'sentence')}, which flatters it."
        )
