"""What the test set says of the chosen recognizer. Nothing is chosen here."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

from pronvar.evaluation.conclusion import conclusion_of, headline
from pronvar.evaluation.readings import GAP, aligned
from pronvar.evaluation.selection import KEEP_TEST, TEST, Decoding, Judge, R
from pronvar.evaluation.significance import paired_test
from pronvar.evaluation.units import tokens
from pronvar.evaluation.wer import Score
from pronvar.io.data_dir import Utterance
from pronvar.pipeline.splitting import Sets
from pronvar.results import WORD, WORSE, Sentence, WerChange

_MOST_MISSED = 50


class Tested(NamedTuple):
    """The baseline against the chosen recognizer, on the test set and on that of the keep set."""

    wer: WerChange
    keep_wer: WerChange | None
    is_dev: bool  # there was no test set but the dev set, which can show harm and no gain
    warnings: Sequence[str]

    @property
    def conclusion(self) -> str:
        """BETTER, WORSE or UNCLEAR."""
        return conclusion_of(self.wer, self.is_dev)

    def headline(self, seconds: float | None = None) -> str:
        """Word the conclusion with its figures. `seconds` is the length of the test speech."""
        return headline(self.wer, seconds, self.is_dev)


def measure_on_test(judge: Judge[R], baseline: R, chosen: R, sets: Sets) -> Tested | None:
    """Decode the test sets with both recognizers, and compare them by the paired test."""
    if not sets.data.test:
        return None
    wer = change_between(judge, baseline, chosen, TEST)
    kept = change_between(judge, baseline, chosen, KEEP_TEST) if sets.keep.test else None
    warnings = list(sets.warnings)
    if kept and conclusion_of(kept) == WORSE:
        figures = f"{kept.before:.2f} to {kept.after:.2f} (p = {kept.p_value:.4f})"
        warnings.append(
            f"warning: the {kept.name} of the speech to keep surely rose, from {figures}."
        )
    return Tested(wer, kept, sets.data.test is sets.data.dev, warnings)


def change_between(judge: Judge[R], before: R, after: R, set_name: str) -> WerChange:
    """Return `change` for two recognizers on a held-out set."""
    return change(judge(before, set_name).score, judge(after, set_name).score)


def change(before: Score, after: Score) -> WerChange:
    """Return both WERs on one set, with the paired test's 95% interval and p-value."""
    test = paired_test(before, after)
    rates = float(before.wer), float(after.wer)
    gain = float(test.gain_low), float(test.gain_high), float(test.p_value)
    return WerChange(int(before.words), *rates, *gain, before.unit)


def part_of(decoding: Decoding, utterances: Sequence[Utterance]) -> Score:
    """Return the errors of these utterances alone, which the decoding must include."""
    whole, wanted = decoding.score, {u.id for u in utterances}
    rows = [row for row, utt in enumerate(whole.utterances) if utt in wanted]
    return Score(sorted(wanted), whole.lengths[rows], whole.edits[rows], 0, whole.unit)


def change_on(utterances: Sequence[Utterance], before: Decoding, after: Decoding) -> WerChange:
    """Return `change` for these utterances alone."""
    return change(part_of(before, utterances), part_of(after, utterances))


def changed_sentences(
    test: Sequence[Utterance], before: Decoding, after: Decoding
) -> list[Sentence]:
    """Return the test utterances whose number of errors changed, the greatest gain first.

    The gain is weighed against the utterance's length, and the greatest loss comes last.
    """
    gains = (before.score.utterance_errors - after.score.utterance_errors).tolist()
    saved = dict(zip(before.score.utterances, gains, strict=True))
    old, new = ({utt: " ".join(d.hypotheses[utt]) for utt in saved} for d in (before, after))
    return [
        Sentence(u.id, " ".join(u.words), old[u.id], new[u.id], saved[u.id])
        for u in sorted(test, key=lambda u: -saved[u.id] / (len(u.words) + 10))
        if saved[u.id]
    ]


def wrong_sentences(test: Sequence[Utterance], decoding: Decoding) -> list[Sentence]:
    """Return the test utterances that have errors, as losses against the reference itself."""
    flawless = replace(decoding.score, edits=0 * decoding.score.edits)
    return changed_sentences(test, Decoding(flawless, 0, {u.id: u.words for u in test}), decoding)


def missed_words(test: Sequence[Utterance], decoding: Decoding, unit: str = WORD) -> dict[str, int]:
    """Count the errors of the words that are wrong more often than right, the most missed first.

    A common word is missed often, but not mostly. At most 50 words are returned. By characters, a
    word is wrong if any of them is.
    """
    wrong, said = Counter[str](), Counter(word for u in test for word in u.words)
    for u in test:
        places = [place for place, word in enumerate(u.words) for _ in tokens([word], unit)]
        pairs = aligned(tokens(u.words, unit), tokens(decoding.hypotheses[u.id], unit))
        are_wrong = (a != b for a, b in pairs if a != GAP)
        wrong.update(u.words[place] for place in sorted(set(compress(places, are_wrong))))
    return dict(
        [pair for pair in wrong.most_common() if 2 * pair[1] > said[pair[0]]][:_MOST_MISSED]
    )


def by_group(test: Sequence[Utterance], group_of: Mapping[str, str]) -> dict[str, list[Utterance]]:
    """Return the utterances of each group of speakers that has any words, in order of name."""
    members = defaultdict(list)
    for utterance in test:
        members[group_of.get(utterance.speaker, "(no group)")].append(utterance)
    return {name: members[name] for name in sorted(members) if any(u.words for u in members[name])}
