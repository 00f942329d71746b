"""The levels of `pronvar adapt` in their order, and a sentence on what each one did."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

from pronvar.adaptation import candidates
from pronvar.adaptation.candidates import Mode, Proposer
from pronvar.adaptation.domain_text import DomainText
from pronvar.adaptation.inputs import Inputs
from pronvar.adaptation.learning import learned_variants, pronunciations_from_audio
from pronvar.adaptation.recognizer import Recognizer
from pronvar.adaptation.work_dir import WorkDir
from pronvar.evaluation.selection import Selection
from pronvar.pipeline.run import Level, Outcome
from pronvar.pipeline.splitting import Sets
from pronvar.progress import counted, examples, note
from pronvar.results import LEFT_OUT_FILE

if TYPE_CHECKING:
    from pronvar.adaptation.retraining import Retraining

WORDS, TEXT, GIVEN_PENALTY = "words", "text", "given penalty"
ACOUSTIC_MODEL, VARIANTS, PENALTY = "acoustic model", "variants", "penalty"
# Variants and a penalty must be likely to help. Text and the retrained network were asked for, and
# mostly help by less than a few minutes of speech can show, so they only have to be no worse.
_LIKELY, _NO_WORSE = 0.3, None
_SHOWN_ENTRIES = 40


class VoskLevels:
    """Learns from the training set, and proposes recognizers. Calling it yields the levels."""

    def __init__(self, inputs: Inputs, work: WorkDir, sets: Sets) -> None:
        self._inputs, self._options, self.text, self._work = (
            inputs,
            inputs.options,
            inputs.text,
            work,
        )
        self._train, self._keep, self._has_dev = (
            sets.data.train,
            sets.keep.train,
            bool(sets.data.dev),
        )
        self._mode = Mode.FULL_GAIN if self._options.full_gain else Mode.CAUTIOUS
        if self._keep:
            self._mode = Mode.KEEP
        self._sets = sets
        self._retraining: Retraining | None = None
        self._weight_origin = ""  # of the text's weight, in the verdict's words

    def __call__(self, selection: Selection[Recognizer]) -> Iterator[Level[Recognizer]]:
        options, model = self._options, self._inputs.model

        def tuned(name: str, train: Proposer, significance: float | None) -> Level[Recognizer]:
            if options.penalty is None and not (model.keeps_graph or model.history.penalty):
                train = partial(candidates.with_remedies, train, selection.narrowly_refused)
            return Level(name, train, significance, is_ordered=True)

        yield Level(WORDS, self._words, is_forced=True)
        is_text_forced = not (self.text and self._has_dev) or bool(options.text_weight)
        yield Level(TEXT, self._texts, _NO_WORSE, is_ordered=True, is_forced=is_text_forced)
        yield Level(GIVEN_PENALTY, self._given_penalty, is_forced=True)
        if not self._has_dev:
            return
        if options.retrain:  # before the variants, since their weights depend on it
            yield tuned(ACOUSTIC_MODEL, partial(self._acoustic_models, selection), _NO_WORSE)
        yield tuned(VARIANTS, self._variants, _LIKELY)
        if options.penalty is None and not model.keeps_graph:
            earlier = model.history.penalty
            yield tuned(
                PENALTY, partial(candidates.penalties, mode=self._mode, earlier=earlier), _LIKELY
            )

    def _words(self, shipped: Recognizer) -> Iterator[Recognizer]:
        """Yield the model with the user's words. The training speech corrects G2P's guesses.

        Held-out speech takes no part, or it would vouch for what it had itself taught.
        """
        additions, speech = self._inputs.additions, [*self._train, *self._keep]
        lexicon, guessed = additions.lexicon, additions.guessed - additions.rivals.keys()
        if found := pronunciations_from_audio(self._work, lexicon, guessed, speech):
            additions.lexicon = lexicon.updated(found).with_silence_probs_of(lexicon)
        yield self._inputs.with_words._replace(lexicon=additions.lexicon)

    def _texts(self, current: Recognizer) -> Iterator[Recognizer]:
        """Yield `current` with the text interpolated into its LM, at each weight to try.

        The training transcripts stay out, since they could be pieced together from their trigrams.
        An earlier run's text joins this one, and the weight that it had is tried too.
        """
        if not self.text:
            return
        weights: Sequence[float] = candidates.TEXT_WEIGHTS[self._mode]
        earlier = [current.lm.text.weight] if current.lm.text else []
        if self._options.text_weight:
            weights, self._weight_origin = [self._options.text_weight], "as given"
        elif self._has_dev:
            weights = sorted({*weights, *earlier}, reverse=True)
            self._weight_origin = "chosen on the dev set"
        else:
            chosen = self.text.weight_on_held_out_text(weights)
            weights = [max([chosen or weights[0], *earlier])]
            self._weight_origin = "chosen on held-out text" if chosen else "the default"
            if weights == earlier:
                self._weight_origin = "as in the earlier run"
        yield from candidates.texts(current, self.text, weights)

    def _given_penalty(self, current: Recognizer) -> Iterator[Recognizer]:
        given, earlier = self._options.penalty, self._inputs.model.history.penalty
        yield current._replace(penalty=0.0 if given is None else round(given - earlier, 6))

    def _acoustic_models(
        self, selection: Selection[Recognizer], current: Recognizer
    ) -> Iterator[Recognizer]:
        from pronvar.adaptation.retraining import Retraining

        self._retraining = Retraining(self._work, current, self._sets, self._mode, self._options)
        return self._retraining.candidates(selection)

    def _tries_variants(self, current: Recognizer) -> bool:
        """Tell whether to learn variants. No gate can keep them from other speakers."""
        if self._inputs.model.keeps_graph:
            return False
        return not (current.network and self._mode is Mode.CAUTIOUS)

    def _variants(self, current: Recognizer) -> Iterator[Recognizer]:
        if not self._tries_variants(current):
            return
        note("Learning variants")
        trains_weights = not self._options.retrain and all(u.words for u in self._keep)
        speech = self._train, self._keep if trains_weights else []
        learned = learned_variants(self._work, current, *speech, self._options.max_growth)
        if self._retraining and current.network:
            learned = self._retraining.recounted(learned, current.share)
        yield from candidates.variants(current, learned, self._mode)

    def gate_open(self, chosen: Recognizer) -> dict[str, float]:
        """Return the percent of each held-out set's speech for which a new gate opens."""
        return self._retraining.gate_open(chosen) if self._retraining else {}

    def lists(self, outcome: Outcome[Recognizer]) -> dict[str, Sequence[str]]:
        """Return the lines of the report's files on what the levels did, by file name."""
        lists: dict[str, Sequence[str]] = {}
        if entries := self._inputs.entry_lines():
            lists["added_words.txt"] = [line.strip() for line in entries]
        if removed := self._inputs.removal_lines():
            lists["removed_words.txt"] = [line.strip() for line in removed]
        if self.text and outcome.steps[TEXT] is not outcome.steps[WORDS]:
            lists |= self.text.word_lists()
        if self._has_dev:
            lists["choices.txt"] = outcome.selection.log
        return lists

    def sentences(self, outcome: Outcome[Recognizer]) -> Iterator[str]:
        """Say what each level changed, or why it changed nothing."""
        steps, chosen = outcome.steps, outcome.chosen
        if self._inputs.start.sentence:
            yield self._inputs.start.sentence
        yield from self._on_words()
        yield from self._on_removals()
        if self.text:
            yield from self._on_text(self.text, steps[WORDS], steps[TEXT])
        if self._has_dev:
            yield from self._on_speech(outcome.before(VARIANTS), chosen, outcome.selection)
            yield from outcome.selection.price_of_the_limit(chosen)
        if self._inputs.model.keeps_graph:
            yield (
                "The graph stays as it is. Variants and a penalty would need the --lexicon and the "
                "--lm that it was built from."
            )
        if chosen.penalty:
            penalty = self._inputs.model.history.penalty + chosen.penalty
            yield f"Each word costs {penalty:g} more (--penalty)."

    def _on_words(self) -> Iterator[str]:
        if entries := self._inputs.entry_lines():
            probability = f"a probability of at least {self._inputs.word_prob:.2g}"
            listed = ["entry of --add"] * bool(self._options.add)
            listed += ["new word of --grammar"] * bool(self._options.grammar)
            yield f"Each {' and '.join(listed)} has {probability} (--word-prob):"
            yield from entries[:_SHOWN_ENTRIES]
        if len(entries) > _SHOWN_ENTRIES:
            yield "  ... and added_words.txt has all lines."
        if kept := self._inputs.not_as_typed:
            yield (
                f"A known word of a phrase keeps the model's spelling ({examples(kept)}). List it "
                "on a line by itself, and it is written as typed wherever it is heard."
            )
        if rivals := self._inputs.additions.rivals:
            yield (
                f"{counted(len(rivals), 'word')} of this long list will be heard as a "
                f"known word that sounds the same ({examples(rivals)}). Give the sound "
                "of those that matter to you, as added_words.txt shows, or pass --word-prob."
            )

    def _on_removals(self) -> Iterator[str]:
        if entries := self._inputs.removal_lines():
            yield "Each entry of --remove stays out, also when this model is adapted again:"
            yield from entries[:_SHOWN_ENTRIES]
        if len(entries) > _SHOWN_ENTRIES:
            yield "  ... and removed_words.txt has all lines."
        if any(entry[1:] for entry in self._inputs.removals.lines):
            yield (
                "No path has a removed phrase. But Vosk's usual result votes word by word, and may "
                "rarely put one together; call SetMaxAlternatives(1) if it never must."
            )

    def _on_text(self, text: DomainText, before: Recognizer, after: Recognizer) -> Iterator[str]:
        if after is before:
            yield (
                "The text makes more errors, or harms --keep-data, so it was left out. "
                "--text-weight would force it in."
            )
            return
        weight, how = after.changes[-1].removeprefix(TEXT), self._weight_origin
        yield f"Mixed in {counted(text.words, 'word')} of text at a weight of {weight}, {how}."
        if before.lm.text and after.lm.text:
            yield f"That weight is of all text so far: {counted(after.lm.text.words, 'word')}."
        if text.new_words:
            yield (
                f"Added {counted(len(text.new_words), 'word')} of it ({examples(text.new_words)}). "
                "text_words.txt has their guessed phones; correct any, and give that file to --add."
            )
        if text.rare_words:
            yield (
                f"Left out {counted(len(text.rare_words), 'rare or unreadable word')} of it, which "
                f"may be private. {LEFT_OUT_FILE} lists them; give --add those that you want."
            )

    def _on_speech(
        self, base: Recognizer, chosen: Recognizer, selection: Selection[Recognizer]
    ) -> Iterator[str]:
        refused = " ".join(trial.name for trial in selection.refused)
        if self._retraining:
            yield from self._retraining.remarks()
        if chosen.network:
            moved = f", and moved its weights {chosen.share:.0%} of the way to the trained ones"
            yield f"Retrained the acoustic model{moved * (chosen.share < 1)}."
            if chosen.gate_margin is not None:
                yield "A gate uses it for speakers like yours, and the shipped one for the others."
        elif self._retraining:
            harm = " or harms --keep-data" if "retrained" in refused else ""
            yield f"The retrained network makes more errors{harm}, so the shipped one stays."
        if added := chosen.lexicon.num_variants - base.lexicon.num_variants:
            yield f"Added {counted(added, 'variant')}."
        elif self._tries_variants(base):
            harm = " without harm" if "variants" in refused else ""
            yield f"No variants are likely to help{harm}, so none were added."
