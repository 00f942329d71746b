"""The causes of the most missed words, for the report of `pronvar adapt`."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

from pronvar.adaptation.recognizer import Recognizer
from pronvar.adaptation.why.mistakes import right_words
from pronvar.adaptation.why.result import NEIGHBOUR
from pronvar.adaptation.why.workflow import explain
from pronvar.adaptation.work_dir import WorkDir
from pronvar.errors import InputError
from pronvar.io.data_dir import Utterance, Words
from pronvar.io.recordings.vocabulary import Vocabulary
from pronvar.progress import note
from pronvar.results import MissedWord

_MOST_WORDS = 10  # that are explained
_MOST_WORDS_SCORED = 150  # about a minute of speech


def explain_most_missed(
    work: WorkDir,
    chosen: Recognizer,
    vocabulary: Vocabulary,
    test: Sequence[Utterance],
    heard: Mapping[str, Words],
    missed: Iterable[str],
) -> list[MissedWord]:
    """Explain one error of each of the first `missed` words. `heard` are the test hypotheses.

    To cost little, a word gets only its shortest utterance, and only while that fits the budget.
    """
    shortest: dict[str, Utterance] = {}
    for u in sorted(test, key=lambda u: -len(u.words)):
        right = right_words(u.words, heard[u.id])
        shortest |= {word: u for at, word in enumerate(u.words) if at not in right}
    words = [word for word in islice(missed, _MOST_WORDS) if word in shortest]
    sample: dict[str, Utterance] = {}
    for u in map(shortest.__getitem__, words):
        if sum(len(taken.words) for taken in (sample | {u.id: u}).values()) <= _MOST_WORDS_SCORED:
            sample[u.id] = u
    if not sample:
        return []
    try:
        found = explain(work, chosen, vocabulary, list(sample.values()), heard)
    except InputError as error:  # such as a grammar in place of n-grams; the model is still good
        note(f"warning: the report cannot say why words were missed: {error}")
        return []
    # Of several errors in the sample, one with a cause in the word itself tells more.
    by_word = {m.word: m for m in sorted(found, key=lambda m: m.cause != NEIGHBOUR)}
    return [by_word[word] for word in words if word in by_word]
