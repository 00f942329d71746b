"""All that `pronvar adapt` reads, and can refuse, before the work starts."""

from __future__ import annotations

from pathlib import Path

from pronvar.acoustic.device import working_device
from pronvar.adaptation.additions import Additions, read_additions
from pronvar.adaptation.options import AdaptOptions
from pronvar.adaptation.recognizer import Recognizer
from pronvar.adaptation.survey import (
    DATA,
    Survey,
)
from pronvar.formats.vosk.model_dir import VoskModel
from pronvar.jobs.retraining import check_trainable
from pronvar.lexicon.changes import apply_changes
from pronvar.progress import note
from pronvar.recordings.vocabulary import Vocabulary
from pronvar.results import AdaptResult


class Inputs:
    def __init__(self, options: AdaptOptions, model_dir: Path) -> None:
        self.survey = Survey(options)
        if options.retrain:
            working_device(options.device or "cpu", f"--device is {options.device}")
            check_trainable(options.out, model_dir)
        note("Reading the model")
        self.model = model = VoskModel(model_dir, options.lexicon, options.lm)
        if self.survey.may_learn or options.test_data:
            model.check_scorable()
        self.shipped = Recognizer(model.lexicon, model.language_model)
        lexicon = (
            apply_changes(model.lexicon, options.changes) if options.changes else model.lexicon
        )
        self.edited_words = lexicon.keys() - model.lexicon.keys()
        self.vocabulary = Vocabulary(lexicon, self.shipped.lm.probability)
        self.additions = Additions(lexicon)
        if options.add:
            self.additions = read_additions(options.add, lexicon, self.vocabulary)
            self.vocabulary.add(self.additions.words)
        self.survey.read_transcripts(self.vocabulary)
        self.lines = list(self.survey.lines(self.vocabulary, model.sample_rate))
        if options.groups:
            from pronvar.select.groups import read_groups

            sets = self.survey.sets.values()
            speakers = {r.speaker for own in sets for r in own.found.recordings}
            self.group_of = read_groups(options.groups, speakers)

    def result(self) -> AdaptResult:
        found = self.survey.sets[DATA].found if DATA in self.survey.sets else None
        counts = (len(found.recordings), found.speakers, found.minutes) if found else (0, 0, 0.0)
        return AdaptResult(*counts, self.survey.left_out, self.additions.pronunciations)

    def fates(self, probability: float) -> list[str]:
        return list(self.additions.fates(self.model.lexicon, self.shipped.lm, probability))
