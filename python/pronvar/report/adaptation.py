"""The result of `pronvar adapt` as one HTML page."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from markupsafe import Markup

from pronvar.io.data_dir import Utterance
from pronvar.report.plots import Mark, intervals
from pronvar.report.sentences import sentence_values
from pronvar.report.tables import hits_table
from pronvar.report.templates import render
from pronvar.report.verdict import listed_words, table_rows
from pronvar.results import ADDED_FILE, LEFT_OUT_FILE, AdaptResult, TableRow

_MAX_ROWS = 2000
_FIGURE = re.compile(r"p = \S+|\S+")


class _Levels(NamedTuple):
    headings: list[str]
    rows: list[tuple[str, list[list[str]]]]  # a level's name, and the figures in each of its cells
    plot: Markup


def _levels(levels: Sequence[TableRow]) -> _Levels:
    """Tabulate the WER of each level, and plot it for those that changed the model."""
    headings, *table = table_rows(levels)
    rows = [(name, list(map(_FIGURE.findall, cells))) for name, *cells in table]
    before = levels[-1].wer.before
    marks = [Mark(levels[0].name, before, kind="base", low=before, high=before)]
    for level in levels[1:]:
        if level.changed:
            low, high = before - level.wer.gain_high, before - level.wer.gain_low
            marks.append(Mark(f"+ {level.name}", level.wer.after, kind="best", low=low, high=high))
    return _Levels(headings, rows, intervals(marks, f"{levels[0].wer.name} on the test set (%)"))


def missed_lines(result: AdaptResult) -> list[str]:
    """Return the lines of missed_words.txt, which --add can read: a word and its error count."""
    return [f"{word}  # missed {count}×" for word, count in result.missed.items()]


def page(
    result: AdaptResult,
    test: Sequence[Utterance],
    audio_bytes: float,
    lists: Mapping[str, Sequence[str]],
) -> str:
    """Render the result, with clips of `test`. `lists` has the lines of the report's files."""
    conclusion, _, statement = result.headline.partition(". ")
    word_files = [name for name in (ADDED_FILE, LEFT_OUT_FILE) if lists.get(name)]
    return render(
        "adaptation.html",
        result=result,
        conclusion=conclusion,
        statement=statement.split("\n"),
        levels=_levels(result.levels) if result.levels else None,
        listed=hits_table(listed_words(result)),
        missed=missed_lines(result),
        word_lists=[(name, name == ADDED_FILE, lists[name]) for name in word_files],
        max_rows=_MAX_ROWS,
        **sentence_values(result.sentences, test, audio_bytes),
    )
