"""Score every condition of an experiment, and write results.tsv and the report."""

from __future__ import annotations

import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pronvar.evaluation.selection import read_decoding
from pronvar.io.data_dir import by_speaker, read_data_dir
from pronvar.io.outputs import SECONDS_FILE, Output, produce
from pronvar.io.reading import open_json, read_table
from pronvar.io.writing import write_lines
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lexicon.model import BASE
from pronvar.pipeline.steps.measuring import MEASURES_FORMAT
from pronvar.progress import counted, note
from pronvar.report.experiment import Experiment
from pronvar.results import BASELINE

if TYPE_CHECKING:
    from pronvar.evaluation.entropy import Entropy

ORACLE = "oracle"
SETS = ("dev", "test")
_OF_A_DECODING = "hyp.txt", "weights.json", SECONDS_FILE
_MIN_SPEAKERS = 5
_COUNTS = "errors", "words", "insertions", "deletions", "substitutions"
_ENTROPY_COLUMNS = ("entropy", "entropy_utterances", "entropy_estimated")
_SHOWN = (("decode", "test"), ("measure", "aligned"))  # what the report reads of a lexicon
Row = dict[str, object]
Families = Mapping[str, Sequence[str]]  # lexica that are alike enough for a measure to rank them


def _lexicon_name(condition: str) -> str:
    return condition.partition("+")[0]


def _control(condition: str) -> str:
    """Return the baseline with the same recognizer or training, to isolate the lexicon's gain."""
    modifier = re.search(r"\+([pa]m\d?|fta\d?|sphinx)$", condition)
    return BASELINE + (re.sub("am|fta", "pm", modifier[0]) if modifier else "")


def _rows(out: Output, exp: Path, data: Path, conditions: list[str], name: str) -> list[Row]:
    """Return each condition's row of results.tsv for the set `name`, and write its wer_NAME."""
    from pronvar.decode.tuning import read_weights
    from pronvar.evaluation.significance import p_text, paired_test, proportions_p_value

    speakers = {u.id: u.speaker for u in read_data_dir(data / name)}
    has_speakers = len(set(speakers.values())) >= _MIN_SPEAKERS
    decodings = {
        c: read_decoding(exp / "decode" / c / name, data / name / "text") for c in conditions
    }
    rows: list[Row] = []
    for condition, (scored, seconds, _) in decodings.items():
        directory, base = exp / "decode" / condition / name, decodings[_control(condition)].score
        write_lines(out / f"decode/{condition}/wer_{name}", scored.kaldi_lines())
        lexicon = read_lexicon(exp / "dict" / _lexicon_name(condition))
        weights = read_weights(directory / "weights.json")
        test, figures = paired_test(base, scored), scored.figures()
        row: Row = {"condition": condition, "set": name, "wer": f"{scored.wer:.2f}"}
        row |= {key: figures[key] for key in _COUNTS}
        row |= {"against": _control(condition), "cheating": int(condition == ORACLE)}
        row["variants"] = lexicon.num_variants
        row["vars_per_word"] = f"{lexicon.num_variants / len(lexicon):.3f}"
        row |= {key: f"{getattr(test, key):.2f}" for key in ("gain", "gain_low", "gain_high")}
        row["p_value"] = f"{test.p_value:.4f}"
        row["p_speakers"] = (
            f"{paired_test(base, scored, speakers).p_value:.4f}" if has_speakers else ""
        )
        row["p_proportions"] = p_text(proportions_p_value(base, scored))
        row |= {"lm_weight": weights.lm, "penalty": weights.penalty, "prior_scale": weights.prior}
        rows.append(row | {"decode_seconds": f"{seconds:.1f}"})
    return rows


def _read_entropies(path: Path) -> dict[str, Entropy | None]:
    from pronvar.evaluation.entropy import Entropy

    return {
        row["utt"]: None if row["entropy"] is None else Entropy(row["entropy"], bool(row["exact"]))
        for row in read_table(path, ["utt"], ["entropy", "exact"])
    }


def _measures(out: Output, exp: Path, conditions: list[str], entropies: Sequence[str]) -> list[Row]:
    """Return for each condition the columns that belong to its lexicon, whatever the set."""
    from pronvar.evaluation.entropy import common_means

    rows: list[Row] = []
    weighted: list[float | None] = []
    for condition in conditions:
        path = exp / "measure" / condition / "confusion" / "measures.json"
        with open_json(path, *MEASURES_FORMAT) as stored:
            figures = {key: f"{stored[key]:.2f}" for key in ("confusability", "homophone_rate")}
            weighted.append(stored.get("weighted_confusability"))  # an older file has none
        rows.append({**figures, **dict.fromkeys(() if entropies else _ENTROPY_COLUMNS, "")})
    for column in entropies:
        paths = (exp / "measure" / name / column / "entropy.tsv" for name in conditions)
        means, left_out = common_means(list(map(_read_entropies, paths)))
        write_lines(out / f"measure/{column}_left_out.txt", left_out)
        if left_out:
            note(
                f"{column}: {len(left_out)} utterances are past the size limit, and left out "
                "for all lexica"
            )
        for row, mean in zip(rows, means, strict=True):
            row[column] = "" if mean["entropy"] is None else f"{mean['entropy']:.2f}"
            if column == entropies[0]:
                row.update(
                    entropy_utterances=mean["utterances"], entropy_estimated=mean["estimated"]
                )
    for row, value in zip(rows, weighted, strict=True):
        row["weighted_confusability"] = "" if value is None else f"{value:.2f}"
    return rows


def _write_correlations(out: Path, rows: Mapping[str, Row], families: Families) -> None:
    """Write how the measures correlate with WER, over all plain lexica and within each family."""
    from pronvar.evaluation.correlation import HEADER, correlation_lines

    plain = {name: row for name, row in rows.items() if name == _lexicon_name(name) != ORACLE}
    write_lines(out / "correlations.tsv", [HEADER, *correlation_lines(list(plain.values()))])
    lines = [f"family\t{HEADER}"]
    for family, members in families.items():
        family_rows = [plain[name] for name in members if name in plain]
        lines += (f"{family}\t{line}" for line in correlation_lines(family_rows))
    write_lines(out / "family_correlations.tsv", lines)


def guessed_contexts(exp: Path, conditions: list[str]) -> Iterator[str]:
    """Yield a sentence per lexicon on how many new variants use a context that the graph lacks.

    The graph is that of the Kaldi model. Nothing is yielded if its contexts are not listed, or for
    a lexicon without new variants.
    """
    from pronvar.acoustic.posteriors import Outputs

    path = exp / "posteriors/dev/posteriors.json"
    if path.exists() and (outputs := Outputs.read(path)).hmms.attested is not None:
        for name in dict.fromkeys(map(_lexicon_name, conditions)):
            lexicon = read_lexicon(exp / "dict" / name)
            if any(variant.origin != BASE for _, variant in lexicon.variants()):
                yield f"In `{name}`, {outputs.guesses_text(lexicon)}."


def _write_tables(
    out: Output,
    exp: Path,
    data: Path,
    names: list[str],
    entropies: Sequence[str],
    families: Families,
) -> list[str]:
    dev, test = (_rows(out, exp, data, names, name) for name in SETS)
    measures = _measures(out, exp, list(map(_lexicon_name, names)), entropies)
    for row, of_its_lexicon in zip(dev + test, measures * 2, strict=True):
        row.update(of_its_lexicon)
    _write_correlations(out.partial, dict(zip(names, test, strict=True)), families)
    lines = [
        "\t".join(map(str, row.values())) for pair in zip(dev, test, strict=True) for row in pair
    ]
    write_lines(out / "results.tsv", ["\t".join(dev[0]), *lines])
    width = max(map(len, [*names, "condition"]))
    table = [
        f"{'condition':{width}}  vars/word  dev WER  test WER  gain (95% interval)      p  p "
        "(unpaired)"
    ]
    for on_dev, row in zip(dev, test, strict=True):
        gain = f"{row['gain']} ({row['gain_low']} to {row['gain_high']})"
        comparison = (
            ""
            if row["condition"] == row["against"]
            else f"{gain:>23} {row['p_value']}  {row['p_proportions']}"
        )
        if comparison and row["against"] != BASELINE:
            comparison += f"  against {row['against']}"
        table.append(
            f"{row['condition']:{width}}  {row['vars_per_word']:>9}  {on_dev['wer']:>7}  "
            f"{row['wer']:>8}{comparison}{'  CHEATING' if row['cheating'] else ''}"
        )
    speakers = by_speaker(read_data_dir(data / "test"))
    table.append(
        f"Weights tuned on {dev[0]['words']} dev words; gains and p-values on "
        f"{test[0]['words']} test words of {counted(len(speakers), 'speaker')}. "
        "Other speakers may fare worse."
    )
    write_lines(out / "results.txt", table := [*table, *guessed_contexts(exp, names)])
    return table


def _copy_out(directory: Path, exp: Path) -> None:
    for path in directory.rglob("[!.]*"):
        if path.is_file():
            shutil.copyfile(path, exp / path.relative_to(directory))


def write_results(
    exp: Path,
    data: Path,
    conditions: Sequence[str],
    entropies: Sequence[str] = (),
    families: Families | None = None,
) -> list[str]:
    """Score the conditions against the baseline, write EXP/results.tsv, and return a short table.

    `data` has the sets, and `entropies` names the columns that were measured.
    """
    names = list(dict.fromkeys([BASELINE, *conditions]))
    inputs = [data / name / file for name in SETS for file in ("text", "utt2spk")]
    for name in names:
        inputs += [exp / "decode" / name / s / file for s in SETS for file in _OF_A_DECODING]
        measured = exp / "measure" / _lexicon_name(name)
        inputs += [exp / "dict" / _lexicon_name(name), measured / "confusion"]
        inputs += [measured / column / "entropy.tsv" for column in entropies]
    settings = {"inputs": inputs, "options": repr((names, entropies, families))}
    fill = partial(
        _write_tables, exp=exp, data=data, names=names, entropies=entropies, families=families or {}
    )
    table = produce(settings, exp / ".results", fill, __file__)
    _copy_out(exp / ".results", exp)
    return table


def write_report(experiment: Experiment, audio_mb: float) -> Path:
    """Write EXP/report.html, unless its inputs are unchanged, and return its path."""
    exp, shown = experiment.directory, experiment.shown(None)

    def fill(out: Output) -> None:
        from pronvar.report.page import page

        write_lines(out / "report.html", [page(experiment, shown, audio_mb * 1e6)])

    inputs = ["results.tsv", "dict", "evidence", "learn/auto/budgets.tsv", "groups.tsv", "keep.tsv"]
    inputs += [f"{kind}/{name}/{subdir}" for kind, subdir in _SHOWN for name in (BASELINE, shown)]
    settings: dict[str, object] = {name: exp / name for name in inputs if (exp / name).exists()}
    settings |= {"data": experiment.data, "audio_mb": audio_mb, "place": str(exp.resolve())}
    produce(settings, exp / ".report", fill, __file__)
    _copy_out(exp / ".report", exp)
    return exp / "report.html"
