"""The steps of `pronvar adapt`, in their order."""

from __future__ import annotations

import argparse
import shutil
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pronvar.adapt.additions import read_additions
from pronvar.adapt.judging import ADAPTED, Trial, compare, write_report
from pronvar.adapt.learning import Workshop, pronounced, with_variants, with_words
from pronvar.adapt.listening import require_vosk
from pronvar.adapt.penalty import best_penalty
from pronvar.adapt.recordings import Vocabulary, read_recordings
from pronvar.auto.harm import cautious
from pronvar.auto.jobs.choosing import CHOICE_FILE
from pronvar.corpus.data_dir import Utterance, by_speaker, evenly_sampled, train_and_dev
from pronvar.errors import InputError
from pronvar.files.writing import atomic_dir, write_lines
from pronvar.formats.vosk.model_dir import RESULTS_DIR, open_deployed
from pronvar.lexicon.changes import CHANGES_FILE, apply_changes, change_lines
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lexicon.model import Lexicon
from pronvar.progress import counted, examples, note
from pronvar.report.experiment import Experiment
from pronvar.scoring.verdicts import BASELINE, VERDICT_FILE
from pronvar.select.groups import read_groups

# On dev, in our own search, the strongest that added under 3% to native speakers' errors.
_CAUTIOUS_STRENGTH = 0.04
# A weak variant still draws Vosk's look-ahead, which costs time and rare words. So of the weakened
# variants, only those stay that were learned at this share of their word's best weight.
_LEAST_SHARE = 0.1
_MOST_TRIES, _WEAKENING = 3, 0.4  # where Vosk finds more harm than our own search did
_HELD_OUT = {
    "test": ("dev", "Held out from --data"),
    "keep": ("learn/keep/dev", "Held out from --keep-data"),
}
_MOST_HELD_WORDS, _MOST_KEPT_WORDS, _LEAST_UTTERANCES = 4000, 24_000, 10


class Adaptation:
    """`lexicon` is the one that OUT will have, and `verdict` what the user is told."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self.verdict = args, list[str]()
        self._speech = read_recordings(args.data) if args.data else []
        self._kept = read_recordings(args.keep_data) if args.keep_data else []
        if args.data:
            require_vosk()
        if args.groups:
            for own in self._split():
                read_groups(args.groups, by_speaker(own))
        note("Reading the model")
        self._model = open_deployed(args.model, args.lexicon, args.lm)
        self._shop = Workshop(self._model, args.work_dir, args.nj, args.cmd)
        self.lexicon = self._without_variants = self._model.lexicon
        self._unmatched: Counter[str] = Counter()
        self._penalty: float = args.penalty or 0.0
        self._strength = 1.0  # of the proposed variants, against the weights that were learned
        self._built: tuple[Lexicon, float] | None = None
        self._added: set[str] = set()

    @property
    def can_learn(self) -> bool:
        return len(self._speech) >= _LEAST_UTTERANCES

    @property
    def _new_words(self) -> dict[str, float]:
        return dict.fromkeys(sorted(self._added), self._args.word_prob)

    def _match_transcripts(self, bare_words: Sequence[str]) -> None:
        vocabulary = Vocabulary([*self.lexicon, *bare_words])
        self._speech, self._kept = (
            [u._replace(words=vocabulary.match(u.words)) for u in own]
            for own in (self._speech, self._kept)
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
        """Apply --changes and --add, and match the transcripts to the words that there then are."""
        args, old, bare_words = self._args, self._model.lexicon, list[str]()
        if args.changes:
            self.lexicon = apply_changes(self.lexicon, args.changes).with_silence_probs_of(old)
        if args.add:
            self.lexicon, bare_words = read_additions(args.add, self.lexicon)
        self._added = {*bare_words, *(self.lexicon.keys() - old.keys())}
        if self._added:
            self._model.check_takes_new_words()
        self._match_transcripts(bare_words)
        if bare_words:
            note(f"Finding pronunciations for {len(bare_words)} words")
            found = pronounced(self._shop, self.lexicon, bare_words, self._speech + self._kept)
            self.lexicon = self.lexicon.updated(found)
        if self._added:
            heard = sum(self.lexicon[word][0].origin == "heard" for word in bare_words)
            self.verdict.append(
                f"Added {counted(len(self._added), 'word')}, each with a unigram probability of "
                f"{args.word_prob:g}. Pronunciations: {len(self._added) - len(bare_words)} given, "
                f"{heard} chosen by their audio, {len(bare_words) - heard} guessed from spelling."
            )

    def _build(self, lexicon: Lexicon) -> Path:
        """The model with this lexicon and the current penalty: the original, if nothing differs."""
        if lexicon is self._model.lexicon and not self._penalty:
            return self._model.directory
        if not self._built or self._built[0] is not lexicon or self._built[1] != self._penalty:
            note("Building the graph")
            with atomic_dir(self._shop / "model") as partial:
                self._model.write(lexicon, self._new_words, partial, self._penalty)
            self._built = lexicon, self._penalty
        return self._shop / "model"

    def _split(self) -> tuple[Sequence[Utterance], Sequence[Utterance]]:
        train, held = train_and_dev(self._speech)
        return train, evenly_sampled(held, _MOST_HELD_WORDS)

    def _proposal(self) -> Lexicon:
        """The lexicon with variants; or the same object as now, if the learning kept the base."""
        args, shop = self._args, self._shop
        train, dev = map(shop.data_dir, ("train", "dev"), self._split())
        options = ["--dev-data", dev, "--max-growth", f"{args.max_growth:g}", "--max-skipped", 0.5]
        if kept := evenly_sampled(self._kept, _MOST_KEPT_WORDS):
            options += [
                "--keep-data",
                shop.data_dir("keep_data", kept),
                "--max-harm",
                args.max_harm,
            ]
        said = {word for u in (*self._speech, *kept) for word in u.words}
        note("Learning variants")
        learned = with_variants(shop, self.lexicon, self._new_words, said, train, *options)
        choice = (shop / "learn/auto/chosen" / CHOICE_FILE).read_text().strip()
        if choice == BASELINE:
            return self.lexicon
        if choice.startswith("cautious"):
            self._strength = float(choice.removeprefix("cautious"))
            return self._weakened(learned, 1)
        if self._kept or args.full_gain:
            return self.lexicon.updated(learned).with_silence_probs_of(self.lexicon)
        return self._weakened(learned, _CAUTIOUS_STRENGTH)

    def _weakened(self, proposal: Lexicon, factor: float) -> Lexicon:
        self._strength *= factor
        return cautious(proposal, self.lexicon, factor, _LEAST_SHARE * self._strength)

    def _penalty_for(self, proposal: Lexicon) -> float:
        if self._args.penalty is not None:
            return float(self._args.penalty)
        note("Choosing an insertion penalty")
        learn = self._shop / "learn"
        sets = {self._shop / "dev": learn / "dev_posteriors"}
        if self._kept:
            sets[learn / "keep/dev"] = learn / "keep/posteriors/dev"
        searched = with_words(proposal, read_lexicon(self._shop / "dict"))
        return best_penalty(searched, self._shop / "lm/lm.arpa", sets)

    def _trial(self, lexicon: Lexicon, name: str) -> Trial:
        model, data = self._build(lexicon), self._shop / _HELD_OUT[name][0]
        note(f"Decoding with Vosk: {_HELD_OUT[name][1].lower()}")
        return compare(self._shop, model, data, name)

    def _confirmed(self, proposal: Lexicon) -> Lexicon | None:
        """`proposal`, weakened until Vosk finds it harmless, if it then surely helps in Vosk."""
        tries, self._penalty = 1, self._penalty_for(proposal)
        while self._kept and not self._trial(proposal, "keep").is_harmless(self._args.max_harm):
            if tries == _MOST_TRIES:
                self.verdict.append("Even weak variants harm --keep-data, so none were added.")
                return None
            proposal, tries = self._weakened(proposal, _WEAKENING), tries + 1
        if self._trial(proposal, "test").surely_helps:
            return proposal
        self.verdict.append("The variants do not surely lower Vosk's WER, so none were added.")
        return None

    def learn_variants(self) -> None:
        """Take the learned variants if Vosk confirms them, and measure the model that results."""
        self._without_variants, proposal, confirmed = self.lexicon, self._proposal(), None
        if proposal is self.lexicon:
            self.verdict.append("No variants surely help without harm, so none were added.")
        elif confirmed := self._confirmed(proposal):
            count = confirmed.num_variants - self.lexicon.num_variants
            self.verdict.append(f"Added {count:,} variants.")
            self.lexicon = confirmed
        else:
            self._penalty = self._args.penalty or 0.0
        if confirmed and self._penalty:
            self.verdict.append(
                f"Each word also costs {self._penalty:g} more (--penalty), "
                "and a part of the gain is due to that."
            )
        for name in ("test", "keep") if self._kept else ("test",):
            self.verdict += self._trial(self.lexicon, name).lines(_HELD_OUT[name][1])
        self.verdict.append("This speech also took part in the choice, which flatters it a little.")
        if len(by_speaker(self._speech)) < 5:
            self.verdict.append("With under five speakers, utterances were held out, not speakers.")
        if confirmed and not self._kept:
            self.verdict.append("No other speakers were tested, and they may fare worse.")

    def report(self) -> None:
        args = self._args
        note("Writing the report")
        options = ["--audio-mb", args.audio_mb, "--max-harm", args.max_harm]
        options += ["--keep", self._shop / "learn/keep"] if self._kept else []
        options += ["--groups", args.groups] if args.groups else []
        options += ["--group-lexica", "true"] if args.group_lexica else []
        lexica = {BASELINE: self._without_variants, ADAPTED: self.lexicon}
        experiment = write_report(self._shop, lexica, *options)
        self.verdict += Experiment(experiment, experiment / "data").group_lines(ADAPTED)

    def write(self) -> None:
        built, old = self._build(self.lexicon), self._model.lexicon
        with atomic_dir(self._args.out) as out:
            if built == self._model.directory:
                self._model.copy_to(out)
            else:
                shutil.copytree(built, out, dirs_exist_ok=True)
            results = out / RESULTS_DIR
            write_lines(results / CHANGES_FILE, change_lines(old, self.lexicon))
            write_lines(results / VERDICT_FILE, self.verdict)
            if self._unmatched:
                words = (word for word, _ in self._unmatched.most_common())
                write_lines(results / "unmatched_words.txt", words)
            if self.can_learn:
                shutil.copyfile(self._shop / "verdict/report.html", results / "report.html")
            if self.can_learn and self._args.group_lexica:
                for own in (self._shop / "verdict/groups").glob("*/"):
                    lines = change_lines(old, self.lexicon.updated(read_lexicon(own)))
                    write_lines(results / f"changes_{own.name}.txt", lines)


def adapt(args: argparse.Namespace) -> list[str]:
    """Write OUT, and give the verdict."""
    adaptation = Adaptation(args)
    adaptation.add_words()
    if adaptation.can_learn:
        adaptation.learn_variants()
        adaptation.report()
    else:
        adaptation.verdict.append(
            f"No variants were learned and no WER was measured: that takes --data with "
            f"{_LEAST_UTTERANCES} recordings or more."
        )
    adaptation.write()
    return adaptation.verdict
