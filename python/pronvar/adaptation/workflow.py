"""`pronvar adapt`: the pipeline for a Vosk model.

`adapt_model` checks the inputs and calls `run_pipeline`, which does the rest with the two classes
here. The levels are in `levels.py`, the wording in `result.py`, and the files in `contents.py`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from pronvar.acoustic.kaldi.archives import as_directory
from pronvar.adaptation import contents
from pronvar.adaptation.agreement import hold_out_trusted, is_agreement, on_teacher
from pronvar.adaptation.commands import GRAMMAR_FILE, CommandGrammar
from pronvar.adaptation.inputs import Inputs
from pronvar.adaptation.levels import PENALTY, VoskLevels
from pronvar.adaptation.options import AdaptOptions
from pronvar.adaptation.outputs import Outputs
from pronvar.adaptation.preview import preview
from pronvar.adaptation.recognizer import Builder, Recognizer, rare_garbage_collection
from pronvar.adaptation.result import adapt_result
from pronvar.adaptation.speech import Prepared, check_sample, prepared
from pronvar.adaptation.survey import LEAST_KEPT, Survey, left_out_lines
from pronvar.adaptation.transcribing import transcribe
from pronvar.adaptation.vosk.phrase_list import check_takes_grammar
from pronvar.adaptation.vosk_decoding import VoskJudge, check_vosk_runs
from pronvar.adaptation.why.most_missed import explain_most_missed
from pronvar.adaptation.work_dir import WorkDir, scratch_dir
from pronvar.errors import InputError
from pronvar.evaluation.selection import TEST, Selection
from pronvar.io.data_dir import Utterance
from pronvar.io.locks import claimed
from pronvar.parallel import wait_without_spinning
from pronvar.pipeline.execution.runner import open_runner
from pronvar.pipeline.holding_out import KEEP_SIZES, LEAST_UTTERANCES, Split, capped, hold_out_both
from pronvar.pipeline.run import Level, Outcome, run_pipeline
from pronvar.pipeline.splitting import DATA, KEEP_DATA, TEST_DATA, Sets, Speech
from pronvar.progress import counted, note
from pronvar.results import AdaptResult, LeftOut

_MOST_KEPT_WORDS = 16_000


def adapt_model(options: AdaptOptions) -> AdaptResult:
    """Do what `pronvar adapt` does, in this process, which must not have imported `vosk`."""
    wait_without_spinning()
    if options.dry_run:
        return _dry_run(options)
    with claimed(options.out), scratch_dir(options.work, options.keep_work) as scratch:
        survey = Survey(options, scratch)
        outputs = Outputs(options, survey)
        if result := outputs.earlier_result():
            return result
        inputs = _read_inputs(options, survey, scratch)
        inputs.model.check_writable()
        check_vosk_runs(inputs.model.directory, options.model)
        for line in preview(inputs):
            note(line)
        transcribe(inputs, scratch)
        with (
            threadpool_limits(1, "blas"),
            open_runner(options.shards, options.cmd, search="numba") as runner,
        ):
            work = WorkDir(inputs.model, scratch, runner, survey.digests)
            return run_pipeline(Adapt(inputs, work, outputs), runner, scratch, options.max_harm)


def _read_inputs(options: AdaptOptions, survey: Survey, scratch: Path) -> Inputs:
    model_dir = as_directory(options.model, scratch / "unzipped")
    if options.grammar:
        check_takes_grammar(model_dir, options.model)
    with rare_garbage_collection():
        return Inputs(options, survey, model_dir)


def _dry_run(options: AdaptOptions) -> AdaptResult:
    with TemporaryDirectory() as scratch:
        inputs = _read_inputs(options, Survey(options, Path(scratch)), Path(scratch))
        return replace(inputs.result(), verdict="\n".join(preview(inputs)))


class Adapt:
    """The task of `pronvar adapt`."""

    def __init__(self, inputs: Inputs, work: WorkDir, outputs: Outputs) -> None:
        self._inputs, self._work, self._outputs = inputs, work, outputs
        self._prepared: dict[str, Prepared] = {}
        self._remarks: list[str] = []

    def read_speech(self) -> Speech:
        """Check each recording against its transcript, and cut it into short utterances."""
        survey, additions = self._inputs.survey, self._inputs.additions
        is_used = {DATA: survey.may_learn or additions.guessed, KEEP_DATA: survey.may_learn}
        used = {option: s for option, s in survey.sets.items() if is_used.get(option, True)}
        for option, surveyed in used.items():
            check_sample(self._work, option, surveyed, additions.lexicon)
        for option, surveyed in used.items():
            found = prepared(self._work, option, surveyed, additions.lexicon)
            for line in left_out_lines(found.left_out):
                note(line)
            self._prepared[option] = found
        utterances = {option: found.utterances for option, found in self._prepared.items()}
        if TEST_DATA in utterances and not any(u.words for u in utterances[TEST_DATA]):
            problem = f"no utterance of {TEST_DATA} fits its transcript"
            raise InputError(problem, survey.sets[TEST_DATA].path)
        return Speech(
            utterances, self._split_data, self._split_keep, history=self._inputs.model.history
        )

    def _split_data(self, originals: Sequence[Utterance], given: Split) -> Split:
        """Hold out a dev set and a test set. Of too little speech, nothing is held out."""
        options, usable = self._inputs.options, sum(bool(u.words) for u in originals)
        if not self._inputs.survey.may_learn:
            return Split(originals, ())
        if usable >= LEAST_UTTERANCES:
            return hold_out_trusted(originals, self._prepared[DATA], needs_test=not given.test)
        if options.retrain:
            raise InputError(_too_few(usable, DATA, LEAST_UTTERANCES), options.data)
        self._remarks.append(f"warning: {_too_few(usable, DATA, LEAST_UTTERANCES)}.")
        return Split(originals, ())

    def _split_keep(self, originals: Sequence[Utterance]) -> Split:
        if len(originals) < LEAST_KEPT:
            problem = _too_few(len(originals), KEEP_DATA, LEAST_KEPT)
            raise InputError(problem, self._inputs.options.keep_data)
        keep = hold_out_both(originals, KEEP_SIZES)
        return keep._replace(train=capped(keep.train, _MOST_KEPT_WORDS))

    def set_up(self, sets: Sets) -> "VoskSystem":
        """Write the held-out sets for Vosk, and say which copies were left out."""
        for name, utterances in sets.held_out.items():
            self._work.data_dir(name, utterances)
        copies = [
            LeftOut(self._prepared[option].paths[utt], reason)
            for (option, utt), reason in sets.left_out.items()
        ]
        for line in left_out_lines(copies):
            note(line)
        read = Prepared.joined(self._prepared.values())
        read.left_out = [*self._inputs.survey.left_out, *read.left_out, *copies]
        read.remarks += self._remarks
        read.caveats += on_teacher(self._inputs.options, self._inputs.survey, self._prepared, sets)
        read.is_agreement = is_agreement(self._prepared, sets)
        levels = VoskLevels(self._inputs, self._work, sets)
        return VoskSystem(self._inputs, self._work, self._outputs, sets, read, levels)


def _too_few(usable: int, option: str, least: int) -> str:
    return (
        f"only {counted(usable, 'utterance')} of {option} fit their transcripts and are no "
        f"copies of others, and it takes {least}"
    )


class VoskSystem:
    """The shipped model, which Vosk itself compares with each candidate."""

    def __init__(
        self,
        inputs: Inputs,
        work: WorkDir,
        outputs: Outputs,
        sets: Sets,
        read: Prepared,
        levels: VoskLevels,
    ) -> None:
        self._inputs, self._work, self._outputs = inputs, work, outputs
        self._sets, self._read, self._levels = sets, read, levels
        self._build = Builder(inputs.model, work / "models")
        self.baseline = inputs.shipped
        options, grammar = inputs.options, inputs.options.grammar
        self._commands = CommandGrammar(grammar, inputs, sets.data) if grammar else None
        phrases = self._commands.phrases if self._commands else ()
        self.judge = VoskJudge(self._build, self.baseline, work.directory, options.shards, phrases)

    def levels(self, selection: Selection[Recognizer]) -> Iterator[Level[Recognizer]]:
        """Yield the levels. A grammar replaces the LM with its penalty, so none is tried."""
        return (x for x in self._levels(selection) if not (self._commands and x.name == PENALTY))

    def write(self, outcome: Outcome[Recognizer]) -> AdaptResult:
        """Word the verdict, and write OUT and OUT.report."""
        inputs, sets, levels, chosen = self._inputs, self._sets, self._levels, outcome.chosen
        lists = levels.lists(outcome)
        if self._commands:
            grammar = self._commands.for_vosk(chosen)
            lists[GRAMMAR_FILE] = [grammar]
            self._read.remarks += self._commands.remarks(grammar, chosen)
        result = adapt_result(inputs, levels, sets, self._read, outcome, self.judge)
        # The LM that would be blamed is replaced by a grammar, and unknown for a graph that stays.
        if result.missed and not (self._commands or inputs.model.keeps_graph):
            test, heard = sets.data.test, self.judge(chosen, TEST).hypotheses
            why = explain_most_missed(
                self._work, chosen, inputs.vocabulary, test, heard, result.missed
            )
            result = replace(result, why=why)
        write_model = partial(contents.write_model, inputs, self._build, sets, chosen)
        report_files = partial(
            contents.report_files, inputs, self._work, sets, chosen, result, lists
        )
        self._outputs.write(result, write_model, report_files)
        return result
