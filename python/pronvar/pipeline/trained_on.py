"""Tell whether the acoustic model was trained on the user's speech, where a record of that is left.

In its training speech a model hears the dictionary's forms whatever was said, and makes fewer
errors than it will on any other.
"""

import filecmp
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from pronvar.errors import InputError
from pronvar.io.bundled import bundled
from pronvar.io.data_dir import Utterance, read_text
from pronvar.io.reading import numbered_fields
from pronvar.pipeline.holding_out import Split

# Only training writes these: Kaldi's steps/train_*.sh, and get_egs.sh for nnet3 and chain models.
_TRAINING_LOGS = "log/acc.*.log", "*egs/log/get_egs.*.log"
_SPLIT_FEATURES = re.compile(r"([^\s:\"']+)/split\d+(?:utt)?/\d+/feats\.scp")
_COMMAND_BYTES = 10_000  # a launcher writes the command at the top of its log
_LIBRISPEECH_ID = re.compile(r"(?<!\d)(\d+-\d+)-\d{4}(?!\d)")
_HIDES = "It hears the dictionary's forms in them, which hides variants"
_FLATTERS = "That flatters the baseline, and hides what variants would gain"


class TrainingSpeech(NamedTuple):
    """A test of whether a model was trained on an utterance, and its source for a message."""

    has: Callable[[Utterance], bool]
    source: str

    def warnings(self, sets: Split) -> Iterator[str]:
        """Yield a warning for each set that has any of this speech."""
        parts = [("training", sets.train, _HIDES, "DATA")]
        parts.append(("dev", sets.dev, _FLATTERS, "--dev-data"))
        if sets.test is not sets.dev:
            parts.append(("test", sets.test, _FLATTERS, "--test-data"))
        for name, utterances, effect, option in parts:
            if count := sum(map(self.has, utterances)):
                yield (
                    f"warning: the acoustic model was trained on {count:,} of the {name} set's "
                    f"{len(utterances):,} utterances ({self.source}). {effect}; give other speech "
                    f"as {option}."
                )


def bundled_training_speech() -> TrainingSpeech:
    """Return the bundled recognizer's training speech, which is known by LibriSpeech's ids."""
    lines = numbered_fields(bundled("english_chapters.txt"))
    chapters = {chapter for _, fields in lines if fields[0] != "#" for chapter in fields}
    return TrainingSpeech(
        lambda u: not chapters.isdisjoint(_LIBRISPEECH_ID.findall(u.id)), "a part of LibriSpeech"
    )


def _training_logs(model: Path) -> Iterator[Path]:
    """Yield a log of the model's training, from its directory or from one that it was copied from.

    An alignment dir and an online-decoding dir have a copy of final.mdl, beside the original's dir.
    """
    if not (model / "final.mdl").is_file():
        return
    for other in model / "final.mdl", *sorted(model.parent.glob("*/final.mdl")):
        logs = (log for pattern in _TRAINING_LOGS for log in other.parent.glob(pattern))
        log = min(logs, default=None)
        if log and other.is_file() and filecmp.cmp(other, model / "final.mdl", shallow=False):
            yield log


def kaldi_training_speech(model: Path) -> TrainingSpeech | None:
    """Return the speech of the data dir that a Kaldi model's training logs name, if there is one.

    An utterance counts if both its id and its words are there, since ids recur among corpora.
    """
    if not (log := next(_training_logs(model.absolute()), None)):
        return None
    with log.open(errors="replace") as stream:
        if not (named := _SPLIT_FEATURES.search(stream.read(_COMMAND_BYTES))):
            return None
    # The path is relative to the recipe, in which the model lies.
    texts = (root / named[1] / "text" for root in log.parents)
    if not (text := next(filter(Path.is_file, texts), None)):
        return None
    try:
        said = read_text(text)
    except InputError:  # it is no input of this run, which it must not stop
        return None
    return TrainingSpeech(lambda u: said.get(u.id) == u.words, f"its logs name {named[1]}")
