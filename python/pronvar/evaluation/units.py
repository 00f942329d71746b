"""What an error rate counts: words, characters, or whole commands."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from pronvar.evaluation.wer import Score, score
from pronvar.io.data_dir import Words
from pronvar.io.grammar import OTHER_SPEECH
from pronvar.io.recordings.segmentation import UNSPACED
from pronvar.io.recordings.vocabulary import comparable
from pronvar.results import CHARACTER, COMMAND, WORD

NO_COMMAND = "(no command)"
_WORD, _CHARACTER = re.compile(r"[^\s_-]+"), re.compile(r"\[\w+\]|<\w+>|\S")


def unit_of(words: Iterable[str]) -> str:
    """Return CHARACTER if most words are Korean, Chinese, Japanese or the like, and else WORD.

    Those languages have no agreed word boundaries, so a WER would mostly count spaces.
    """
    are_unspaced = [bool(UNSPACED.search(word)) for word in words]
    return CHARACTER if 2 * sum(are_unspaced) > len(are_unspaced) else WORD


def tokens(words: Iterable[str], unit: str = WORD) -> Words:
    """Return the words or the characters that are scored.

    A written form is no error: `Wi-Fi`, `wi_fi` and `wi fi` give the same, as `mr` and `mister` do.
    """
    plain = _WORD.findall(" ".join(words).replace("İ", "i").lower())
    return tuple(_CHARACTER.findall(" ".join(plain))) if unit == CHARACTER else comparable(plain)


@dataclass(frozen=True)
class Scorer:
    """Scores by `unit`, which is WORD or CHARACTER; or by commands if it has a grammar's tokens."""

    unit: str = WORD
    grammar_tokens: frozenset[str] = frozenset()

    def with_grammar(self, phrases: Iterable[Words]) -> "Scorer":
        """Return a scorer that takes each utterance as one command of this phrase list."""
        listed = {token for phrase in phrases for token in tokens(phrase, self.unit)}
        return Scorer(self.unit, frozenset(listed - {OTHER_SPEECH}))

    def __call__(self, words: Iterable[str]) -> Words:
        """Return what is scored of an utterance.

        Vosk makes a bigram of a phrase list, and apps rely on that, as by listing ten digits. So
        any sequence of the grammar's words is a command. Silence and all else is NO_COMMAND, which
        is right for a recording of other speech.
        """
        found = tokens(words, self.unit)
        if not self.grammar_tokens:
            return found
        is_command = found and self.grammar_tokens.issuperset(found)
        return ((" " * (self.unit == WORD)).join(found) if is_command else NO_COMMAND,)

    def score(self, references: Mapping[str, Words], hypotheses: Mapping[str, Words]) -> Score:
        """Count the errors of the hypotheses. Both mappings are by utterance id."""
        said, heard = ({u: self(text[u]) for u in text} for text in (references, hypotheses))
        return replace(score(said, heard), unit=COMMAND if self.grammar_tokens else self.unit)
