"""Notice test speech that a model was adapted on, by its ledger and its n-grams."""

from collections.abc import Iterator, Sequence

from pronvar.adaptation.comparison.models import Model
from pronvar.io.data_dir import Utterance
from pronvar.io.recordings.found import Recording
from pronvar.io.recordings.pieces import pieces_of
from pronvar.progress import counted, progress


def learners(recordings: Sequence[Recording], models: Sequence[Model]) -> dict[str, str]:
    """Return the name of a model that was trained or tuned on each such recording, by its id."""
    ledgers = {model.name: model.history.ledger for model in models if model.history.ledger}
    found = {}
    for recording in progress(recordings if ledgers else (), "looking for training speech"):
        names = (n for piece in pieces_of(recording) for n in ledgers if ledgers[n].find(piece))
        if name := next(names, None):
            found[recording.id] = name
    return found


def flattery(model: Model, test: Sequence[Utterance]) -> Iterator[str]:
    """Warn of what else the model may know of the test set: unlisted speech, or its sentences."""
    if not model.history.ledger_is_whole:
        yield (
            f"warning: {model.name} may have learned from speech that its ledger lacks, as under "
            "an earlier release. If DATA has any of that, its figures flatter it."
        )
    if not model.history.has_text:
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
