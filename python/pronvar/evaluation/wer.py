"""Word and character error rates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import kaldialign
import numpy as np
from numpy.typing import NDArray

from pronvar.errors import InputError
from pronvar.results import RATE_NAMES, WORD

Transcripts = Mapping[str, Sequence[str]]


def _sclite_counts(reference: Sequence[str], hypothesis: Sequence[str]) -> tuple[int, int, int]:
    """Count insertions, deletions and substitutions as sclite does.

    kaldialign has sclite's costs, but breaks ties differently and so counts other errors.
    """
    row = [(3 * j, j, 0, 0) for j in range(len(hypothesis) + 1)]  # cost, then the three counts
    for i, ref_word in enumerate(reference, 1):
        above, row = row, [(3 * i, 0, i, 0)]
        for hyp_word, diagonal, up in zip(hypothesis, above, above[1:], strict=False):
            wrong, left = ref_word != hyp_word, row[-1]
            options = (
                (diagonal[0] + 4 * wrong, diagonal[1], diagonal[2], diagonal[3] + wrong),
                (left[0] + 3, left[1] + 1, left[2], left[3]),
                (up[0] + 3, up[1], up[2] + 1, up[3]),
            )
            row.append(min(options, key=lambda option: option[0]))
    return row[-1][1:]


def edit_counts(
    reference: Sequence[str], hypothesis: Sequence[str], sclite: bool = False
) -> tuple[int, int, int]:
    """Return (insertions, deletions, substitutions), by Kaldi's unit costs or sclite's 3, 3, 4."""
    if not reference or not hypothesis:
        return len(hypothesis), len(reference), 0
    if sclite:
        return _sclite_counts(reference, hypothesis)
    counts = kaldialign.edit_distance(list(reference), list(hypothesis))
    return counts["ins"], counts["del"], counts["sub"]


def as_characters(transcripts: Transcripts) -> dict[str, list[str]]:
    """Split each transcript into its characters, without spaces, for a character error rate."""
    return {utt: list("".join(words)) for utt, words in transcripts.items()}


@dataclass(frozen=True)
class Score:
    """The errors of one system on one set.

    Arrays have a row for each reference utterance, in the order of `utterances`. `lengths` counts
    reference words, and `edits` has columns for insertions, deletions and substitutions. `missing`
    counts the utterances that had no hypothesis. A word here is whatever `unit` names.
    """

    utterances: list[str]
    lengths: NDArray[np.int64]
    edits: NDArray[np.int64]
    missing: int
    unit: str = WORD

    @property
    def name(self) -> str:
        """WER, CER or SER."""
        return RATE_NAMES[self.unit]

    @property
    def utterance_errors(self) -> NDArray[np.int64]:
        """The number of errors in each utterance."""
        return self.edits.sum(axis=1)

    @property
    def errors(self) -> int:
        """The total of insertions, deletions and substitutions."""
        return int(self.edits.sum())

    @property
    def words(self) -> int:
        """The number of reference words."""
        return int(self.lengths.sum())

    @property
    def wer(self) -> float:
        """The word error rate, in percent."""
        return 100 * self.errors / self.words

    def figures(self) -> dict[str, float]:
        """Return the WER and the counts behind it, by name."""
        insertions, deletions, substitutions = self.edits.sum(axis=0).tolist()
        return {
            "wer": self.wer,
            "errors": self.errors,
            "words": self.words,
            "insertions": insertions,
            "deletions": deletions,
            "substitutions": substitutions,
            "utterances": len(self.utterances),
            "missing": self.missing,
        }

    def kaldi_lines(self, name: str = "WER") -> Iterator[str]:
        """Yield the three lines that Kaldi's compute-wer prints, with `name` in place of WER."""
        ins, dels, subs = self.edits.sum(axis=0)
        wrong, total = np.count_nonzero(self.utterance_errors), len(self.utterances)
        partial = " [PARTIAL]" if self.missing else ""
        yield (
            f"%{name} {self.wer:.2f} [ {self.errors} / {self.words}, {ins} ins, {dels} del, "
            f"{subs} sub ]{partial}"
        )
        yield f"%SER {100 * wrong / total:.2f} [ {wrong} / {total} ]"
        yield f"Scored {total} sentences, {self.missing} not present in hyp."


def joined(scores: Sequence[Score]) -> Score:
    """Concatenate the scores of several sets into one."""
    return Score(
        [utterance for part in scores for utterance in part.utterances],
        np.concatenate([part.lengths for part in scores]),
        np.concatenate([part.edits for part in scores]),
        sum(part.missing for part in scores),
        scores[0].unit,
    )


def score(references: Transcripts, hypotheses: Transcripts, sclite: bool = False) -> Score:
    """Score hypotheses against references. A reference without a hypothesis counts as deleted."""
    utterances = sorted(references)
    if not any(references.values()):
        raise InputError("the reference has no words, so there is no error rate")
    edits = [edit_counts(references[utt], hypotheses.get(utt, ()), sclite) for utt in utterances]
    lengths = np.array([len(references[utt]) for utt in utterances])
    missing = sum(utt not in hypotheses for utt in utterances)
    return Score(utterances, lengths, np.array(edits), missing)
