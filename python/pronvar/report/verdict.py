"""The result of `pronvar adapt` as text."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from pronvar.evaluation.conclusion import TITLES
from pronvar.report.tables import hits_table
from pronvar.results import (
    CHARACTER,
    COMMAND,
    UNCLEAR,
    WORD,
    AdaptResult,
    Hits,
    Sentence,
    TableRow,
    WerChange,
)

_BETTER_SHOWN, _WORSE_SHOWN, _LONGEST_SHOWN = 3, 1, 90
RATE_KEYS = {
    WORD: "WER is the word error rate, in percent.",
    CHARACTER: "CER is the character error rate, in percent. Spaces do not count.",
    COMMAND: "SER is the percent of the commands with any error, when Vosk is given the grammar.",
}
TABLE_KEY = (
    "The test set took no part in training or choosing. Each row is compared with the first."
)
UNTESTED = (
    f"{TITLES[UNCLEAR]}. No WER was measured. That takes about 2,000 words of --test-data, or a "
    "quarter of an hour. With ten recordings or more, a part of --data serves too."
)


def _cell(level: TableRow, change: WerChange, is_first: bool) -> str:
    if is_first or not level.changed:
        return f"{change.after:6.2f}" if is_first else "  none"
    relative = f" {100 * (change.after / change.before - 1):+6.1f}%" if change.before else ""
    return f"{change.after:6.2f}{relative}  p = {change.p_value:.4f}"


def table_rows(levels: Sequence[TableRow]) -> list[list[str]]:
    """Return the cells of the WER table, with the headings first and then a row for each level.

    Each row is compared with `levels[0]`, the shipped model.
    """
    rows, first = [], levels[0]
    for level in levels:
        cells = (_cell(level, c, level is first) for c in (level.wer, level.keep_wer) if c)
        rows.append([level.name if level is first else f"+ {level.name}", *cells])
    headings = [first.wer.name, f"Test set, {first.wer.words:,} {first.wer.unit}s"]
    if kept := first.keep_wer:
        rate = "" if kept.unit == first.wer.unit else f"{kept.name} of "
        headings.append(f"Speech to keep, {rate}{kept.words:,} {kept.unit}s")
    return [headings, *rows]


def table_lines(levels: Sequence[TableRow]) -> list[str]:
    """Return the WER table as lines of text with aligned columns."""
    rows = table_rows(levels)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["    ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def example_lines(sentences: Sequence[Sentence]) -> Iterator[str]:
    """Count the test recordings that got better and worse, and show a few of each.

    `sentences` run from the greatest gain to the greatest loss.
    """
    better, worse = [s for s in sentences if s.saved > 0], [s for s in sentences if s.saved < 0]
    if sentences:
        yield f"Of the test recordings, {len(better):,} got better and {len(worse):,} worse:"
    for shown, most in (better, _BETTER_SHOWN), (worse[::-1], _WORSE_SHOWN):
        for s in sorted(shown, key=lambda s: len(s.said) > _LONGEST_SHOWN)[:most]:
            yield from ("", f"  said    {s.said}", f"  before  {s.before}", f"  after   {s.after}")


def listed_words(result: AdaptResult) -> dict[str, Mapping[str, Hits]]:
    """Return the counts of the listed words on the test set, by the verdict's name for a model."""
    return {"before": result.listed_before, "after": result.listed_after}


def verdict_text(result: AdaptResult) -> str:
    """Return the verdict: the headline, the changes, the WER table, remarks and examples."""
    table = table_lines(result.levels) if result.levels else []
    groups = [
        f"Group {name}, {c.words:,} {c.unit}s: {c.name} {c.before:.2f} before and "
        f"{c.after:.2f} after (p = {c.p_value:.4f})."
        for name, c in result.groups.items()
    ]
    opening = [result.headline] if result.headline else []
    parts = (
        opening,
        result.changes,
        table,
        hits_table(listed_words(result)).lines(),
        [*result.remarks, *groups],
        list(example_lines(result.sentences)),
    )
    return "\n\n".join("\n".join(lines) for lines in parts if lines)
