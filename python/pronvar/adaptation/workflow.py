"""The steps of `pronvar adapt`, in their order.

1. Look at the recordings and the lists, and say what was found (`inputs`).
2. Turn the recordings into short utterances with sure words (`speech`).
3. Split those into three parts (`splitting`).
4. Let each level learn from the first part and propose recognizers. One rule takes one of them, or
   none, by Vosk's errors on the second part (`choosing`).
5. Decode the third part (`measuring`), and write the model with the result.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from pronvar.adaptation import measuring, report, speech
from pronvar.adaptation.choosing import Choosing
from pronvar.adaptation.domain_text import DomainText
from pronvar.adaptation.inputs import Inputs
from pronvar.adaptation.judging import (
    CHOOSE,
    KEEP_CHOOSE,
    KEEP_RESERVE,
    KEEP_TEST,
    TEST,
    Chooser,
    VoskJudge,
)
from pronvar.adaptation.learning import aligned, heard_forms
from pronvar.adaptation.options import WORK_MARK, AdaptOptions
from pronvar.adaptation.recognizer import Builder, Recognizer, rare_garbage_collection
from pronvar.adaptation.splitting import DATA_SIZES, KEEP_SIZES, NO_SPLIT, capped, split
from pronvar.adaptation.survey import (
    DATA,
    KEEP_DATA,
    LEAST_KEPT,
    LEAST_UTTERANCES,
    TEST_DATA,
    left_out_lines,
)
from pronvar.adaptation.verdict import TABLE_KEY, verdict_text
from pronvar.adaptation.work_dir import WorkDir
from pronvar.corpus.data_dir import Utterance
from pronvar.errors import InputError
from pronvar.execution.executor import open_executor
from pronvar.files.writing import atomic_dir, write_lines
from pronvar.formats.vosk.model_dir import RESULTS_DIR, unzipped
from pronvar.lexicon.changes import CHANGES_FILE, change_lines
from pronvar.progress import counted, examples, note
from pronvar.results import AdaptResult
from pronvar.scoring.choice import Rule
from pronvar.scoring.verdicts import VERDICT_FILE

_MOST_KEPT_WORDS, _SHOWN_LINES = 16_000, 40
_LEAST = {DATA: LEAST_UTTERANCES, KEEP_DATA: LEAST_KEPT, TEST_DATA: 1}


class Adaptation:
    """`_chosen` is the recognizer that OUT will be. `_files` are written beside the verdict."""

    def __init__(self, options: AdaptOptions, inputs: Inputs, work: WorkDir) -> None:
        self._options, self._inputs, self._work = options, inputs, work
        self._shipped = self._chosen = inputs.shipped
        self._build = Builder(inputs.model, work / "models")
        self._judge = VoskJudge(self._build, self._shipped, work.directory, options.shards)
        self._changes, self._remarks = list[str](), list[str]()
        self._files: dict[str, Sequence[str]] = {}
        self._left_out, self._stretches = inputs.survey.left_out, set[str]()
        self._data = self._keep = NO_SPLIT
        self._text: DomainText | None = None

    def run(self) -> AdaptResult:
        options = self._options
        with_words = self._with_words()  # by their spelling, as yet
        if options.text:
            note("Reading the text")
            self._text = DomainText(options.text, *with_words[:2], self._inputs.vocabulary)
        self._split_speech()
        with_words = self._listen_to_new_words(with_words)
        rule = Rule(max_harm=options.max_harm, keep_is_transcribed=self._keep.is_transcribed)
        guards = [name for name in (KEEP_CHOOSE, KEEP_RESERVE) if self._held_out[name]]
        chooser = Chooser(self._judge, self._shipped, rule, guards)
        choosing = Choosing(options, self._work, chooser, self._data, self._keep)
        with_text = choosing.text(with_words, self._text) if self._text else with_words
        if self._text and self._text.new_words and with_text is not with_words:
            guesses = self._text.new_words.items()
            self._files["text_words.txt"] = [" ".join((word, *phones)) for word, phones in guesses]
        self._chosen = with_text._replace(penalty=options.penalty or 0.0)
        if self._data.train:
            self._chosen = choosing.sounds(self._chosen)
            self._files["choices.txt"] = chooser.log
        self._changes += choosing.changes
        if self._chosen.penalty:
            self._changes.append(f"Each word costs {self._chosen.penalty:g} more (--penalty).")
        result = self._inputs.result()
        if self._data.test:
            result = self._measured(result, [self._shipped, with_words, with_text])
        else:
            self._remarks.append(
                f"No WER was measured: that takes --test-data, or --data with {LEAST_UTTERANCES} "
                "recordings or more, from which variants are learned too."
            )
        return self._written(result)

    def _with_words(self) -> Recognizer:
        inputs, probability = self._inputs, self._options.word_prob
        if inputs.additions.lexicon is self._shipped.lexicon:
            return self._shipped
        lm = self._shipped.lm.with_words(sorted(inputs.edited_words), probability)
        lm = inputs.additions.language_model(lm, probability)
        return self._shipped.changed("words", inputs.additions.lexicon, lm)

    def _prepared(self, option: str) -> Sequence[Utterance]:
        lexicon = self._inputs.additions.lexicon
        found = speech.prepared(self._work, option, self._inputs.survey.sets[option], lexicon)
        self._left_out += found.left_out
        self._remarks += found.remarks
        self._stretches |= found.stretches
        for line in left_out_lines(found.left_out):
            note(line)
        return found.utterances

    def _usable_sets(self) -> dict[str, Sequence[Utterance]]:
        """By option. Too little speech is an error, unless the run can do without it."""
        survey, sets = self._inputs.survey, {}
        for option in survey.sets if survey.may_learn else survey.sets.keys() & {TEST_DATA}:
            utterances, least = self._prepared(option), _LEAST[option]
            usable = sum(bool(u.words) or option == KEEP_DATA for u in utterances)
            problem = f"only {counted(usable, 'utterance')} of {option} fit their transcripts"
            if usable >= least:
                sets[option] = utterances
            elif option == DATA and not self._options.retrain:
                self._remarks.append(f"warning: {problem}.")
            else:
                raise InputError(f"{problem}, and it takes {least}", survey.sets[option].path)
        return sets

    def _split_speech(self) -> None:
        sets = self._usable_sets()
        self._data = NO_SPLIT._replace(test=sets.get(TEST_DATA, ()))
        if DATA in sets:
            self._data = split(sets[DATA], DATA_SIZES, sets.get(TEST_DATA))
        if DATA in sets and KEEP_DATA in sets:
            keep = split(sets[KEEP_DATA], KEEP_SIZES)
            self._keep = keep._replace(train=capped(keep.train, _MOST_KEPT_WORDS))
        for name, utterances in self._held_out.items():
            if utterances:
                self._work.data_dir(name, utterances)

    @property
    def _held_out(self) -> dict[str, Sequence[Utterance]]:
        return {
            CHOOSE: self._data.choose,
            TEST: self._data.test,
            KEEP_CHOOSE: self._keep.choose,
            KEEP_RESERVE: self._keep.reserve,
            KEEP_TEST: self._keep.test,
        }

    def _listen_to_new_words(self, current: Recognizer) -> Recognizer:
        """Held-out speech takes no part, or it would vouch for what it had itself taught."""
        additions, survey = self._inputs.additions, self._inputs.survey
        heard = [*self._data.train, *self._keep.train]
        if not heard and DATA in survey.sets and additions.guessed:  # too little to hold any out
            self._inputs.model.check_scorable()
            heard = speech.prepared(self._work, DATA, survey.sets[DATA], current.lexicon).utterances
        if found := heard_forms(self._work, current.lexicon, additions.guessed, heard):
            additions.lexicon = current.lexicon.updated(found).with_silence_probs_of(
                current.lexicon
            )
            current = current._replace(lexicon=additions.lexicon)
        if fates := self._inputs.fates(self._options.word_prob):
            self._files["added_words.txt"] = [line.strip() for line in fates]
            more = ["  ... and added_words.txt has all lines."] * (len(fates) > _SHOWN_LINES)
            probability = f"a probability of at least {self._options.word_prob:g} (--word-prob)"
            self._changes += [
                f"Each entry of --add has {probability}:",
                *fates[:_SHOWN_LINES],
                *more,
            ]
        return current

    def _measured(self, result: AdaptResult, steps: Sequence[Recognizer]) -> AdaptResult:
        judge, chosen, data, keep = self._judge, self._chosen, self._data, self._keep
        rows = measuring.levels_of(judge, steps, chosen, bool(keep.test))
        before, after = judge(self._shipped, TEST), judge(chosen, TEST)
        lines = [f"{TABLE_KEY} A level with `none` was not asked for, or did not help."]
        lines += measuring.sureness(before.score, after.score, data.test)
        if chosen.network and chosen.lexicon is not steps[-1].lexicon:
            lines.append(measuring.share_of_variants(judge, chosen, steps[-1]))
        if self._text and steps[-1] is not steps[-2]:
            lines += measuring.overlap_with_text(self._text, data, before, after)
        if after is not before:
            both = f"{before.seconds:.0f} s before and {after.seconds:.0f} s after"
            lines.append(f"Vosk decodes it in {both}.")
        if data.train:
            lines.append(measuring.division(DATA, data, bool(self._options.test_data)))
        if cut := sum(u.id in self._stretches for u in data.test):
            lines.append(
                f"{cut:,} of the test recordings were cut out where a transcript fits its audio. "
                "The hardest words may be missing there, so clean --test-data gives a truer WER."
            )
        lines += measuring.on_other_speakers(keep, chosen is not self._shipped)
        if data.train and not self._options.retrain:
            lines.append(
                "No weight of the network changed. --retrain trains it too, and mostly gains more."
            )
        self._remarks[:0] = lines
        groups = self._options.groups and measuring.by_group(
            data.test, self._inputs.group_of, before, after
        )
        sentences = measuring.changed_sentences(data.test, before, after)
        missed = measuring.missed_words(data.test, after)
        return replace(result, levels=rows, groups=groups or {}, sentences=sentences, missed=missed)

    def _add_group_lexica(self) -> None:
        from pronvar.evidence.observations import Observations
        from pronvar.evidence.tokens import read_tokens
        from pronvar.select.groups import group_lexica

        lexicon = self._chosen.lexicon
        tokens = read_tokens(aligned(self._work, "groups", self._data.train, lexicon, False).tokens)
        heard = Observations(lexicon.restricted_to(set(tokens["word"])), tokens)
        for group, weighted in group_lexica(heard, self._inputs.group_of).items():
            changes = change_lines(self._shipped.lexicon, lexicon.updated(weighted))
            self._files[f"changes_{group}.txt"] = list(changes)

    def _written(self, result: AdaptResult) -> AdaptResult:
        options, model, chosen, files = self._options, self._inputs.model, self._chosen, self._files
        if options.group_lexica and self._data.train:
            self._add_group_lexica()
        if (
            model.is_static
            and (chosen.levels or chosen.penalty)
            and not model.stays_static(chosen.lm)
        ):
            self._remarks.append(
                "An HCLr.fst and a Gr.fst replace HCLG.fst; Vosk takes either form."
            )
        if unknown := self._inputs.survey.unknown_words:
            files["unmatched_words.txt"] = [word for word, _ in unknown.most_common()]
            self._remarks.append(
                f"The model lacks {counted(len(unknown), 'word')} of the transcripts "
                f"({examples(unknown)}). unmatched_words.txt lists them, for --add."
            )
        if self._left_out:
            files["left_out.txt"] = [f"{own.path}: {own.reason}" for own in self._left_out]
            self._remarks += (line.strip() for line in left_out_lines(self._left_out))
        result = replace(result, out=options.out, left_out=self._left_out)
        result = replace(result, changes=self._changes, remarks=self._remarks)
        result = replace(result, verdict=verdict_text(result))
        files[VERDICT_FILE] = [result.verdict]
        files[CHANGES_FILE] = list(change_lines(model.lexicon, chosen.lexicon))
        if result.levels:
            files["report.html"] = [report.page(result, self._data.test, options.audio_mb * 1e6)]
            files["missed_words.txt"] = report.missed_lines(result)
        with atomic_dir(options.out) as out:
            self._build.write(chosen, out)
            for name, lines in files.items():
                write_lines(out / RESULTS_DIR / name, lines)
        return result


def _claim(work: Path) -> Path:
    work.mkdir(parents=True, exist_ok=True)
    (work / WORK_MARK).touch()
    return work


def adapt_model(options: AdaptOptions) -> AdaptResult:
    with ExitStack() as stack:
        model_dir = options.model
        if model_dir.is_file():
            place = (
                stack.enter_context(TemporaryDirectory())
                if options.dry_run
                else _claim(options.work)
            )
            model_dir = unzipped(model_dir, Path(place, "unzipped"))
        with rare_garbage_collection():
            inputs = Inputs(options, model_dir)
        if options.dry_run:
            lines = [*inputs.fates(options.word_prob), *inputs.lines]
            return replace(inputs.result(), verdict="\n".join(lines))
        for line in inputs.lines:
            note(line)
        inputs.model.check_writable()
        stack.enter_context(threadpool_limits(1, "blas"))
        executor = stack.enter_context(open_executor(options.shards, options.cmd, own_search=True))
        return Adaptation(
            options, inputs, WorkDir(inputs.model, _claim(options.work), executor)
        ).run()
