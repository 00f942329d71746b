"""The report of `pronvar align` and `pronvar rates`: plots of the rates, with their intervals."""

from collections.abc import Iterable, Sequence

import pandas as pd
from markupsafe import Markup

from pronvar.report.plots import Mark, intervals
from pronvar.report.templates import render

_MOST_ROWS, _MOST_RULES, _MOST_WORDS, _LONGEST_NAME = 40, 40, 12, 22


def _plot(rows: pd.DataFrame, names: Iterable[str], x_name: str) -> Markup:
    """Plot rows of the table of rates, in percent. Each name is followed by its sites."""
    marks = [
        Mark(
            f"{name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + '…'} "
            f"({row.sites:,})",
            100 * row.rate,
            kind="best" if row.by == "all" else "mark",
            low=100 * row.low,
            high=100 * row.high,
        )
        for name, row in zip(names, rows.itertuples(), strict=True)
    ]
    return intervals(marks, x_name)


def _rule_plots(rows: pd.DataFrame) -> dict[str, Markup]:
    """Return one rule's plots by their captions. Each begins with the rate over all sites."""
    plots, overall = {}, rows[rows["by"] == "all"]
    for by in "group", "speaker", "word":
        if len(part := rows[rows["by"] == by]):
            shown = part.nlargest(_MOST_ROWS, "sites").sort_values("rate", ascending=False)
            cut = f": the {len(shown)} of {len(part):,} with most sites" * (len(shown) < len(part))
            both = pd.concat([overall, shown])
            plots[f"By {by}{cut}"] = _plot(both, ["all", *shown[by]], "applied (%)")
    return plots


def _variant_plots(table: pd.DataFrame) -> dict[str, Markup]:
    """Return a plot for each of the words that are most often said in another than their way."""
    overall = table[table["by"] == "all"].groupby("word")["applied"]
    others, plots = (overall.sum() - overall.max()).astype(int), {}
    for word in others[others > 0].nlargest(_MOST_WORDS).index:
        rows = table[(table["word"] == word) & table["by"].isin(["all", "group"])].head(_MOST_ROWS)
        plots[word] = _plot(
            rows, (row.group or row.name for row in rows.itertuples()), "chosen (%)"
        )
    return plots


def rates_page(
    rules: pd.DataFrame, variants: pd.DataFrame, remarks: Sequence[str], by_audio: bool
) -> str:
    """Return the page for two tables of evaluation/rates.py. `by_audio` says what decided sites."""
    overall = rules[rules["by"] == "all"]
    shown = overall.nlargest(_MOST_RULES, "sites")["name"].sort_index()
    return render(
        "rates.html",
        remarks=remarks,
        by_audio=by_audio,
        rule_rates=list(overall.itertuples()),
        rule_plots={name: _rule_plots(rules[rules["name"] == name]) for name in shown},
        variant_plots=_variant_plots(variants),
    )
