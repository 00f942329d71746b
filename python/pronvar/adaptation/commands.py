"""`pronvar adapt --grammar`: the phrases that each candidate is tried with, and remarks on them."""

from collections.abc import Iterator
from pathlib import Path

from pronvar.adaptation.inputs import Inputs
from pronvar.adaptation.recognizer import Recognizer
from pronvar.adaptation.vosk.phrase_list import on_other_speech, on_spelling, phrase_list
from pronvar.evaluation.units import Scorer, unit_of
from pronvar.io.grammar import read_grammar
from pronvar.pipeline.holding_out import Split
from pronvar.progress import counted, examples

GRAMMAR_FILE = "grammar.json"  # in the report


class CommandGrammar:
    """The grammar in the model's spelling. Making one refuses held-out speech without a command."""

    def __init__(self, path: Path, inputs: Inputs, data: Split) -> None:
        self._grammar, self._inputs = read_grammar(path), inputs
        self.phrases = self._grammar.phrases(inputs.vocabulary)
        scorer = Scorer(unit_of(inputs.shipped.lm.words)).with_grammar(self.phrases)
        said = [u.words for u in (*data.dev, *data.test)]
        on_speech = on_other_speech(self._grammar, scorer, said, "the held-out speech")
        self._on_speech = list(on_speech) if said else []

    def for_vosk(self, chosen: Recognizer) -> str:
        """Return the phrase list that an app gives to Vosk with OUT, which has written forms."""
        forms = self._inputs.written_forms
        phrases = [tuple(forms.get(word, word) for word in phrase) for phrase in self.phrases]
        return phrase_list(phrases, [forms.get(word, word) for word in chosen.lm.symbols.values()])

    def remarks(self, for_vosk: str, chosen: Recognizer) -> Iterator[str]:
        """Say what Vosk would pass over in silence, and where the app's phrase list is."""
        options, words = self._inputs.options, {word for phrase in self.phrases for word in phrase}
        yield from self._on_speech
        if added := (words & chosen.lexicon.keys()) - self._inputs.shipped.lexicon.keys():
            yield (
                f"Your model lacks {counted(len(added), 'word')} of the grammar "
                f"({examples(added)}). Vosk would drop them from it, so they were added."
            )
        if lacking := words - chosen.lexicon.keys():
            yield f"warning: OUT lacks {examples(lacking)}, so Vosk drops that from the grammar."
        yield from on_spelling(self._grammar, for_vosk)
        yield f"Copy {options.report / GRAMMAR_FILE} into your app: it is the phrase list for Vosk."
        if options.text or options.penalty:
            yield "Vosk decodes a grammar without the model's LM, so without --text and --penalty."
