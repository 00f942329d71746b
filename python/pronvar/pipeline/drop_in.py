"""learn_lexicon.sh: from a data dir and a lexicon to a dict dir with variants, and its WER."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pronvar.errors import InputError
from pronvar.evaluation.selection import KEEP_DEV, Selection
from pronvar.io.data_dir import read_data_dir
from pronvar.io.locks import claimed
from pronvar.io.scp import read_scp
from pronvar.io.writing import link
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.options import parse_options
from pronvar.pipeline.auto.choice import ANY_GAIN, STOCK, STOCK_REASON, Auto
from pronvar.pipeline.auto.stages import AlignedSpeech
from pronvar.pipeline.drop_in_evidence import Evidence, gather_evidence, training_speech
from pronvar.pipeline.drop_in_options import LearnOptions, checked
from pronvar.pipeline.execution.runner import Runner
from pronvar.pipeline.holding_out import Split, hold_out_dev, in_halves
from pronvar.pipeline.k2_judge import K2Judge, K2Recognizer, ScoredSet
from pronvar.pipeline.run import Level, Outcome, run_pipeline
from pronvar.pipeline.splitting import DATA, DEV_DATA, KEEP_DATA, TEST_DATA, Sets, Speech
from pronvar.pipeline.steps.alignment import get_tokens
from pronvar.pipeline.steps.evidence_files import import_tokens
from pronvar.pipeline.steps.importing import convert_posteriors, import_data, import_dict
from pronvar.pipeline.steps.learning import learn_dict
from pronvar.pipeline.steps.lexica import Learn, write_dict
from pronvar.pipeline.steps.measuring import confusion
from pronvar.pipeline.steps.results import guessed_contexts, write_report, write_results
from pronvar.pipeline.stock_probabilities import comparison, stock_probabilities
from pronvar.progress import note, say, warnings_of
from pronvar.report.experiment import DROP_IN_FOLDER, Experiment
from pronvar.results import BASELINE, VERDICT_FILE, LearnResult

_NOT_THE_USERS_MODEL = (
    "These WERs are of pronvar's recognizer, whose variants may not suit your acoustic model. "
    "To learn for that model and measure with it, give it as --kaldi-model."
)
_MOST_DEV_SPEAKERS = 25
_COPY_OF = {DATA: "data", DEV_DATA: "dev_data", KEEP_DATA: "keep/data", TEST_DATA: "test_data"}


def learn_lexicon(
    runner: Runner, data: Path, lexicon: Path, out: Path, *learn_words: str, options: LearnOptions
) -> LearnResult:
    """Learn variants from `data`, write the dict dir `out`, and measure its WER where possible.

    `learn_words` are options of `pronvar learn`.
    """
    work = options.work_dir or Path("exp/pronvar", data.name)
    options = checked(options, [data, lexicon], [out, work])
    if work.resolve().is_relative_to(out.resolve()):
        raise InputError(f"is within {out}, which is replaced; choose another --work-dir", work)
    learn = parse_options(
        Learn,
        learn_words,
        method=options.method,
        rules=options.auto.rules,
        phone_classes=options.auto.phone_classes,
        silence_probs=options.silence_probs,
        changes_from=work / "dict",
    )
    task = DropIn(runner, options, learn, data, work, out)
    with claimed(work / "run"):
        import_dict(work / "dict", lexicon, format=options.format)
        if not options.needs_recognizer:
            return task.learn_from_files()
        try:
            return run_pipeline(task, runner, work, options.speakers.max_harm)
        except InputError as error:
            if not task.is_written or options.asks_for_wer or options.lm or options.kaldi_model:
                raise
            # A verdict that nobody asked for must not fail a run that has written its lexicon.
            note(warning := f"warning: {out} is whole, but there is no WER: {error}")
            return LearnResult(out, None, None, warning)


@dataclass
class DropIn:
    """The task of learn_lexicon.sh. The base lexicon is WORK/dict."""

    runner: Runner
    options: LearnOptions
    learn: Learn
    data: Path
    work: Path
    out: Path
    is_written: bool = False

    def learn_from_files(self) -> LearnResult:
        """Learn from an aligner's files or a token table, or by rules alone. That gives no WER."""
        options, work, tokens = self.options, self.work, self.options.tokens
        with warnings_of() as verdict:
            if options.files.ali_dir:
                self.warn_of_training_speech(Split(read_data_dir(self.data), ()))
            if options.files.ali_dir or options.files.with_words:
                files = options.files.to_import(self.runner, self.data, work / "kaldi")
                files = replace(
                    files, phone_classes=options.auto.phone_classes, max_skipped=options.max_skipped
                )
                tokens = work / "imported/tokens.tsv"
                import_tokens(files, read_lexicon(work / "dict"), tokens)
            learn = replace(self.learn, tokens=self.learn.tokens or tokens)
            figures = learn_dict(self.runner, learn, work / "dict", None, work, self.out)
        if "verdict" in figures:
            verdict.append(figures["verdict"])
            say(figures["verdict"])
        self.announce()
        return LearnResult(self.out, None, None, "\n".join(verdict))

    def warn_of_training_speech(self, sets: Split) -> None:
        """Say which of the sets the acoustic model was trained on, where that can be told."""
        if speech := training_speech(self.options, self.work):
            for warning in speech.warnings(sets):
                note(warning)

    def announce(self) -> None:
        """Tell the user that OUT is written."""
        self.is_written = True
        say(f"wrote {self.out}; {self.out}/changes.txt lists what differs from your lexicon")
        if self.options.new_words:
            say("new words change words.txt, so add them to your LM and build G.fst again")

    def read_speech(self) -> Speech:
        """Copy each data dir or manifest into the work dir, and convert any --posteriors."""
        options, work = self.options, self.work
        sources = {DATA: self.data, DEV_DATA: options.dev_data, TEST_DATA: options.test_data}
        utterances = {}
        for name, source in (sources | {KEEP_DATA: options.speakers.keep_data}).items():
            if source:
                copy = work / _COPY_OF[name]
                import_data(
                    copy, source, recordings=options.recordings, allow_pipes=options.allow_pipes
                )
                utterances[name] = read_data_dir(copy)
        options.speakers.check_groups(utterances[DATA])
        if options.posteriors and options.symbols:
            # icefall keys its outputs by cut, and not by supervision.
            cuts = [path for path in sources.values() if path and path.is_file()]
            scores = work / "imported_posteriors"
            settings = options.files.frame_shift, options.allow_pipes, cuts
            convert_posteriors(
                scores, options.posteriors, options.symbols, work / "dict", *settings
            )
            scored = read_scp(scores / "post.scp")
            utterances[DATA] = [u for u in utterances[DATA] if u.id in scored]

        if not options.judge:
            utterances.pop(TEST_DATA, None)
        split_data = partial(hold_out_dev, most_speakers=_MOST_DEV_SPEAKERS)
        speech = Speech(utterances, split_data, in_halves, may_test_on_dev=options.judge)
        if not options.uses_dev:
            return speech._replace(compare_by=None)
        return speech if self.has_audio else speech._replace(compare_by="id")

    @property
    def has_audio(self) -> bool:
        """Whether the audio can be relied on; it may be gone if posteriors or features stand in."""
        has_features = self.options.kaldi_model and (self.work / "data/feats.scp").exists()
        return not (self.options.posteriors or has_features)

    def set_up(self, sets: Sets) -> "DropInSystem":
        """Score and align the speech."""
        if self.options.test_data and self.options.judge:
            sets.check_test_is_left()
        if not sets.data.dev and self.options.method == "auto":
            raise InputError("has too few utterances to hold any out; give --dev-data", self.data)
        if not sets.data.dev and self.options.judge:
            say("there are too few utterances to hold any out, so there will be no WER")
        with warnings_of() as warnings:
            self.warn_of_training_speech(sets.data)
        evidence = gather_evidence(self.runner, self.options, sets, self.work)
        return DropInSystem(self, sets, evidence, warnings)


class DropInSystem:
    """The user's lexicon with a recognizer's scores. WORK/verdict becomes an experiment's dir."""

    def __init__(self, task: DropIn, sets: Sets, evidence: Evidence, warnings: list[str]) -> None:
        self._task, self._sets, self._evidence, self._warnings = task, sets, evidence, warnings
        self._exp, self._verdict = task.work / DROP_IN_FOLDER, list[str]()
        self.baseline = self._recognizer(BASELINE, evidence.base)
        data, scores, keep = evidence.data, evidence.scores, evidence.keep
        held_out = {name: ScoredSet(data[name] / "text", scores[name]) for name in scores}
        if keep:
            held_out[KEEP_DEV] = ScoredSet(keep / "dev/text", keep / "posteriors/dev")
        self.judge = K2Judge(task.runner, evidence.arpa, held_out, task.options.config)

    def _recognizer(self, name: str, dict_dir: Path) -> K2Recognizer:
        return K2Recognizer(name, dict_dir, self._exp / "decode" / name)

    def levels(self, selection: Selection[K2Recognizer]) -> Iterator[Level[K2Recognizer]]:
        """Yield the level of --method. `auto` has two, and a third that writes its choice."""
        task, evidence = self._task, self._evidence
        if task.options.method != "auto":
            yield Level("variants", self._learn_by_method, is_forced=True)
            return
        speech = AlignedSpeech(evidence.train_tokens, evidence.scores["train"])
        auto = Auto(
            self.judge, self.baseline, speech, evidence.keep, task.work / "auto", task.options.auto
        )
        yield Level("variants", lambda _: auto.candidates(selection))
        yield Level("probabilities", auto.stock_candidate, ANY_GAIN)
        yield Level("output", partial(self._write_choice, auto, selection), is_forced=True)

    def _write_choice(
        self, auto: Auto, selection: Selection[K2Recognizer], chosen: K2Recognizer
    ) -> Iterator[K2Recognizer]:
        """Write OUT through `pronvar learn`, for its options. Silences are counted without dev."""
        task = self._task
        self._verdict = auto.write(chosen, selection, task.work / "auto/chosen")
        if self._sets.data.test:  # whose WERs follow; the dev set's would be a second baseline
            self._verdict = self._choice_in_brief(chosen, selection)
        say(*self._verdict)
        learn = replace(task.learn, method=BASELINE, tokens=self._evidence.train_tokens)
        write_dict(learn, task.work / "auto/chosen", task.out)
        task.announce()
        yield self._recognizer("auto", task.out)

    def _choice_in_brief(
        self, chosen: K2Recognizer, selection: Selection[K2Recognizer]
    ) -> list[str]:
        """Say what `auto` chose, without the dev set's WERs."""
        lines = [f"auto chose `{chosen.name}`, which made the fewest errors on the dev set."]
        if chosen is self.baseline:
            lines = ["auto kept the base pronunciations: no candidate surely lowers the dev WER."]
        elif chosen.name == STOCK:
            lines = [f"auto chose `{STOCK}`. {STOCK_REASON}"]
        if refused := ", ".join(trial.name for trial in selection.refused):
            lines.append(f"It refused {refused}: too much harm to the speech to keep.")
        return [*lines, f"Its candidates are in {self._task.work / 'auto/chosen' / VERDICT_FILE}"]

    def _learn_by_method(self, base: K2Recognizer) -> Iterator[K2Recognizer]:
        """Write OUT from all the speech, and yield the lexicon whose WER stands for it."""
        task, evidence, method = self._task, self._evidence, self._task.options.method

        def learn(tokens: Path, work: Path, out: Path) -> Path:
            options = replace(task.learn, tokens=tokens)
            learn_dict(task.runner, options, base.dict_dir, evidence.scores["train"], work, out)
            return out

        with warnings_of() as self._verdict:
            learned = learn(evidence.all_tokens, task.work / method, task.out)
        task.announce()
        if self._sets.data.test and not task.options.dev_data:
            say(
                f"{task.out} has learned from every speaker, so the WER is that of the same "
                "method without the dev set"
            )
            learned = learn(evidence.train_tokens, task.work / "trial", task.work / "trial/dict")
        yield self._recognizer(method, learned)

    def write(self, outcome: Outcome[K2Recognizer]) -> LearnResult:
        """Write the tables and the report, and say the verdict."""
        task, name, tested = self._task, outcome.chosen.name, outcome.tested
        if not tested:
            return LearnResult(task.out, None, None, "\n".join([*self._verdict, *self._warnings]))
        experiment = self._write_tables(outcome.chosen)
        audio_mb = task.options.audio_mb
        report = write_report(
            experiment, (8 if task.has_audio else 0) if audio_mb is None else audio_mb
        )
        task.options.speakers.write_group_lexica(self._exp, name)
        stock = self._recognizer("stock", task.work / "stock_probabilities")
        stock_probabilities(stock.dict_dir, self.baseline.dict_dir, self._evidence.train_tokens)
        table = comparison(self.judge, self.baseline, stock, outcome.chosen, tested.is_dev)
        lines = [tested.headline(), *table, *self._warnings, *tested.warnings]
        lines.append(experiment.tested_on(name))
        if not task.options.lm:
            lines.append("The language model was a bigram of the training text; --lm gives yours.")
        if not (task.options.kaldi_model or task.options.posteriors):
            lines.append(_NOT_THE_USERS_MODEL)
        lines += [*guessed_contexts(self._exp, [name]), *experiment.other_speakers(name)]
        say(*lines, f"The report is {report}")
        verdict = "\n".join([*lines, f"The report is {report}", *self._verdict])
        return LearnResult(task.out, tested.wer, report, verdict, tested.conclusion)

    def _write_tables(self, learned: K2Recognizer) -> Experiment:
        """Lay out WORK/verdict as run.sh does an experiment, with links to what lies elsewhere."""
        task, evidence, exp = self._task, self._evidence, self._exp
        places = {"evidence": task.work / "evidence"}
        places |= {f"data/{name}": path for name, path in evidence.data.items()}
        places |= {f"posteriors/{name}": path for name, path in evidence.scores.items()}
        places |= {f"dict/{r.name}": r.dict_dir for r in (self.baseline, learned)}
        if learned.name == "auto":
            places["learn/auto"] = task.work / "auto"
        for place, target in places.items():
            link(exp / place, target)
        for recognizer in self.baseline, learned:
            if evidence.keep:
                self.judge(recognizer, KEEP_DEV)
            # Utterances with a word outside the lexicon are left out of the report's counts.
            measured = exp / "measure" / recognizer.name
            inputs = evidence.data["train"], recognizer.dict_dir, evidence.scores["train"]
            tokens = get_tokens(
                task.runner, *inputs, measured / "aligned", recognize=False, max_skipped=1
            )
            confusion(measured / "confusion", recognizer.dict_dir, tokens)
        names = [BASELINE, learned.name]
        write_results(exp, exp / "data", names)
        task.options.speakers.write_results(exp, evidence.keep, exp / "data/test", names)
        return Experiment(exp)
