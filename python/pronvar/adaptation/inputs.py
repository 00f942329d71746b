"""All that `pronvar adapt` reads, and can refuse, before the work starts."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from pathlib import Path

from pronvar.acoustic.backend import working_device
from pronvar.adaptation.additions import (
    ENTRY_PROBABILITY,
    Additions,
    read_additions,
    shared_probability,
    with_entries,
)
from pronvar.adaptation.domain_text import DomainText
from pronvar.adaptation.options import AdaptOptions
from pronvar.adaptation.recognizer import Recognizer
from pronvar.adaptation.removals import Removals, check_not_removed, read_removals
from pronvar.adaptation.starting_point import starting_point
from pronvar.adaptation.survey import Survey
from pronvar.adaptation.word_list import Listed
from pronvar.adaptation.written_forms import not_as_typed, written_forms
from pronvar.errors import InputError
from pronvar.io.grammar import read_grammar
from pronvar.io.groups import read_groups
from pronvar.io.recordings.vocabulary import Vocabulary
from pronvar.io.vosk_history import entry_hash
from pronvar.pipeline.splitting import DATA
from pronvar.pipeline.steps.retraining import check_trainable
from pronvar.progress import note
from pronvar.results import AdaptResult


class Inputs:
    """The checked model, word lists, transcripts, groups and text."""

    def __init__(self, options: AdaptOptions, survey: Survey, model_dir: Path) -> None:
        self.options, self.survey = options, survey
        if options.retrain:
            working_device(options.device or "cpu", f"--device is {options.device}")
            check_trainable(options.out, model_dir)
        note("Reading the model")
        self.start = starting_point(options, model_dir)
        self.model = model = self.start.model
        lexicon = self.start.lexicon
        model.check_whole()
        if model.has_lost_its_text and not options.text:
            problem = "was given text by a release that kept it in HCLG.fst alone"
            raise InputError(f"{problem}; give that --text again, or it would be lost", model_dir)
        self.shipped = Recognizer(model.lexicon, model.language_model)
        self.vocabulary = Vocabulary(lexicon, self.shipped.lm.probability)
        self.additions, self.removals = Additions(lexicon), Removals()
        self._removed = self.shipped.lm.removed  # by this run and the earlier ones
        self._homophones: dict[str, str] = {}
        self.written_forms: dict[str, str] = {}
        self.not_as_typed: list[str] = []  # in spite of --written-forms
        if options.add:
            self._read_additions(options.add)
        if options.remove:
            self._read_removals(options.remove)
        if options.add:
            for line, words in self.additions.lines:
                check_not_removed(words, self._removed, options.add, line)
        if options.grammar:
            self._read_grammar(options.grammar)
        if survey.may_learn or options.test_data or (options.data and self.additions.guessed):
            model.check_scorable()
        self._edited_words = sorted(lexicon.keys() - model.lexicon.keys())
        entries = [words for _, words in self.additions.lines] + [[w] for w in self._edited_words]
        shared = shared_probability(entries, self.shipped.lm, model.history.added)
        self.word_prob = options.word_prob or shared
        if not options.word_prob and self.word_prob < ENTRY_PROBABILITY:
            self.additions.give_way_to_homophones(
                lexicon.restricted_to(self.additions.lexicon), self.shipped.lm
            )
        survey.read_transcripts(self.vocabulary)
        for word in list(filter(self.is_removed, survey.unknown_words)):
            del survey.unknown_words[word]  # or the report would offer it for --add
        self.dropped_tags = self.vocabulary.dropped.copy()  # of the transcripts alone
        if options.groups:
            speakers = {
                r.speaker for speech in survey.sets.values() for r in speech.found.recordings
            }
            self.group_of = read_groups(options.groups, speakers, options.columns)
        self.text: DomainText | None = None
        if options.text:
            note("Reading the text")
            self.text = DomainText(options.text, *self.with_words[:2], self.vocabulary)

    def _read_additions(self, path: Path) -> None:
        """Read --add. An entry that an earlier run removed comes back."""
        lexicon, probability = self.start.lexicon, self.shipped.lm.probability
        self.additions = read_additions(
            path, lexicon, self.vocabulary, probability, self.options.columns
        )
        self.vocabulary.add(self.additions.words)
        self._removed -= {entry_hash(words) for _, words in self.additions.lines}
        if self.options.written_forms:
            self.written_forms = written_forms(self.additions, lexicon, path)
            self.not_as_typed = not_as_typed(self.additions, self.written_forms)

    def _read_removals(self, path: Path) -> None:
        """Read --remove after --add, whose respellings may use a word that is to go."""
        lexicon = self.additions.lexicon
        self.removals = read_removals(path, lexicon, self.vocabulary, self.options.columns)
        self._removed |= self.removals.hashes
        self._homophones = self.removals.homophones(
            lexicon, self.shipped.lm, set(self.additions.words)
        )
        self.additions.lexicon = lexicon.restricted_to(lexicon.keys() - self.removals.words)

    def _read_grammar(self, path: Path) -> None:
        """Add the grammar's words that the model lacks, since Vosk would skip them."""
        grammar, vocabulary = read_grammar(path), self.vocabulary
        for line, text in grammar.lines:
            for words in replace(grammar, lines=[(line, text)]).phrases(vocabulary):
                check_not_removed(words, self._removed, path, line)
        if entries := [Listed(line, [word]) for line, word in grammar.unknown_words(vocabulary)]:
            probability = self.shipped.lm.probability
            self.additions = with_entries(self.additions, entries, path, vocabulary, probability)
            vocabulary.add(self.additions.words)

    def is_removed(self, word: str) -> bool:
        """Tell whether this run or an earlier one removes the word."""
        return entry_hash([word]) in self._removed

    @cached_property
    def with_words(self) -> Recognizer:
        """The shipped recognizer with --changes, --add and --remove. No audio has a say yet."""
        lexicon, shipped = self.additions.lexicon, self.shipped
        if lexicon is shipped.lexicon:
            return shipped
        lm = shipped.lm.with_words(self._edited_words, self.word_prob)
        lm = self.additions.language_model(lm, self.word_prob).with_stand_ins(self._homophones)
        lm = lm.without_words({*shipped.lexicon, *self._edited_words} - lexicon.keys())
        return shipped.changed("words", lexicon, replace(lm, removed=self._removed))

    def result(self) -> AdaptResult:
        """Return a result with only the counts of --data, what was left out, and --add's words."""
        found = self.survey.sets[DATA].found if DATA in self.survey.sets else None
        counts = (len(found.recordings), found.speakers, found.minutes) if found else (0, 0, 0.0)
        return AdaptResult(*counts, self.survey.left_out, self.additions.pronunciations)

    def entry_lines(self) -> list[str]:
        """Return a line for each entry of --add, which says whether it was added or boosted."""
        old, lm = self.model.lexicon, self.shipped.lm
        return list(self.additions.entry_lines(old, lm, self.word_prob, self.written_forms))

    def removal_lines(self) -> list[str]:
        """Return a line for each entry of --remove, which says what became of it."""
        return list(self.removals.entry_lines(self._homophones))
