"""Check `pronvar align` and `pronvar rates` against the experts of speechocean762.

    bin/pronvar-python benchmarks/align_experts.py CORPUS SCORES_CSV WORK [--set train]

CORPUS needs resource/text-phone, the phones that the experts scored. SCORES_CSV has the columns
file_name and p_scores: the mean of the five experts for each phone, from 0 (wrong) to 2 (right).
The constants of decode/confidence.py were chosen with `--set train`, which also prints the weights
that fit best.
"""

from __future__ import annotations

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile
from scipy.optimize import least_squares
from scipy.special import expit

from pronvar.api.aligning import align, rates
from pronvar.decode import confidence
from pronvar.decode.realignment import Realigner
from pronvar.evidence.tokens import UtteranceRows, read_tokens
from pronvar.io.data_dir import (
    Audio,
    Utterance,
    by_speaker,
    fill_data_dir,
    read_data_dir,
    read_text,
)
from pronvar.io.writing import write_lines
from pronvar.lexicon.spelling import without_position
from pronvar.pipeline.align.kept_scores import KeptScores

_TARGET, _SWAPPED, _NOISES = 0.45, 150, 30
_RIGHT, _WRONG = 1.9, 1.0  # above and below these scores
# A rule, and its reverse: where that applies to right speech, the rule itself would be missed.
_RULES = {
    "T -> 0 / _ #": "0 -> T / _ #",
    "D -> 0 / _ #": "0 -> D / _ #",
    "TH -> S": "S -> TH",
    "IH -> IY": "IY -> IH",
    "V -> W": "W -> V",
}


def _noises(speech: list[Utterance], folder: Path) -> Iterator[Utterance]:
    """Yield white, pink and brown noise of 1 to 6 seconds, with the transcripts of `speech`.

    Every other one has a single word, and is among the clips of a speaker.
    """
    random = np.random.default_rng(0)
    folder.mkdir(parents=True, exist_ok=True)
    for number, u in enumerate(speech[:: len(speech) // _NOISES][:_NOISES]):
        spectrum = np.fft.rfft(random.normal(size=16000 * random.integers(1, 7)))
        samples = np.fft.irfft(spectrum / np.arange(20, len(spectrum) + 20) ** (number % 3 / 2))
        name, level = f"noise-{number}", 10 ** random.uniform(-3, -1)
        soundfile.write(path := folder / f"{name}.wav", level * samples / samples.std(), 16000)
        speaker, words = (f"swapped-{u.speaker}", u.words[-1:]) if number % 2 else (name, u.words)
        yield Utterance(name, speaker, words, Audio(name, str(path.absolute())))


def write_inputs(corpus: Path, name: str, every: int, work: Path) -> None:
    """Write WORK/data and WORK/lexicon.txt, in which a word has just the phones that were scored.

    The data also has clips with another's transcript, and noise.
    """
    scored = defaultdict[str, dict[int, str]](dict)
    for key, phones in read_text(corpus / "resource/text-phone").items():
        utt, _, number = key.partition(".")
        scored[utt][int(number)] = "_".join(["W", *map(without_position, phones)])
    speech = [
        u._replace(
            words=tuple(scored[u.id][number] for number in sorted(scored[u.id])),
            audio=Audio(u.id, str(corpus.absolute() / u.audio.source)),
        )
        for utterances in list(by_speaker(read_data_dir(corpus / name)).values())[::every]
        for u in utterances
        if u.audio
    ]
    swapped = [
        Utterance(f"swapped-{u.id}", f"swapped-{u.speaker}", speech[n - 30].words, u.audio)
        for n, u in list(enumerate(speech))[:: len(speech) // _SWAPPED][:_SWAPPED]
    ]
    fill_data_dir([*speech, *swapped, *_noises(speech, work / "noise")], work / "data")
    words = sorted({word for u in speech for word in u.words})
    write_lines(work / "lexicon.txt", (f"{w} {w[2:].replace('_', ' ')}" for w in words))


def expert_phones(tokens: pd.DataFrame, scores_csv: Path) -> pd.DataFrame:
    """Return a row for each phone of the real utterances, with its confidence and its score."""
    table = pd.read_csv(scores_csv, dtype=str)
    experts = dict(zip(table["file_name"].str[:-4], table["p_scores"].str.split(), strict=True))
    phones = tokens[tokens["utt"].isin(experts)].astype({"utt": str})
    phones = phones.assign(sure=phones["phone_confidences"].astype(str).str.split()).explode("sure")
    phones["position"] = phones.groupby(level=0).cumcount() + 1
    phones["expert"] = [float(score) for utt in phones["utt"].unique() for score in experts[utt]]
    return phones.astype({"sure": float})[["utt", "speaker", "start", "position", "sure", "expert"]]


def print_best_weights(tokens: pd.DataFrame, phones: pd.DataFrame, kept: KeptScores) -> None:
    """Print the weights with which the confidence is nearest to half the experts' score."""
    rows, real, features = UtteranceRows(tokens), set(phones["utt"]), []
    for utt, scores in kept:
        if utt in real:
            words = [list(map(kept.phones.index, cell.split())) for cell in rows[utt]["canonical"]]
            margins = confidence.phone_margins(Realigner(scores, words), kept.phones)
            features.append(
                confidence.confidence_features(margins, float(rows[utt]["fit"].iloc[0]))
            )
    x, y = np.vstack(features), phones["expert"].to_numpy() / 2
    weights = least_squares(lambda w: expit(x @ w) - y, np.zeros(x.shape[1])).x
    correlation = np.corrcoef(expit(x @ weights), y)[0, 1]
    print(f"The best weights are {weights.round(2).tolist()}, and give {correlation:.3f}")


def print_fits(tokens: pd.DataFrame, data: Path) -> None:
    """Print how many of the right, the swapped and the noise would be left out."""
    fits = dict(zip(tokens["utt"], tokens["fit"].astype(float), strict=True))
    by_kind = defaultdict[str, list[bool]](list)
    for utt in read_text(data / "text"):
        kind = utt.partition("-")[0] if "-" in utt else "right"
        by_kind[kind].append(fits.get(utt, -np.inf) < confidence.LEAST_FIT)
    print("Left out:", ", ".join(f"{k} {sum(v)} of {len(v)}" for k, v in by_kind.items()))


def print_sites(folder: Path, phones: pd.DataFrame) -> None:
    """Print how each rule's sites were decided, by what the experts made of their phone."""
    sites = pd.read_csv(folder / "sites.tsv", sep="\t", dtype={"utt": str, "speaker": str})
    sites["position"] -= sites["target"].isna()  # an insertion goes by the phone before it
    sites = sites.merge(phones.drop(columns="speaker"), on=["utt", "start", "position"])
    for rule, reverse in _RULES.items():
        of_rule, of_reverse = (sites[sites["name"] == name] for name in (rule, reverse))
        parts = {
            "applied where right": of_rule[of_rule["expert"] > _RIGHT],
            "where wrong": of_rule[of_rule["expert"] < _WRONG],
            "its reverse where right": of_reverse[of_reverse["expert"] > _RIGHT],
        }
        shares = (f"{name} {p['applied'].mean():4.0%} of {len(p):,}" for name, p in parts.items())
        print(f"  {rule:13}", ", ".join(shares))


def main() -> int:
    """Print the figures, and return 1 if the correlation is under its target."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "corpus", "scores", "work":
        parser.add_argument(name, type=Path)
    parser.add_argument("--set", choices=["train", "test"], default="test")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="speaker")
    parser.add_argument("--model", type=Path)
    args = parser.parse_args()
    work, rules = args.work / args.set, [*_RULES, *_RULES.values()]
    write_inputs(args.corpus, args.set, args.every, work)
    data, lexicon, aligned = work / "data", work / "lexicon.txt", work / "aligned"
    align(data, lexicon, aligned, model=args.model, rule=rules, keep_all=True, overwrite=True, nj=1)
    rates(aligned / "tokens.tsv", work / "by_phones", lexicon=lexicon, rule=rules, overwrite=True)
    tokens = read_tokens(aligned / "tokens.tsv")
    phones = expert_phones(tokens, args.scores)
    print_fits(tokens, data)
    for name, folder in ("the audio", aligned), ("the recognized phones", work / "by_phones"):
        print(f"Sites decided by {name}:")
        print_sites(folder, phones)
    if args.set == "train":
        print_best_weights(tokens, phones, KeptScores(aligned))
    correlation = phones["sure"].corr(phones["expert"])
    within = phones[["sure", "expert"]] - phones.groupby("utt")[["sure", "expert"]].transform(
        "mean"
    )
    print(
        f"Confidence and the experts' score, on {len(phones):,} phones of "
        f"{phones['speaker'].nunique()} speakers: correlation {correlation:.3f} (target "
        f"{_TARGET}); {within['sure'].corr(within['expert']):.3f} within utterances"
    )
    return int(correlation < _TARGET)


if __name__ == "__main__":
    sys.exit(main())
