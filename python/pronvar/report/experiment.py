"""The files that run.sh leaves in exp/CORPUS, and the lexicon that they speak for."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pronvar.acoustic.backend import DECODER_FILE
from pronvar.errors import InputError
from pronvar.evaluation.conclusion import conclusion_of, headline
from pronvar.io.data_dir import COPIES_FILE, Utterance, Words, read_data_dir, read_text
from pronvar.io.reading import numbered_fields, read_table
from pronvar.lexicon.dict_dir import WORD_MAP_FILE, read_lexicon
from pronvar.progress import counted
from pronvar.results import BASELINE, SIGNIFICANCE, WORSE, WerChange

if TYPE_CHECKING:
    import pandas as pd

    from pronvar.evidence.observations import Observations

_NUMBERS = "wer errors words gain gain_low gain_high p_value vars_per_word cheating"
_MEASURES = "confusability entropy"
_OF_GROUPS = "speakers words before wer gain_low gain_high p_value harmful"
DROP_IN_FOLDER = "verdict"  # in the work dir of learn_lexicon.sh, which has its data dirs too
Row = dict[str, Any]


def _comparison(row: Row) -> str:
    return (
        f"{row['words']:,.0f} words of {counted(row['speakers'], 'speaker')}: "
        f"WER {row['before']:.2f} before and {row['wer']:.2f} after (p = {row['p_value']:.4f})"
    )


class Verdict(NamedTuple):
    """`closest` has the fewest dev errors, and `chosen` is that if it is surely better."""

    chosen: str
    closest: str


class Experiment:
    def __init__(self, directory: Path, data: Path | None = None) -> None:
        """`directory` is an exp/CORPUS of run.sh, or the work dir of learn_lexicon.sh."""
        if (directory / DROP_IN_FOLDER).is_dir():
            directory /= DROP_IN_FOLDER
        self.directory = directory
        self.name = directory.resolve().name
        beside = directory.resolve().parent.parent / "data" / self.name
        self.data = data or (directory / "data" if (directory / "data/test").exists() else beside)
        self.results: dict[str, dict[str, Row]] = {"dev": {}, "test": {}}
        path = directory / "results.tsv"
        if not path.is_file():
            remedy = "name an exp/CORPUS of run.sh, or a work dir of learn_lexicon.sh"
            raise InputError(f"has no results.tsv; {remedy}", directory)
        numbers = f"{_NUMBERS} {_MEASURES}".split()
        for row in read_table(path, ["condition", "set", "against"], numbers):
            self.results.setdefault(row["set"], {})[row["condition"]] = row
        if self.results["dev"].keys() != self.test.keys() or BASELINE not in self.test:
            raise InputError("lacks a dev or test row; run the recipe's stage 7 again", path)

    @property
    def test(self) -> dict[str, Row]:
        """The test set's rows of results.tsv, by condition."""
        return self.results["test"]

    def dict_dir(self, condition: str) -> Path:
        """Return the path of the condition's dict dir, which need not exist."""
        return self.directory / "dict" / condition

    @cached_property
    def lexica(self) -> list[str]:
        """The conditions that are a plain dict dir, for the same acoustic and language models."""
        return [
            name
            for name, row in self.test.items()
            if "+" not in name
            and not row["cheating"]
            and not (self.dict_dir(name) / WORD_MAP_FILE).exists()
        ]

    @cached_property
    def verdict(self) -> Verdict:
        """The choice among `lexica`, in which the test set has no say.

        It is the choice that the pipeline's rule made, as results.tsv and keep.tsv record it.
        `auto` has applied that rule itself, so where nothing is sure it needs only a gain.
        """
        dev = self.results["dev"]
        harmful = {row["condition"] for row in self.kept if row["harmful"]}
        others = [name for name in self.lexica if name != BASELINE]
        others = [name for name in others if name not in harmful] or others
        best = min(others, key=lambda name: (dev[name]["errors"], len(name)), default=BASELINE)
        sure = dev[best]["gain"] > 0 and dev[best]["p_value"] < SIGNIFICANCE and best not in harmful
        if sure:
            return Verdict(best, best)
        auto_gains = "auto" in others and "auto" not in harmful and dev["auto"]["gain"] > 0
        return Verdict("auto" if auto_gains else BASELINE, best)

    @property
    def advised(self) -> str:
        """The lexicon chosen on the dev set, or the baseline if the test set shows it worse."""
        chosen = self.verdict.chosen
        return BASELINE if self.conclusion(chosen)[0] == WORSE else chosen

    def shown(self, condition: str | None) -> str:
        """Return the lexicon to report on: `condition`, or by default the best on the dev set."""
        if condition and condition not in self.lexica:
            raise InputError(f"no lexicon {condition!r}; choose from {', '.join(self.lexica)}")
        return condition or self.verdict.closest

    def utterances(self, name: str) -> dict[str, Utterance]:
        """Read the data dir `name`, such as train or test, and return its utterances by id."""
        return {utterance.id: utterance for utterance in read_data_dir(self.data / name)}

    def _search_seconds(self) -> dict[str, float]:
        """Return each condition's search time on test; nothing if the table lacks that column."""
        path = self.directory / "results.tsv"
        if "decode_seconds" not in next(numbered_fields(path))[1]:
            return {}
        rows = read_table(path, ["condition", "set"], ["decode_seconds"])
        return {r["condition"]: r["decode_seconds"] or 0.0 for r in rows if r["set"] == "test"}

    def change(self, condition: str) -> WerChange:
        """Return what the condition does to the baseline's WER on the test set."""
        row = self.test[condition]
        figures = (row[key] for key in ("wer", "gain_low", "gain_high", "p_value"))
        return WerChange(int(row["words"]), self.test[BASELINE]["wer"], *figures)

    def conclusion(self, condition: str) -> tuple[str, str]:
        """Return what the test set shows of the condition, and the statement that says so."""
        change = self.change(condition)
        return conclusion_of(change, self._tests_on_dev), headline(change, None, self._tests_on_dev)

    @property
    def _tests_on_dev(self) -> bool:
        return (self.data / "test").resolve() == (self.data / "dev").resolve()

    def tested_on(self, condition: str) -> str:
        """Describe the test speakers, the judge and the lexicon's search time, in sentences."""
        train, test = (self.utterances(name).values() for name in ("train", "test"))
        speakers = {u.speaker for u in test}
        familiar = len(speakers & {u.speaker for u in train})
        words, seconds = self.test[BASELINE]["words"], self._search_seconds()
        sentences = [
            f"Tested on {words:,.0f} words of {counted(len(speakers), 'speaker')}, of whom "
            f"{familiar or 'none'} spoke in the training set. Other speakers may fare worse."
        ]
        if self._tests_on_dev:
            sentences.append(
                "These words also chose the weights and the lexicon, which flatters the gain; "
                "--test-data gives a fair figure."
            )
        if (copies := self.data / "test" / COPIES_FILE).exists():
            count = counted(len(read_text(copies)), "test recording")
            sentences.append(f"Left out {count} as a copy of training or dev speech.")
        if (decoder := self.directory / "decode" / BASELINE / "test" / DECODER_FILE).exists():
            sentences.append(f"The judge was {decoder.read_text('utf-8').split()[0]}.")
        if condition != BASELINE and seconds:
            both = f"{seconds[condition]:.1f} s, against {seconds[BASELINE]:.1f} s"
            sentences.append(f"The search took {both} with the base lexicon.")
        return " ".join(sentences)

    def _by_group(self, name: str) -> list[Row]:
        path = self.directory / name
        return read_table(path, ["condition", "group"], _OF_GROUPS.split()) if path.exists() else []

    @cached_property
    def kept(self) -> list[Row]:
        """The rows of keep.tsv: each condition on the speech that must not get worse, if any."""
        return self._by_group("keep.tsv")

    @cached_property
    def groups(self) -> list[Row]:
        """The rows of groups.tsv: each condition on each group of speakers, if any."""
        return self._by_group("groups.tsv")

    def group_lines(self, condition: str) -> list[str]:
        """Return a sentence for each group of speakers, with its WER before and after."""
        rows = (row for row in self.groups if row["condition"] == condition)
        return [f"Group {row['group']}, {_comparison(row)}." for row in rows]

    def other_speakers(self, condition: str) -> list[str]:
        """Return sentences on the condition's WER on the keep set and on each group."""
        sentences = [
            f"Held out from --keep-data, {_comparison(row)}."
            + (" That is too much harm." if row["harmful"] else "")
            for row in self.kept
            if row["condition"] == condition
        ]
        return sentences + self.group_lines(condition)

    @cached_property
    def budgets(self) -> list[Row]:
        """What `auto` gave on dev at several sizes of its graph, the baseline first."""
        path = self.directory / "learn/auto/budgets.tsv"
        numbers = ["growth", "seconds", "wer", "words"]
        return read_table(path, ["lexicon"], numbers) if path.exists() else []

    def hypotheses(self, condition: str) -> dict[str, Words]:
        """Read the condition's hypotheses for the test set, by utterance."""
        return read_text(self.directory / "decode" / condition / "test" / "hyp.txt")

    def recognized_variants(self, condition: str) -> pd.DataFrame:
        """Read the token table of the test decode, with the variant used for each word."""
        from pronvar.evidence.tokens import read_tokens

        return read_tokens(self.directory / "decode" / condition / "test" / "tokens.tsv")

    def aligned(self, condition: str) -> Observations:
        """Read the training set's forced alignment with the condition's lexicon."""
        from pronvar.evidence.observations import Observations
        from pronvar.evidence.tokens import read_tokens

        tokens = read_tokens(self.directory / "measure" / condition / "aligned" / "tokens.tsv")
        return Observations(read_lexicon(self.dict_dir(condition)), tokens)
