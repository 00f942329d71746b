"""The steps of `pronvar adapt`, in their order.

The speech is split first. Each level then learns from the training part and proposes recognizers,
and the rule takes one of them, or none, by Vosk's errors on the choosing part. The test part is
decoded only when all is chosen.
"""

from __future__ import annotations

import argparse
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence

from pronvar.adaptation import levels, phone_models, verdict
from pronvar.adaptation.additions import read_additions
from pronvar.adaptation.judging import CHOOSE, KEEP_CHOOSE, KEEP_TEST, TEST, Chooser, VoskJudge
from pronvar.adaptation.learning import Workshop, learned_variants, pronounced, with_words
from pronvar.adaptation.levels import Mode
from pronvar.adaptation.listening import require_vosk
from pronvar.adaptation.recognizer import Builder, Recognizer
from pronvar.adaptation.recordings import Vocabulary, read_recordings
from pronvar.adaptation.reporting import ADAPTED, write_report
from pronvar.adaptation.splitting import DATA_SIZES, KEEP_SIZES, Split, capped, split
from pronvar.corpus.data_dir import Utterance, by_speaker
from pronvar.errors import InputError
from pronvar.files.writing import atomic_dir, write_lines
from pronvar.formats.vosk.model_dir import RESULTS_DIR, open_deployed
from pronvar.jobs.retraining import check_trainable
from pronvar.lexicon.changes import CHANGES_FILE, apply_changes, change_lines
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.progress import counted, examples, note
from pronvar.report.experiment import Experiment
from pronvar.scoring.choice import Rule
from pronvar.scoring.verdicts import BASELINE, VERDICT_FILE
from pronvar.select.groups import read_groups

_LEAST_UTTERANCES, _LEAST_KEPT, _MOST_KEPT_WORDS = 10, 3, 16_000
# Variants and a penalty must be likely to help. The retrained network was asked for, and mostly
# helps by less than a few minutes of speech can show, so it only has to be no worse.
_LIKELY, _NO_WORSE = 0.3, None


def _sound(utterance: Utterance) -> object:
    return utterance.audio and utterance.audio._replace(recording="", place="")


class Adaptation:
    """`chosen` is the recognizer that OUT will be, and `verdict` what the user is told."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self.verdict = args, list[str]()
        self._speech = read_recordings(args.data) if args.data else []
        self._kept = read_recordings(args.keep_data, needs_text=False) if args.keep_data else []
        self._test = read_recordings(args.test_data) if args.test_data else []
        self._mode = (
            Mode.KEEP if self._kept else Mode.FULL_GAIN if args.full_gain else Mode.CAUTIOUS
        )
        self._check_inputs()
        note("Reading the model")
        self._model = open_deployed(args.model, args.lexicon, args.lm)
        self._shop = Workshop(self._model, args.work_dir, args.nj, args.cmd)
        self._shipped = self._base = self.chosen = Recognizer(self._model.lexicon)
        self._new_words: dict[str, float] = {}
        self._build = Builder(self._model, self._new_words, self._shop / "models")
        self._judge = VoskJudge(self._build, self._shipped, args.work_dir, args.nj)
        self._unmatched: Counter[str] = Counter()
        self._choices: list[str] = []

    def _check_inputs(self) -> None:
        args = self._args
        if args.data:
            require_vosk()
        if args.retrain:
            phone_models.check_device(args.device or "cpu")
            check_trainable(args.out, args.model)
        if not self.can_learn and (args.retrain or self._test):
            problem = f"--retrain and --test-data need {_LEAST_UTTERANCES} recordings with words"
            raise InputError(f"{problem}; add some", args.data)
        if 0 < len(self._kept) < _LEAST_KEPT:
            raise InputError("--keep-data needs three utterances or more", args.keep_data)
        if self._test and not any(u.words for u in self._test):
            raise InputError("has no words to measure errors on; add transcripts", args.test_data)
        learned_from = set(map(_sound, self._speech + self._kept))
        if twice := [u.id for u in self._test if _sound(u) in learned_from]:
            problem = f"has recordings that are also learned from ({examples(twice)})"
            raise InputError(f"{problem}; take them out of one set", args.test_data)
        if args.groups and self.can_learn:
            for own in self._data.train, self._data.test:
                read_groups(args.groups, by_speaker(own))

    @property
    def can_learn(self) -> bool:
        return sum(bool(u.words) for u in self._speech) >= _LEAST_UTTERANCES

    @property
    def _data(self) -> Split:
        return split(self._speech, DATA_SIZES, self._test or None)

    @property
    def _keep(self) -> Split:
        if not self._kept:
            return Split([], [], [], False)
        own = split(self._kept, KEEP_SIZES)
        return own._replace(train=capped(own.train, _MOST_KEPT_WORDS))

    def _match_transcripts(self, vocabulary: Vocabulary) -> None:
        self._speech, self._kept, self._test = (
            [u._replace(words=vocabulary.match(u.words)) for u in own]
            for own in (self._speech, self._kept, self._test)
        )
        said = [word for u in self._speech + self._kept for word in u.words]
        self._unmatched.update(word for word in said if word not in vocabulary)
        if self._unmatched.total() > len(said) / 2:
            problem = f"most of its words are unknown to the model ({examples(self._unmatched)})"
            raise InputError(f"{problem}; is it in the model's language?", self._args.data)
        if self._unmatched:
            self.verdict.append(
                f"The model lacks {counted(len(self._unmatched), 'word')} of the transcripts "
                f"({examples(self._unmatched)}). unmatched_words.txt lists them, for --add."
            )

    def add_words(self) -> None:
        """Apply --changes, --add and --penalty, and match the transcripts to the words."""
        args, old, bare_words = self._args, self._model.lexicon, list[str]()
        lexicon = apply_changes(old, args.changes) if args.changes else old
        if args.add:
            lexicon, bare_words = read_additions(args.add, lexicon)
        added = {*bare_words, *(lexicon.keys() - old.keys())}
        if added:
            self._model.check_takes_new_words()
        self._new_words.update(dict.fromkeys(sorted(added), args.word_prob))
        self._match_transcripts(Vocabulary([*lexicon, *bare_words]))
        if bare_words:
            note(f"Finding pronunciations for {len(bare_words)} words")
            heard: Sequence[Utterance] = self._speech + self._kept
            if self.can_learn:  # held-out speech would vouch for what it had itself taught
                heard = [*self._data.train, *self._keep.train]
            lexicon = lexicon.updated(pronounced(self._shop, lexicon, bare_words, heard))
        if added:
            by_audio = sum(lexicon[word][0].origin == "heard" for word in bare_words)
            self.verdict.append(
                f"Added {counted(len(added), 'word')}, each with a unigram probability of "
                f"{args.word_prob:g}. Pronunciations: {len(added) - len(bare_words)} given, "
                f"{by_audio} chosen by their audio, {len(bare_words) - by_audio} guessed from "
                "spelling."
            )
        if lexicon is not old:
            self._base = Recognizer(lexicon, "words")
        self.chosen = self._base._replace(penalty=args.penalty or 0.0)

    def choose(self) -> None:
        """The network is settled before the variants, since their weights depend on it."""
        args, shop, mode, keep = self._args, self._shop, self._mode, self._keep
        shop.data_dir("train", self._data.train)
        shop.data_dir(CHOOSE, self._data.choose)
        if self._kept:
            shop.data_dir("keep_train", keep.train)
            shop.data_dir(KEEP_CHOOSE, keep.choose)
        rule = Rule(max_harm=args.max_harm, keep_is_transcribed=any(u.words for u in keep.choose))
        chooser = Chooser(self._judge, self._shipped, rule, bool(self._kept))
        note("Learning variants")
        against = "keep_train" if all(u.words for u in keep.train) and self._kept else None
        lexicon, added = self._base.lexicon, self._new_words
        learned = learned_variants(
            shop, lexicon, added, args.max_growth, None if args.retrain else against
        )
        if args.retrain:
            note("Retraining the network")
            network = phone_models.retrained_network(
                shop, lexicon, learned, added, mode, args.cores, args.device or "cpu"
            )
            self.verdict += phone_models.left_out(network)
            proposed = levels.phone_models(self.chosen, network, mode, shop / "retrain")
            self.chosen = chooser.best(self.chosen, proposed, _NO_WORSE)
            if self.chosen.network:
                learned = with_words(network.recounted(self.chosen.share), learned)
        self.chosen = chooser.best(
            self.chosen, levels.variants(self.chosen, learned, mode), _LIKELY
        )
        if args.penalty is None:
            self.chosen = chooser.best(self.chosen, levels.penalties(self.chosen), _LIKELY)
        self._choices = chooser.log
        self.verdict += self._what_changed(chooser.harmful)

    def _what_changed(self, harmful: Sequence[Recognizer]) -> Iterator[str]:
        chosen, base = self.chosen, self._base
        if chosen.network:
            yield f"Retrained the network, and moved its weights {chosen.share:.0%} of the way."
        elif self._args.retrain:
            harm = " or harms --keep-data" if any(own.network for own in harmful) else ""
            yield f"The retrained network makes more errors{harm}, so the shipped one stays."
        if chosen.lexicon is not base.lexicon:
            added = chosen.lexicon.num_variants - base.lexicon.num_variants
            yield f"Added {counted(added, 'variant')}."
        else:
            harm = (
                " without harm" if any(own.lexicon is not base.lexicon for own in harmful) else ""
            )
            yield f"No variants are likely to help{harm}, so none were added."
        if chosen.penalty:
            yield f"Each word costs {chosen.penalty:g} more (--penalty)."

    def measure(self) -> None:
        """Decode the test speech. Nothing is chosen from here on."""
        data, keep, judge, sets = self._data, self._keep, self._judge, [TEST]
        self._shop.data_dir(TEST, data.test)
        if self._kept:
            self._shop.data_dir(KEEP_TEST, keep.test)
            sets.append(KEEP_TEST)
        rows = verdict.levels_of(self.chosen, self._shipped, self._base)
        lines = ["", *verdict.table(judge, rows, sets), ""]
        before, after = (judge(own, TEST) for own in (self._shipped, self.chosen))
        lines.append("This speech chose nothing, and each row is compared with the first.")
        lines += verdict.sureness(before.score, after.score, data.test)
        if self.chosen.network and self.chosen.lexicon is not self._base.lexicon:
            lines.append(verdict.share_of_variants(judge, self.chosen, self._base))
        if after is not before:
            lines.append(
                f"Vosk decodes your speech in {before.seconds:.0f} s before "
                f"and {after.seconds:.0f} s after."
            )
        lines.append(verdict.division("--data", data, bool(self._test)))
        if self._kept:
            lines.append(verdict.division("--keep-data", keep))
            if not any(u.words for u in keep.test):
                lines.append(
                    "--keep-data has no transcripts, so its WER is the share of the words that "
                    "differ from what the shipped model hears."
                )
        elif self.chosen.name != self._base.name:
            lines.append("No other speakers were tested, and they may fare worse.")
        if not self._args.retrain:
            lines.append(
                "No weight of the network changed. --retrain trains it too, and mostly gains more."
            )
        self.verdict += lines

    def report(self) -> None:
        args = self._args
        note("Writing the report")
        options = ["--audio-mb", args.audio_mb]
        options += ["--groups", args.groups] if args.groups else []
        options += ["--group-lexica", "true"] if args.group_lexica else []
        compared = {BASELINE: self._shipped, ADAPTED: self.chosen}
        experiment = write_report(
            self._shop, self._judge, compared, self._base.lexicon, self.verdict, *options
        )
        self.verdict += Experiment(experiment, experiment / "data").group_lines(ADAPTED)

    def write(self) -> None:
        old, lexicon = self._model.lexicon, self.chosen.lexicon
        with atomic_dir(self._args.out) as out:
            self._build.copy(self.chosen, out)
            results = out / RESULTS_DIR
            write_lines(results / CHANGES_FILE, change_lines(old, lexicon))
            write_lines(results / VERDICT_FILE, self.verdict)
            if self._unmatched:
                words = (word for word, _ in self._unmatched.most_common())
                write_lines(results / "unmatched_words.txt", words)
            if self.can_learn:
                write_lines(results / "choices.txt", self._choices)
                shutil.copyfile(self._shop / "verdict/report.html", results / "report.html")
            if self.can_learn and self._args.group_lexica:
                for own in (self._shop / "verdict/groups").glob("*/"):
                    lines = change_lines(old, lexicon.updated(read_lexicon(own)))
                    write_lines(results / f"changes_{own.name}.txt", lines)


def adapt(args: argparse.Namespace) -> list[str]:
    """Write OUT, and give the verdict."""
    adaptation = Adaptation(args)
    adaptation.add_words()
    if adaptation.can_learn:
        adaptation.choose()
        adaptation.measure()
        adaptation.report()
    else:
        adaptation.verdict.append(
            f"No variants were learned and no WER was measured: that takes --data with "
            f"{_LEAST_UTTERANCES} recordings or more."
        )
    adaptation.write()
    return adaptation.verdict
