"""Choose among recognizers by their errors on the dev set, within the limit on harm."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Generic, NamedTuple, Protocol, TypeVar

from pronvar.evaluation.rule import Rule, harm_bound
from pronvar.evaluation.significance import paired_test
from pronvar.evaluation.wer import Score, joined, score
from pronvar.io.data_dir import Words, read_text
from pronvar.io.outputs import SECONDS_FILE
from pronvar.results import SIGNIFICANCE

# The held-out sets. The last three are of the keep set: the speech that must not get worse.
DEV, TEST = "dev", "test"
KEEP_DEV, KEEP_RESERVE, KEEP_TEST = "keep_dev", "keep_reserve", "keep_test"
_NARROW_MISS = 2  # times the limit on harm


class Named(Protocol):
    """A recognizer of any kind. Within a run, one name means one recognizer."""

    @property
    def name(self) -> str: ...


R = TypeVar("R", bound=Named)


class Decoding(NamedTuple):
    """One recognizer's result on one set. `hypotheses` are by utterance id."""

    score: Score
    seconds: float  # of the processor
    hypotheses: Mapping[str, Words]


Judge = Callable[[R, str], Decoding]  # decodes the held-out set of that name, and remembers it


def read_decoding(
    directory: Path,
    references: Path,
    scoring: Callable[[Mapping[str, Words], Mapping[str, Words]], Score] = score,
) -> Decoding:
    """Score DIRECTORY/hyp.txt against a `text` file."""
    hypotheses = read_text(directory / "hyp.txt")
    errors = scoring(read_text(references), hypotheses)
    seconds = sum(map(float, (directory / SECONDS_FILE).read_text().split()))
    return Decoding(errors, seconds, hypotheses)


class Harm(NamedTuple):
    """What a candidate does to the keep set. `bound` is in the percent of `harm_bound`."""

    is_harmless: bool = True
    bound: float = 0.0
    before: Score | None = None
    after: Score | None = None


class Trial(NamedTuple):
    """A candidate's errors on the dev set, and its harm if that was measured."""

    name: str
    score: Score
    harm: Harm


class Selection(Generic[R]):
    """Applies the rule to the candidates of each level, and keeps a record. It never sees TEST.

    `keep_sets` names the sets that must not be harmed, if any. Harm is always measured against
    `baseline`, so that it cannot add up over the levels.
    """

    def __init__(self, judge: Judge[R], baseline: R, rule: Rule, keep_sets: Sequence[str]) -> None:
        self._judge, self._baseline, self._rule, self._keep_sets = judge, baseline, rule, keep_sets
        self.trials: list[Trial] = []
        self.log: list[str] = []

    def harm_of(self, candidate: R) -> Harm:
        """Measure the harm to the keep set. A further part is decoded while that is in doubt."""
        if not self._keep_sets:
            return Harm()
        for count in range(1, len(self._keep_sets) + 1):
            before, after = (
                joined([self._judge(recognizer, name).score for name in self._keep_sets[:count]])
                for recognizer in (self._baseline, candidate)
            )
            if not self._rule.is_in_doubt(before, after):
                break
        bound = harm_bound(before, after, self._rule.keep_is_transcribed)
        return Harm(bound <= self._rule.max_harm, bound, before, after)

    def best(
        self,
        current: R,
        candidates: Iterable[R],
        significance: float | None = SIGNIFICANCE,
        is_ordered: bool = False,
    ) -> R:
        """Return the harmless candidate with the fewest dev errors, or `current` if not beaten.

        A gain counts if its p-value is under `significance`. With None, even a tie does.

        Decoding is dear. So candidates that are ordered by their strength are tried only until one
        falls behind a harmless one before it, and one that cannot win is not checked for harm.
        """
        rule = self._rule._replace(significance=significance)
        to_beat = self._judge(current, DEV).score
        best, best_score = current, None
        for candidate in candidates:
            errors = self._judge(candidate, DEV).score
            is_behind = best_score is not None and errors.errors >= best_score.errors
            cannot_win = is_ordered and (is_behind or not rule.is_better(to_beat, errors))
            harm = Harm() if cannot_win else self.harm_of(candidate)
            self._record(Trial(candidate.name, errors, harm))
            if is_behind and is_ordered:
                break
            if harm.is_harmless and not is_behind:
                best, best_score = candidate, errors
        chosen = best if best_score and rule.is_better(to_beat, best_score) else current
        self.log.append(f"Against {current.name}, at {to_beat.wer:.2f}: took {chosen.name}.")
        return chosen

    def _record(self, trial: Trial) -> None:
        line, (is_harmless, bound, before, after) = (
            f"  {trial.name}: {trial.score.wer:.2f}",
            trial.harm,
        )
        if before and after:
            line += f"; {before.words:,} {before.unit}s to keep {before.wer:.2f} to {after.wer:.2f}"
            line += f", harm up to {bound:.1f}%" + ("" if is_harmless else ", which is too much")
        self.trials.append(trial)
        self.log.append(line)

    @property
    def refused(self) -> list[Trial]:
        """The candidates that may harm the keep set too much."""
        return [trial for trial in self.trials if not trial.harm.is_harmless]

    def surely_helps(self, current: R, candidate: R) -> bool:
        """Tell whether the candidate makes significantly fewer errors on the dev set."""
        return self._rule.is_better(*(self._judge(r, DEV).score for r in (current, candidate)))

    def narrowly_refused(self, candidate: R) -> bool:
        """Tell whether the candidate was refused for a harm of at most twice --max-harm."""
        most = _NARROW_MISS * self._rule.max_harm
        return any(t.name == candidate.name and t.harm.bound <= most for t in self.refused)

    def price_of_the_limit(self, chosen: R) -> Iterator[str]:
        """Say what a higher --max-harm would allow, for the two best candidates that it refused.

        Nothing is yielded unless one of them beats `chosen` on the dev set.
        """
        errors = self._judge(chosen, DEV).score
        wer = errors.wer
        better = sorted((t.score.wer, t.harm.bound) for t in self.refused if t.score.wer < wer)
        if offers := [f"{w:.2f} with --max-harm {math.ceil(harm)}" for w, harm in better[:2]]:
            yield (
                f"On the dev set, {errors.name} is {wer:.2f}. It could be {', or '.join(offers)}. "
                "Try that with --overwrite."
            )

    def summary(self, chosen: R, measure: str) -> list[str]:
        """Return the verdict of `auto`: its choice, and a line for the baseline and each lexicon.

        `measure` names the error rate.
        """
        base = self._judge(self._baseline, DEV).score
        if chosen is self._baseline:
            which = "harmless candidate" if self.refused else "candidate"
            choice = f"auto kept the base pronunciations: no {which} surely lowers {measure}"
        else:
            after = self._judge(chosen, DEV).score.wer
            choice = (
                f"auto chose `{chosen.name}`: {measure} falls from {base.wer:.2f} to {after:.2f}"
            )
        lines = [f"{choice} on {base.words} held-out words"]
        baseline = Trial(self._baseline.name, base, self.harm_of(self._baseline))
        for name, errors, harm in baseline, *self.trials:
            test = "" if errors is base else f"p = {paired_test(base, errors).p_value:.4f}"
            kept = f"keep set {harm.after.wer:6.2f}" if harm.after else ""
            remark = "" if harm.is_harmless else "too much harm"
            lines.append(f"  {name:12} {errors.wer:6.2f}  {test:10}  {kept}  {remark}".rstrip())
        return lines
