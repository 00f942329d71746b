"""run.sh: the pipeline for a corpus, with a candidate for each lexicon of conf/conditions.conf."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import groupby
from pathlib import Path
from typing import TypeVar

from conditions import Conditions
from corpus import write_corpus
from experiment import HELD_OUT, ROOT, Experiment, RecipeOptions
from levels import commonest_variants, write_levels
from pronvar.cli.options import table_of
from pronvar.cli.step import run_script
from pronvar.errors import InputError
from pronvar.evaluation.selection import DEV, TEST, Decoding, Selection, read_decoding
from pronvar.failures import guarded
from pronvar.io.data_dir import COPIES_FILE, read_data_dir, read_text
from pronvar.io.locks import claimed
from pronvar.io.outputs import Cached, Output
from pronvar.io.writing import write_lines
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.parallel import side_by_side
from pronvar.pipeline.execution.runner import Runner
from pronvar.pipeline.holding_out import NO_SPLIT, Split, hold_out_dev, in_halves
from pronvar.pipeline.k2_judge import K2Recognizer
from pronvar.pipeline.run import Level, Outcome, run_pipeline
from pronvar.pipeline.splitting import DATA, DEV_DATA, KEEP_DATA, TEST_DATA, Sets, Speech
from pronvar.pipeline.steps.alignment import get_tokens
from pronvar.pipeline.steps.bundled_model import (
    BUNDLED_MODEL,
    Training,
    held_out_posteriors,
    train_recognizer,
)
from pronvar.pipeline.steps.decoding import decode_as_tuned
from pronvar.pipeline.steps.graphs import make_lm
from pronvar.pipeline.steps.importing import import_data
from pronvar.pipeline.steps.measuring import make_phone_lattices, measure_lexicon
from pronvar.pipeline.steps.other_speakers import prepare_keep, write_keep_sets
from pronvar.pipeline.steps.results import write_report, write_results
from pronvar.pipeline.steps.retraining import check_trainable
from pronvar.progress import counted, note, say
from pronvar.report.experiment import Experiment as Results
from pronvar.results import BASELINE, LearnResult

T = TypeVar("T")
_STAGES = (
    "data dirs and the base lexicon",
    "language model",
    "the recognizer's scores",
    "forced alignment and phone recognition of the training set",
    "lexica",
    "decoding: tune on dev, apply to test",
    "confusability and entropy",
    "results",
    "report",
)
_SETS = {DATA: "train", DEV_DATA: "dev", TEST_DATA: "test"}


class _StopStageReached(Exception):
    """Ends the pipeline after --stop-stage."""


def _for_each(items: Iterable[T], do: Callable[[T], object], is_alone: Callable[[T], bool]) -> None:
    """Call `do` on two items at a time, so that one's arrays fill the gaps in the other's.

    Those for which `is_alone` holds share directories, and run one at a time.
    """
    for alone, group in groupby(items, is_alone):
        side_by_side([partial(do, item) for item in group], 1 if alone else 2)


@Cached
def _overlap_table(out: Output, aligned: Path, rules: Path, others: list[Path]) -> list[str]:
    """Return what `pronvar overlap` prints: which of the rules' variants other lexica have too."""
    from pronvar.evaluation.overlap import overlap
    from pronvar.evidence.observations import Observations
    from pronvar.evidence.tokens import read_tokens

    observations = Observations(read_lexicon(rules), read_tokens(aligned, ()))
    return table_of("rules", overlap(observations, {p.name: read_lexicon(p) for p in others}))


class Recipe:
    """The task of run.sh, and its system too. A stage that is skipped has left its files."""

    def __init__(self, runner: Runner, given: RecipeOptions) -> None:
        self._corpus = corpus = given.corpus or ("own" if given.is_users_corpus else "asterisk")
        has_script = (ROOT / f"local/prepare_{corpus}.py").is_file()
        if not (has_script or given.is_users_corpus or (corpus == "own" and given.stage)):
            raise InputError(f"unknown corpus {corpus!r}; see --help")
        if not given.decode_config and (config := ROOT / f"conf/decode_{corpus}.conf").is_file():
            given = replace(given, decode_config=config)
        if corpus == "asterisk" and not given.kaldi_model:  # chosen on dev, as the demonstration
            given = replace(given, conditions=given.conditions or "first_run")
            given = replace(given, retrain_epochs=given.retrain_epochs or 4)
        self._table = Conditions(ROOT / "conf/conditions.conf")
        self._conditions = self._table.listed((given.conditions or "default").split())
        self._lexica = list(dict.fromkeys(c.lexicon for c in self._conditions))
        # These decode any speech with the baseline's recognizer and nothing else.
        self._plain = [c.name for c in self._conditions if c.name == c.lexicon != "oracle"]
        if given.lm and any(c.search in ("lm", "mwlm") for c in self._conditions):
            note("warning: +lm and +mwlm train their own LM, while the baseline uses --lm")
        self._runner, self._given = runner, given
        self._data, self.exp = given.work_dir / "data" / corpus, given.work_dir / "exp" / corpus
        self._experiment = Experiment(runner, given, self._table, self._data, self.exp)
        self._lms = {"entropy": self._experiment.arpa}
        for order in given.entropy_orders.split():
            self._lms[f"entropy_{order}"] = self.exp / f"lm_{order}/lm.arpa"
        self.baseline = self._recognizer(BASELINE)

    def _recognizer(self, name: str) -> K2Recognizer:
        return K2Recognizer(name, self.exp / "dict" / name, self.exp / "decode" / name)

    def _begins(self, stage: int) -> bool:
        """Announce a stage and return True, unless it is before --stage or after --stop-stage."""
        if stage > self._given.stop_stage or self._given.stage > min(self._given.stop_stage, 8):
            raise _StopStageReached
        if stage >= self._given.stage:
            say(f"Stage {stage}: {_STAGES[stage]}")
        return stage >= self._given.stage

    def read_speech(self) -> Speech:
        """Read the user's data dirs, or prepare a published corpus, whose split is trusted."""
        given, keep = self._given, self._experiment.keep
        places = {option: self._data / name for option, name in _SETS.items()}
        if not self._begins(0):
            sets = {option: read_data_dir(path) for option, path in places.items()}
            halves = (
                Split(read_data_dir(keep / "train"), read_data_dir(keep / "dev"))
                if keep
                else NO_SPLIT
            )
            return Speech(sets | {KEEP_DATA: []}, hold_out_dev, lambda _: halves, compare_by=None)
        if given.kaldi_model and any(c.training for c in self._conditions):
            check_trainable(self.exp, given.kaldi_model)
        if given.is_users_corpus:
            if not (given.train_data and given.test_data and given.dict_dir):
                raise InputError("your own corpus needs --train-data, --test-data and --dict-dir")
            named = {DATA: given.train_data, DEV_DATA: given.dev_data, TEST_DATA: given.test_data}
            places = {option: path for option, path in named.items() if path}
        else:
            arguments = Namespace(corpus_dir=given.corpus_dir, out=self._data, first_run=True)
            arguments.downloads = given.work_dir / "downloads"
            import_module(f"prepare_{self._corpus}").prepare(arguments)
        if keep and given.speakers.keep_data:
            places[KEEP_DATA] = keep / "data"
            import_data(places[KEEP_DATA], given.speakers.keep_data)
        sets = {option: read_data_dir(path) for option, path in places.items()}
        given.speakers.check_groups(sets[TEST_DATA])
        return Speech(sets, hold_out_dev, in_halves, "sound" if given.is_users_corpus else None)

    def set_up(self, sets: Sets) -> "Recipe":
        """Write the sets, train the language model, and score and align the speech."""
        given, data, exp, keep = self._given, self._data, self.exp, self._experiment.keep
        if given.stage == 0 and given.dict_dir:
            sets.check_test_is_left()
            corpus = dict(zip(_SETS.values(), sets.data[:3], strict=True))
            write_corpus(corpus, given.dict_dir, data, copies=sets.test_copies)
        if given.stage == 0 and keep:
            write_keep_sets(keep, sets.keep)
        if self._begins(1):
            inputs = data / "train/text", data / "dict"
            make_lm(exp / "lm", *inputs, order=given.lm_order, arpa=given.lm)
            for order in given.entropy_orders.split():
                make_lm(exp / f"lm_{order}", *inputs, order=int(order))
        if self._begins(2):
            self._score()
        if self._begins(3):
            speech = data / "train", data / "dict", exp / "posteriors/train"
            get_tokens(self._runner, *speech, exp / "evidence", phone_classes=given.phone_classes)
            if keep:
                prepare_keep(self._runner, keep, data / "dict", self._experiment.score)
        return self

    def _score(self) -> None:
        given, data, exp, sets = self._given, self._data, self.exp, ["train", *HELD_OUT]
        if given.train_model != "none":
            fine_tune = given.train_model == "fine-tune"
            training = Training(fine_tune=fine_tune, model=given.model or BUNDLED_MODEL)
            inputs = self._runner, data / sets.pop(0), data / "dict"
            train_recognizer(*inputs, exp / "recognizer", training=training)
            held_out_posteriors(*inputs, exp / "folds", exp / "posteriors/train", training=training)
        if given.kaldi_model:
            self._experiment.kaldi.copy_from(
                given.kaldi_model, data / "dict", self._experiment.arpa
            )
        for name in sets:
            self._experiment.score(data / name, exp / "posteriors" / name)

    def judge(self, recognizer: K2Recognizer, set_name: str) -> Decoding:
        """Score what stage 5 has decoded."""
        sets = {DEV: self._data / "dev", TEST: self._data / "test"}
        text = sets.get(set_name, self.exp / "keep/dev") / "text"
        return read_decoding(recognizer.directory_for(set_name), text)

    def levels(self, selection: Selection[K2Recognizer]) -> Iterator[Level[K2Recognizer]]:
        """Yield the one level that is chosen on: the lexicon. The others are only measured."""
        yield Level("lexicon", self._candidates)

    def _candidates(self, baseline: K2Recognizer) -> list[K2Recognizer]:
        """Build, decode and measure every condition, and return those that any recipe can use."""
        if self._begins(4):
            self._build_lexica()
        if self._begins(5):
            _for_each(self._conditions, self._experiment.decode, lambda c: c.name != c.lexicon)
            for name in self._plain if self._experiment.keep else ():
                tuned, scores = self.exp / "decode" / name, self.exp / "keep/posteriors/dev"
                decode_as_tuned(
                    self._runner, tuned, scores, tuned / "keep", self._given.decode_config
                )
        if self._begins(6):
            self._measure()
        if self._begins(7):
            self._tabulate()
        names = sorted(Results(self.exp, self._data).lexica, key=len)  # the simpler wins a tie
        return [self._recognizer(name) for name in names if name != BASELINE]

    def _build_lexica(self) -> None:
        def build(name: str) -> None:
            say(f" {name}: {' '.join(self._table.lexicon(name).command)}")
            self._experiment.build(name)

        def shares_directories(name: str) -> bool:
            start, command = self._table.lexicon(name)
            return start != "base" or (command[0] == "auto" and len(command) > 1)

        slowest_first = sorted(self._lexica, key=lambda name: name != "auto")
        _for_each(slowest_first, build, shares_directories)

    def _measure(self) -> None:
        runner, data, exp = self._runner, self._data, self.exp
        make_phone_lattices(runner, data / "dict", exp / "posteriors/dev", exp / "lattices")

        def measure(name: str) -> None:
            say(f" {name}")
            inputs = data / "train", exp / "posteriors/train", exp / "lattices/lattices.txt"
            lms = (f"{column}={arpa}" for column, arpa in self._lms.items())
            measure_lexicon(runner, exp / "dict" / name, *inputs, exp / "measure" / name, *lms)

        _for_each(self._lexica, measure, lambda _: False)
        if {"rules", "phone_rec", "dtree"} <= set(self._plain):
            rules = exp / "measure/rules/aligned/tokens.tsv", exp / "dict/rules"
            others = [exp / "dict/phone_rec", exp / "dict/dtree"]
            write_lines(exp / "overlap.txt", _overlap_table(exp / ".overlap", *rules, others))

    def _tabulate(self) -> None:
        given, data, exp = self._given, self._data, self.exp
        names = [condition.name for condition in self._conditions]
        table = write_results(exp, data, names, list(self._lms), self._table.families)
        for decoded in (exp / "decode" / name for name in names):
            say(f"{(decoded / 'wer_test').read_text().splitlines()[0]} {decoded}/test")
        say("", *table, f"More is in {exp}/results.tsv")
        if (copies := data / "test" / COPIES_FILE).exists():
            count = counted(len(read_text(copies)), "test recording")
            say(f"Left out {count} as a copy of other speech.")
        given.speakers.write_results(exp, self._experiment.keep, data / "test", self._plain)
        tables = Results(exp, data)
        for name in self._plain[1:]:
            say(*(f"{name}: {sentence}" for sentence in tables.other_speakers(name)))
        given.speakers.write_group_lexica(exp, tables.shown(None))
        best = tables.verdict.closest
        aligned = exp / "measure" / best / "aligned/tokens.tsv"
        if lines := commonest_variants(exp / ".variants", exp / "dict" / best, aligned):
            say("", *lines)
        for lexicon in self._lexica:
            steps = [BASELINE, lexicon, f"{lexicon}+lm", f"{lexicon}+lm+am"]
            if set(steps) <= set(names):
                decodings = [exp / "decode" / name / "test" for name in steps]
                say("", *write_levels(exp / "levels", data / "test", lexicon, decodings))
                break
        is_bundled = not given.kaldi_model and self._experiment.weights == BUNDLED_MODEL
        if self._corpus == "librispeech" and is_bundled:
            say(
                "The bundled recognizer was trained on train-clean-5 and dev-clean, so any set "
                "drawn from those flatters it."
            )

    def write(self, outcome: Outcome[K2Recognizer]) -> LearnResult:
        """Write the report, and say which lexicon to use."""
        self._begins(8)
        tables, tested = Results(self.exp, self._data), outcome.tested
        assert tested  # the recipe always has a test set
        report, lines = write_report(tables, self._given.audio_mb), list(tested.warnings)
        if (closest := tables.verdict.closest) != BASELINE:
            lines.append(
                f"{tables.conclusion(closest)[1]} That is `{closest}`, the best lexicon on dev."
            )
        advised = self._recognizer(tables.advised)
        if advised.name not in (closest, BASELINE):
            lines.append(f"Its gain on dev is not sure. `{advised.name}` gains too, at less risk.")
        lines.append(f"Use {advised.dict_dir}. The report is {report}")
        say(*lines)
        return LearnResult(
            advised.dict_dir, tested.wer, report, "\n".join(lines), tested.conclusion
        )


def run_recipe(runner: Runner, *, given: RecipeOptions) -> LearnResult | None:
    """Run the stages of run.sh, and return the result if the last of them ran."""
    recipe = Recipe(runner, given)
    try:
        with claimed(recipe.exp):
            return run_pipeline(recipe, runner, recipe.exp, given.speakers.max_harm)
    except _StopStageReached:
        return None


if __name__ == "__main__":
    sys.exit(guarded(lambda: run_script(run_recipe, ROOT / "run.sh", sys.argv[1:])))
