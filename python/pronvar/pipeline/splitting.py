"""Split speech into training, dev and test sets, so that no sound is both learned and measured."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from pronvar.errors import InputError
from pronvar.evaluation.selection import DEV, KEEP_DEV, KEEP_RESERVE, KEEP_TEST, TEST
from pronvar.io.data_dir import Utterance
from pronvar.pipeline.copies import Copies, Key, copies_by_id, copies_by_sound
from pronvar.pipeline.execution.runner import Runner
from pronvar.pipeline.holding_out import LEAST_UTTERANCES, NO_SPLIT, Split

if TYPE_CHECKING:
    from pronvar.io.vosk_history import History

# Speech is known by the option that gives it. In this order, a later one's is the copy.
DATA, DEV_DATA, KEEP_DATA, TEST_DATA = OPTIONS = (
    "--data",
    "--dev-data",
    "--keep-data",
    "--test-data",
)
IS_A_COPY = "is a copy of another recording"
WAS_LEARNED = "is speech that the model learns or has learned from, so it is not tested on"


class Speech(NamedTuple):
    """The user's utterances by option, and how to divide those of DATA and of KEEP_DATA.

    `split_data` also takes the dev and test sets that were given, and need not hold those out.
    """

    utterances: Mapping[str, Sequence[Utterance]]
    split_data: Callable[[Sequence[Utterance], Split], Split]
    split_keep: Callable[[Sequence[Utterance]], Split]
    compare_by: Literal["sound", "id"] | None = (
        "sound"  # None trusts the sets, as they are published
    )
    history: History | None = None  # of a model that was adapted before
    may_test_on_dev: bool = False  # where there is no other test set


@dataclass(frozen=True)
class Sets:
    """The splits of the speech to learn and of the speech to keep.

    `left_out` has the reason for each utterance that is in no set, as a copy. `history` is the
    model's, with this run's training and dev speech in its ledger. `repeated` is the share of the
    speech that it was trained on before, and that this run trains on again.
    """

    data: Split
    keep: Split
    is_test_given: bool
    left_out: Mapping[Key, str]
    warnings: Sequence[str]
    history: History | None
    repeated: float = 0.0

    @property
    def held_out(self) -> dict[str, Sequence[Utterance]]:
        """The dev and test sets that are not empty, by name."""
        data, keep = self.data, self.keep
        sets = {DEV: data.dev, TEST: data.test}
        sets |= {KEEP_DEV: keep.dev, KEEP_RESERVE: keep.reserve, KEEP_TEST: keep.test}
        return {name: utterances for name, utterances in sets.items() if utterances}

    def check_test_is_left(self) -> None:
        """Raise InputError if nothing remains of the test set that was given."""
        if not self.is_test_given:
            problem = "all of --test-data is a copy of training or dev speech, or has no words"
            raise InputError(f"{problem}; give other speech")

    @property
    def test_copies(self) -> list[str]:
        """The ids of --test-data that were left out."""
        return [utt for option, utt in self.left_out if option == TEST_DATA]


class _Guard:
    """Keeps copies from crossing between the sets, and records what it leaves out."""

    def __init__(self, speech: Speech, copies: Copies) -> None:
        self._speech, self._copies = speech, copies
        self.left_out: dict[Key, str] = {}

    def _originals_of(self, option: str, utterance: Utterance) -> set[Key]:
        return self._copies.originals.get((option, utterance.id), set())

    def unseen(self, option: str, test: Sequence[Utterance]) -> list[Utterance]:
        """Return the test utterances that nothing was learned or tuned on, each of them once."""
        for u in test:
            options = {name for name, _ in self._originals_of(option, u)}
            if options - {option} or (option, u.id) in self._copies.in_ledger:
                self.left_out[option, u.id] = WAS_LEARNED
            elif options:
                self.left_out[option, u.id] = IS_A_COPY
        unseen = [u for u in test if (option, u.id) not in self.left_out]
        return unseen if option == KEEP_DATA or any(u.words for u in unseen) else []

    def _was_trained_on(self, option: str, utterance: Utterance) -> bool:
        history, earlier = (
            self._speech.history,
            self._copies.in_ledger.get((option, utterance.id), ()),
        )
        return bool(history and not all(map(history.is_dev, earlier)))

    def untrained(self, option: str, dev: Sequence[Utterance]) -> list[Utterance]:
        """Return the dev utterances that neither this run nor an earlier one trains on."""

        def is_trained_on(u: Utterance) -> bool:
            is_copy = any(name == DATA for name, _ in self._originals_of(option, u))
            return is_copy or self._was_trained_on(option, u)

        return [u for u in dev if not is_trained_on(u)]

    def _holding_out_new(
        self, utterances: Sequence[Utterance], divide: Callable[[Sequence[Utterance]], Split]
    ) -> Split:
        """Divide DATA, and if that holds out an earlier run's training speech, only what is new.

        A model makes few errors on its training speech, so on such a dev set nothing would beat it.
        """
        parts = divide(utterances)
        known = [u for u in utterances if (DATA, u.id) in self._copies.in_ledger]
        new = [u for u in utterances if (DATA, u.id) not in self._copies.in_ledger]
        is_spoilt = any(self._was_trained_on(DATA, u) for u in (*parts.dev, *parts.test))
        if not is_spoilt or sum(bool(u.words) for u in new) < LEAST_UTTERANCES:
            return parts
        parts = divide(new)
        return parts._replace(train=[*known, *parts.train])

    def split(self, option: str, divide: Callable[[Sequence[Utterance]], Split]) -> Split:
        """Divide the originals. A copy is trained on, unless its original is held out."""
        utterances = self._speech.utterances[option]
        firsts = [u for u in utterances if not self._originals_of(option, u)]
        parts = self._holding_out_new(firsts, divide) if option == DATA else divide(firsts)
        train = list(parts.train)
        trained = {(option, u.id) for u in train}
        for u in utterances:
            if originals := self._originals_of(option, u):
                if originals <= trained:
                    train.append(u)
                    trained.add((option, u.id))
                else:
                    self.left_out[option, u.id] = IS_A_COPY
        # Speech that the model knows only favours leaving it as it is, so it beats having no dev.
        dev, reserve = (self.untrained(option, part) or part for part in (parts.dev, parts.reserve))
        # What an earlier run trained on can test nothing, so it stays in training.
        if option == DATA:
            placed = {u.id for u in (*train, *dev)}
            train += [u for u in firsts if u.id not in placed and self._was_trained_on(option, u)]
        known_voices = {u.speaker for u in firsts if self._was_trained_on(option, u)}
        held_voices = {u.speaker for u in parts.test or dev}
        are_new_voices = parts.by_speaker and known_voices.isdisjoint(held_voices)
        return Split(train, dev, self.unseen(option, parts.test), are_new_voices, reserve)


def _find_copies(speech: Speech, runner: Runner, work: Path) -> Copies:
    listed = {(option, u.id): u for option in OPTIONS for u in speech.utterances.get(option, ())}
    if not speech.compare_by or not listed:
        return Copies()
    if speech.compare_by == "id" or not all(u.audio for u in listed.values()):
        return copies_by_id(listed)
    ledger = speech.history.ledger if speech.history else None
    return copies_by_sound(listed, ledger, runner, work)


def split_speech(speech: Speech, runner: Runner, work: Path) -> Sets:
    """Find the copies among the utterances, with files in WORK/copies, and split the speech."""
    copies, utterances = _find_copies(speech, runner, work / "copies"), speech.utterances
    guard, warnings = _Guard(speech, copies), []
    test = guard.unseen(TEST_DATA, utterances.get(TEST_DATA, ()))
    dev = utterances.get(DEV_DATA, ())
    if len(untrained := guard.untrained(DEV_DATA, dev)) < len(dev):
        fate = "They were left out of it" if untrained else "That flatters every variant"
        count = f"{len(dev) - len(untrained):,} of the {len(dev):,} recordings"
        warnings.append(f"warning: {count} of the dev set are training speech. {fate}.")
    data = given = NO_SPLIT._replace(dev=untrained or dev, test=test)
    if DATA in utterances:
        data = guard.split(DATA, lambda originals: speech.split_data(originals, given))
        data = data._replace(dev=given.dev or data.dev, test=given.test or data.test)
    if speech.may_test_on_dev and not data.test:
        data = data._replace(test=data.dev)
    has_keep = KEEP_DATA in utterances and data.dev
    keep = guard.split(KEEP_DATA, speech.split_keep) if has_keep else NO_SPLIT

    repeated = 0.0
    if history := speech.history:
        if data.test and not history.ledger_is_whole:
            warnings.append(
                "warning: this model may have learned from speech that its ledger lacks, as under "
                "an earlier release. If the test speech has any of that, these figures flatter."
            )
        trained = {DATA: data.train, KEEP_DATA: keep.train}
        tuned = {DATA: data.dev, KEEP_DATA: [*keep.dev, *keep.reserve]}
        keys = [(option, u.id) for option in trained for u in trained[option]]
        repeated = history.share_of_training(
            n for key in keys for n in copies.in_ledger.get(key, ())
        )
        history = history.with_speech(*map(copies.hashes_of, (trained, tuned)))
    return Sets(data, keep, bool(test), guard.left_out, warnings, history, repeated)
