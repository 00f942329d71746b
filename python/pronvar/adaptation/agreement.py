"""What a teacher's text may be tested on, and how a verdict says so.

A figure against a teacher's text measures agreement with the teacher: a model that learns the
teacher's mistakes gains by it. So transcripts that a person wrote or checked are tested on first.
"""

from collections.abc import Iterator, Mapping, Sequence

from pronvar.adaptation.options import AdaptOptions
from pronvar.adaptation.speech import Prepared
from pronvar.adaptation.survey import TABLE_FILES, Survey
from pronvar.io.data_dir import Utterance
from pronvar.io.recordings.found import CHECKED, TAUGHT, Found
from pronvar.pipeline.holding_out import DATA_SIZES, LEAST_UTTERANCES, Split, capped, hold_out_both
from pronvar.pipeline.splitting import DATA, TEST_DATA, Sets
from pronvar.progress import counted, examples

_HOW_TO_CHECK = "correct `text`, or put an x in `checked` where it is right"
_HARDER = "If those are the doubtful rows, they are harder than the rest of the speech."


def _hold_out_among(
    fit: Sequence[Utterance], everything: Sequence[Utterance], needs_test: bool
) -> Split:
    """Split `fit`, and train on the other utterances too, unless their speaker is held out."""
    if sum(bool(u.words) for u in fit) < LEAST_UTTERANCES:
        fit = everything
    split, is_fit = hold_out_both(fit, DATA_SIZES, needs_test), {u.id for u in fit}
    held = {u.speaker for u in (*split.dev, *split.test)} if split.by_speaker else set()
    others = [u for u in everything if u.id not in is_fit and u.speaker not in held]
    return split._replace(train=[*split.train, *others])


def hold_out_trusted(utterances: Sequence[Utterance], read: Prepared, needs_test: bool) -> Split:
    """Hold out a dev set, and with `needs_test` a test set, from the most trusted transcripts.

    Where most are a person's, the teacher's are only trained on. Where fewer are, but ten or more,
    they are the test set, and the dev set has the teacher's text. Else both sets have that.

    Speakers who were checked throughout are a fair test, so other checked rows are then trained on.
    """
    trusted = [u for u in utterances if u.words and read.origins[u.id] != TAUGHT]
    taught = [u for u in utterances if read.origins[u.id] == TAUGHT]
    if not taught:
        return hold_out_both(utterances, DATA_SIZES, needs_test)
    if len(trusted) > len(taught):
        return _hold_out_among(trusted, utterances, needs_test)
    unchecked_speakers = {u.speaker for u in taught}
    throughout = [u for u in trusted if u.speaker not in unchecked_speakers]
    if len(throughout) >= max(LEAST_UTTERANCES, len(trusted) / 2):
        trusted = throughout
    is_enough = needs_test and len(trusted) >= LEAST_UTTERANCES
    test = capped(trusted, DATA_SIZES.test_words) if is_enough else ()
    tested = {u.id for u in test}
    rest = [u for u in utterances if u.id not in tested]
    fit = [u for u in rest if u.id not in read.not_held_out]
    split = _hold_out_among(fit, rest, needs_test and not test)
    if not test:
        return split
    are_new_voices = {u.speaker for u in test}.isdisjoint(u.speaker for u in rest)
    return split._replace(test=test, by_speaker=are_new_voices)


def _test_origins(prepared: Mapping[str, Prepared], sets: Sets) -> list[str]:
    return [
        prepared[TEST_DATA if sets.is_test_given else DATA].origins[u.id] for u in sets.data.test
    ]


def is_agreement(prepared: Mapping[str, Prepared], sets: Sets) -> bool:
    """Tell whether the test set has a teacher's text that nobody checked."""
    return TAUGHT in _test_origins(prepared, sets)


def _rows_to_check(data: Split) -> str:
    """Say which rows make a fair test set. The doubtful ones, which come first, do not."""
    which = "spread evenly over the table"
    if data.by_speaker:
        speakers = examples({u.speaker for u in data.test})
        which = f"best all the rows of a few speakers, beginning with {speakers}"
    return f"a few minutes of speech, {which}. Those rows become the test set, and leave training"


def on_teacher(
    options: AdaptOptions, survey: Survey, prepared: Mapping[str, Prepared], sets: Sets
) -> Iterator[str]:
    """Say whose transcripts the test set has, and how to correct the teacher's."""
    option = TEST_DATA if sets.is_test_given else DATA
    origins = _test_origins(prepared, sets)
    tables = {o: options.report / TABLE_FILES[o] for o, s in survey.sets.items() if s.rows}
    if taught := origins.count(TAUGHT):
        share = "the" if taught == len(origins) else f"{taught:,} of the"
        yield (
            f"This measures agreement with the teacher, and not accuracy: it transcribed {share} "
            f"{counted(len(origins), 'test recording')}, and its mistakes count as right."
        )
        wanted = "all of its rows" if sets.is_test_given else _rows_to_check(sets.data)
        table = tables.pop(option, survey.sets[option].path)
        yield (
            f"For a true figure, open {table} and check {wanted}. In each, {_HOW_TO_CHECK}. "
            "Then run this command again, with --overwrite."
        )
    elif checked := origins.count(CHECKED):
        caveat = "" if sets.data.by_speaker else f" {_HARDER}"
        yield f"The test set has {counted(checked, 'row')} that you checked.{caveat}"
    for table in tables.values():
        yield f"{table} has the transcripts, with your corrections last. The next run reads it."


def keep_checked(found: Found) -> Iterator[str]:
    """For `pronvar evaluate`: drop a teacher's unchecked rows, or warn if too few remain."""
    trusted = [r for r in found.recordings if r.origin != TAUGHT]
    if not (taught := len(found.recordings) - len(trusted)):
        return
    if len(trusted) >= LEAST_UTTERANCES:
        found.recordings = trusted
        yield (
            f"Only the {len(trusted):,} transcripts that you checked or wrote are used, and not "
            f"the teacher's other {taught:,}. {_HARDER}"
        )
    else:
        yield (
            f"warning: this measures agreement with the teacher, and not accuracy: {taught:,} of "
            f"the {len(found.recordings):,} transcripts are the teacher's. For a true figure, "
            f"check a few minutes, and at least {LEAST_UTTERANCES} rows: {_HOW_TO_CHECK}."
        )
