"""From each model's hypotheses to its figures, and to the paired tests between the models."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pronvar.adaptation.comparison.models import Model
from pronvar.adaptation.comparison.references import Matched, References
from pronvar.evaluation.conclusion import conclusion_of, headline
from pronvar.evaluation.keywords import count_hits
from pronvar.evaluation.readings import aligned
from pronvar.evaluation.selection import Decoding
from pronvar.evaluation.significance import error_interval
from pronvar.evaluation.units import Scorer
from pronvar.evaluation.wer import Score
from pronvar.io.data_dir import Utterance, Words, by_speaker
from pronvar.io.recordings.found import Recording
from pronvar.io.recordings.vocabulary import likeliest
from pronvar.pipeline.testing import change, change_on, part_of
from pronvar.progress import counted
from pronvar.results import COMMAND, Commands, Confusion, ErrorRate, ModelResult, PairedTest

_MOST_CONFUSIONS = 100
Parts = Mapping[str, Sequence[Utterance]]  # of the test set, by name


class Measured(NamedTuple):
    """A model's figures, and the decoding by which it is compared with the others."""

    result: ModelResult
    decoding: Decoding


def _rate(errors: Score) -> ErrorRate:
    return ErrorRate(errors.wer, *error_interval(errors), errors.words, errors.errors, errors.unit)


def _rates(decoding: Decoding, parts: Parts) -> dict[str, ErrorRate]:
    scores = {name: part_of(decoding, part) for name, part in parts.items()}
    return {name: _rate(errors) for name, errors in scores.items() if errors.words}


def _commands(errors: Score) -> Commands | None:
    if errors.unit != COMMAND:
        return None
    return Commands(errors.words - errors.errors, errors.words, errors.wer, *error_interval(errors))


def _confusions(matched: Matched, scorer: Scorer) -> list[Confusion]:
    said, heard = matched
    pairs = Counter(
        (a, b) for utt in said for a, b in aligned(scorer(said[utt]), scorer(heard[utt])) if a != b
    )
    return [Confusion(*pair, count) for pair, count in pairs.most_common(_MOST_CONFUSIONS)]


@dataclass(frozen=True)
class Benchmark:
    """What all models are measured by. `listed` has the readings of each entry of --words."""

    recordings: Sequence[Recording]
    references: References
    scorer: Scorer
    groups: Parts
    listed: Mapping[str, Collection[Words]]

    @property
    def seconds(self) -> float:
        """The length of the speech."""
        return sum(recording.seconds for recording in self.recordings)

    def _unknown_words(self, model: Model) -> dict[str, int]:
        said = (w for r in self.recordings for w in likeliest(model.vocabulary.slots(r.text or "")))
        return dict(Counter(word for word in said if word not in model.vocabulary).most_common())

    def measure(self, model: Model, hypotheses: Mapping[str, Words], seconds: float) -> Measured:
        """Score what a model heard in each recording, which took it `seconds`."""
        references = self.references
        matched = references.matched(hypotheses)
        errors = references.score(matched, Scorer(references.unit))
        decoding = Decoding(references.score(matched, self.scorer), seconds, matched.heard)
        insertions, deletions, substitutions = errors.edits.sum(axis=0).tolist()
        pairs = ((matched.said[utt], matched.heard[utt]) for utt in matched.said)
        result = ModelResult(
            **vars(_rate(errors)),
            name=model.name,
            path=model.path,
            insertions=insertions,
            deletions=deletions,
            substitutions=substitutions,
            seconds=seconds,
            real_time_factor=seconds / self.seconds,
            commands=_commands(decoding.score),
            speakers=_rates(decoding, by_speaker(references.utterances)),
            groups=_rates(decoding, self.groups),
            confusions=_confusions(matched, self.scorer),
            listed=count_hits(self.listed, pairs),
            unknown_words=self._unknown_words(model),
            hypotheses={key: " ".join(words) for key, words in hypotheses.items()},
        )
        return Measured(result, decoding)

    def compare(self, first: Measured, second: Measured) -> PairedTest:
        """Test whether the second model is better or worse than the first."""
        before, after = first.decoding, second.decoding
        wer = change(before.score, after.score)
        statement = headline(wer, self.seconds)
        if (before.score.utterance_errors == after.score.utterance_errors).all():
            size = counted(wer.words, f"test {wer.unit}")
            statement = f"No difference. Both have a {wer.name} of {wer.after:.2f}, on {size}."
        groups = {name: change_on(part, before, after) for name, part in self.groups.items()}
        names = first.result.name, second.result.name
        return PairedTest(*names, conclusion_of(wer), statement, wer, groups)
