"""Find the command that a teacher's text stands for, since it spells and mishears freely."""

from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches

from pronvar.io.data_dir import Words

# Of difflib's ratio, between letters. Chosen on speechocean762's training set.
_LEAST_LIKENESS, _LEAST_LEAD = 0.7, 0.08


class NearestCommand:
    """The commands of a grammar, by their letters: `lightbulb` is the grammar's `light bulb`."""

    def __init__(self, commands: Iterable[Words]) -> None:
        self._by_letters = {"".join(words): words for words in commands}

    def _is_series(self, words: Words) -> bool:
        """Tell whether the words are several commands in a row, which Vosk allows."""
        ends = [0]
        for end in range(1, len(words) + 1):
            if any("".join(words[start:end]) in self._by_letters for start in ends):
                ends.append(end)
        return ends[-1] == len(words)

    def __call__(self, words: Words) -> Words | None:
        """Return the command that `words` are much like, if no other is nearly as like them."""
        if (letters := "".join(words)) in self._by_letters:
            return self._by_letters[letters]
        if self._is_series(words):
            return None
        found = get_close_matches(letters, self._by_letters, 2, _LEAST_LIKENESS - _LEAST_LEAD)
        best, second, *_ = [*(SequenceMatcher(None, c, letters).ratio() for c in found), 0.0, 0.0]
        is_clear = best >= _LEAST_LIKENESS and best - second >= _LEAST_LEAD
        return self._by_letters[found[0]] if is_clear else None
