"""The job that scores every condition and writes results.tsv."""

from __future__ import annotations

from pathlib import Path

from pronvar.corpus.data_dir import read_data_dir, read_text
from pronvar.files.writing import write_lines
from pronvar.jobs.decoding import SECONDS_FILE
from pronvar.lexicon.dict_dir import read_lexicon

BASELINE = "baseline"
SETS = ("dev", "test")
_MIN_SPEAKERS = 5
Row = dict[str, object]


def _rows(exp: Path, data: Path, conditions: list[str], name: str) -> list[Row]:
    from pronvar.decode.tuning import read_weights
    from pronvar.measure.significance import paired_bootstrap, proportions_p_value
    from pronvar.measure.wer import score

    utterances = read_data_dir(data / name)
    references, speakers = {u.id: u.words for u in utterances}, {u.id: u.speaker for u in utterances}
    scores = {c: score(references, read_text(exp / "decode" / c / name / "hyp.txt")) for c in conditions}
    rows: list[Row] = []
    for condition, scored in scores.items():
        directory, base = exp / "decode" / condition / name, scores[BASELINE]
        write_lines(directory.with_name(f"wer_{name}"), scored.kaldi_lines())
        lexicon, weights = read_lexicon(exp / "dict" / condition), read_weights(directory / "weights.json")
        test = paired_bootstrap(base, scored)
        by_speaker = len(set(speakers.values())) >= _MIN_SPEAKERS
        figures = scored.figures()
        rows.append(
            {
                "condition": condition,
                "set": name,
                "wer": f"{scored.wer:.2f}",
                **{key: figures[key] for key in ("errors", "words", "insertions", "deletions", "substitutions")},
                "variants": lexicon.num_variants,
                "vars_per_word": f"{lexicon.num_variants / len(lexicon):.3f}",
                **{key: f"{getattr(test, key):.2f}" for key in ("gain", "gain_low", "gain_high")},
                "p_value": f"{test.p_value:.4f}",
                "p_speakers": f"{paired_bootstrap(base, scored, speakers).p_value:.4f}" if by_speaker else "",
                "p_proportions": f"{proportions_p_value(base, scored):.4f}",
                "lm_weight": weights.lm,
                "penalty": weights.penalty,
                "prior_scale": weights.prior,
                "decode_seconds": f"{sum(map(float, (directory / SECONDS_FILE).read_text().split())):.1f}",
            }
        )
    return rows


def results(out: Path, data: Path, *, conditions: str) -> None:
    """Score the conditions of the experiment directory OUT against the baseline."""
    names = list(dict.fromkeys([BASELINE, *conditions.split()]))
    dev, test = (_rows(out, data, names, name) for name in SETS)
    lines = ["\t".join(map(str, row.values())) for pair in zip(dev, test, strict=True) for row in pair]
    write_lines(out / "results.tsv", ["\t".join(dev[0]), *lines])
    width = max(map(len, [*names, "condition"]))
    table = [f"{'condition':{width}}  vars/word  dev WER  test WER  gain (95% interval)      p  p (unpaired)"]
    for on_dev, row in zip(dev, test, strict=True):
        gain = f"{row['gain']} ({row['gain_low']} to {row['gain_high']})"
        comparison = "" if row is test[0] else f"{gain:>23} {row['p_value']}  {row['p_proportions']}"
        table.append(f"{row['condition']:{width}}  {row['vars_per_word']:>9}  {on_dev['wer']:>7}  {row['wer']:>8}{comparison}")
    table.append(f"Weights tuned on {dev[0]['words']} dev words; gains and p-values on {test[0]['words']} test words.")
    write_lines(out / "results.txt", table)
