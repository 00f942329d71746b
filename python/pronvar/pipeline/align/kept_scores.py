"""OUT/for_rates, with which `pronvar rates` answers a new question without the audio or the model.

It has the lexicon of the aligned words, and the scores of decode/realignment.py at a byte each.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from pronvar.decode.realignment import SCORE_RANGE
from pronvar.errors import InputError
from pronvar.io.ark import Matrix, read_ark, write_ark
from pronvar.io.reading import open_json
from pronvar.io.writing import write_json
from pronvar.lexicon.dict_dir import fill_dict_dir, read_lexicon
from pronvar.lexicon.model import Lexicon
from pronvar.progress import examples

_FOLDER, _FORMAT = "for_rates", ("pronvar-phone-scores", 1)


def keep_scores(
    out: Path, scored: Iterable[tuple[str, int, Matrix]], phones: Sequence[str], lexicon: Lexicon
) -> None:
    """Write each utterance's id, number of words and scores as they come, and the lexicon."""
    folder, words = out / _FOLDER, {}

    def scores() -> Iterator[tuple[str, Matrix]]:
        for utt, words[utt], matrix in scored:
            yield utt, matrix

    fill_dict_dir(lexicon, folder / "dict")
    ark, scp = folder / "scores.ark", folder / "scores.scp"
    write_ark(scores(), ark, scp, ark, SCORE_RANGE)
    scp.unlink()  # it has absolute paths, and OUT may be moved
    write_json(folder / "scores.json", *_FORMAT, {"phones": phones, "words": words}, indent=None)


class KeptScores:
    """What `keep_scores` wrote. Iterating gives each utterance's id and scores."""

    def __init__(self, out: Path) -> None:
        self._folder = out / _FOLDER
        if not self._folder.is_dir():
            remedy = "name a folder that `pronvar align` wrote, or a token table with --lexicon"
            raise InputError(f"has no {_FOLDER}/; {remedy}", out)
        with open_json(self._folder / "scores.json", *_FORMAT) as stored:
            self.phones: list[str] = stored["phones"]
            self._words: dict[str, int] = stored["words"]
        self.lexicon = read_lexicon(self._folder / "dict")

    def check(self, words: Mapping[str, int], table: Path) -> None:
        """Raise InputError unless each utterance of `table` still has its number of `words`."""
        if changed := [utt for utt, count in words.items() if self._words.get(utt) != count]:
            problem = f"has other words for {examples(changed, 2)} than were aligned"
            raise InputError(f"{problem}; delete only whole utterances, or filter sites.tsv", table)

    def __iter__(self) -> Iterator[tuple[str, Matrix]]:
        return read_ark(self._folder / "scores.ark")
