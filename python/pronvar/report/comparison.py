"""The result of `pronvar evaluate`, as text and as a page."""

from collections.abc import Iterator, Mapping, Sequence

from pronvar.io.data_dir import Utterance
from pronvar.progress import counted
from pronvar.report.plots import Mark, intervals
from pronvar.report.sentences import sentence_values
from pronvar.report.tables import Table, hits_summary, hits_table
from pronvar.report.templates import render
from pronvar.report.verdict import RATE_KEYS
from pronvar.results import (
    COMMAND,
    RATE_NAMES,
    WORD,
    ErrorRate,
    EvaluateResult,
    ModelResult,
    Sentence,
)

_PRINTED_CONFUSIONS, _MAX_ROWS = 5, 2000
_NOTHING = "(nothing)"


def _deciding_rate(model: ModelResult) -> ErrorRate:
    """Return the rate by which the models are compared: of commands, if there is a grammar."""
    if c := model.commands:
        return ErrorRate(c.ser, c.low, c.high, c.total, c.total - c.right, COMMAND)
    return model


def _interval(rate: ErrorRate) -> str:
    return f"{rate.low:.2f} to {rate.high:.2f}"


def _opening(result: EvaluateResult) -> Iterator[str]:
    """State each paired test, or else the one model's rate; and then the warnings."""
    for test in result.comparisons:
        title, _, figures = test.headline.partition(". ")
        yield f"{title}: {test.after} (after) against {test.before} (before). {figures}"
    if not result.comparisons:
        rate = _deciding_rate(result.models[0])
        yield (
            f"{RATE_NAMES[rate.unit]} {rate.wer:.2f}, on {counted(rate.words, rate.unit)}. "
            f"Its 95% interval is {_interval(rate)}."
        )
    yield from result.warnings


def _models_table(models: Sequence[ModelResult]) -> Table:
    def cells(model: ModelResult) -> dict[str, str]:
        rate, right = _deciding_rate(model), model.commands
        return {
            "Model": model.name,
            **({"Commands right": f"{right.right:,} of {right.total:,}"} if right else {}),
            RATE_NAMES[rate.unit]: f"{rate.wer:.2f}",
            "95% interval": _interval(rate),
            RATE_NAMES[model.unit]: f"{model.wer:.2f}",
            "Sub": f"{model.substitutions:,}",
            "Del": f"{model.deletions:,}",
            "Ins": f"{model.insertions:,}",
            "Seconds": f"{model.seconds:,.1f}",
            "Real time": f"{model.real_time_factor:.3f}",
        }

    return Table(list(cells(models[0])), [list(cells(model).values()) for model in models])


def _rates_table(heading: str, rates: Mapping[str, Mapping[str, ErrorRate]]) -> Table:
    """Tabulate each model's rate for each speaker or group, the first model's worst first."""
    first = next(iter(rates.values()))
    rows = [
        [part, f"{first[part].words:,}", *(f"{rate[part].wer:.2f}" for rate in rates.values())]
        for part in sorted(first, key=lambda part: -first[part].wer)
    ]
    unit = next((rate.unit for rate in first.values()), WORD)
    return Table([f"{RATE_NAMES[unit]} by {heading}", f"{unit.capitalize()}s", *rates], rows)


def _confusions_table(models: Sequence[ModelResult], most: int) -> Table:
    rows = [
        [model.name, c.said or _NOTHING, c.heard or _NOTHING, f"{c.count:,}"]
        for model in models
        for c in model.confusions[:most]
    ]
    return Table(["Model", "Said", "Heard", "Times"], rows, 3)


def _tables(result: EvaluateResult, most_confusions: int) -> dict[str, Table]:
    models = result.models
    speakers = {model.name: model.speakers if result.speakers > 1 else {} for model in models}
    return {
        "models": _models_table(models),
        "groups": _rates_table("group", {model.name: model.groups for model in models}),
        "speakers": _rates_table("speaker", speakers),
        "listed": hits_table({model.name: model.listed for model in models}),
        "confusions": _confusions_table(models, most_confusions),
    }


def _details(result: EvaluateResult) -> Iterator[str]:
    model = result.models[0]
    yield from hits_summary({model.name: model.listed for model in result.models})
    for test in result.comparisons:
        for name, c in test.groups.items():
            yield (
                f"Group {name}: {c.name} {c.before:.2f} with {test.before} and {c.after:.2f} with "
                f"{test.after} (p = {c.p_value:.4f})."
            )
    yield (
        f"Vosk decoded {counted(result.recordings, 'recording')} of "
        f"{counted(result.speakers, 'speaker')}: {result.minutes:,.1f} minutes, "
        f"{counted(model.words, model.unit)}. Seconds are the processor's."
    )
    yield RATE_KEYS[_deciding_rate(model).unit]
    yield from result.remarks


def comparison_text(result: EvaluateResult) -> str:
    """Return the verdict: the paired tests, the tables, and remarks."""
    tables = _tables(result, _PRINTED_CONFUSIONS).values()
    parts = [list(_opening(result)), *(table.lines() for table in tables), list(_details(result))]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def page(
    result: EvaluateResult,
    sentences: Sequence[Sentence],
    test: Sequence[Utterance],
    audio_bytes: float,
) -> str:
    """Render the result, with `sentences` of the last model and their clips from `test`."""
    rates = {model.name: _deciding_rate(model) for model in result.models}
    marks = [Mark(name, r.wer, kind="best", low=r.low, high=r.high) for name, r in rates.items()]
    rate_name = RATE_NAMES[_deciding_rate(result.models[0]).unit]
    return render(
        "comparison.html",
        result=result,
        opening=list(_opening(result)),
        tables=_tables(result, _MAX_ROWS),
        plot=intervals(marks, f"{rate_name} (%)"),
        remarks=list(_details(result)),
        max_rows=_MAX_ROWS,
        **sentence_values(sentences, test, audio_bytes),
    )
