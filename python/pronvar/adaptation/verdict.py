"""What the test speech says of the chosen recognizer, in a table and in sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

from pronvar.acoustic.audio import SAMPLE_RATE, load_samples
from pronvar.adaptation.judging import KEEP_TEST, TEST, Judge
from pronvar.adaptation.recognizer import Recognizer
from pronvar.adaptation.splitting import Split
from pronvar.corpus.data_dir import Utterance, by_speaker
from pronvar.progress import counted
from pronvar.scoring.significance import paired_bootstrap
from pronvar.scoring.verdicts import SIGNIFICANCE
from pronvar.scoring.wer import Score

_HEADINGS = {TEST: "Your speech", KEEP_TEST: "Speech to keep"}
_LEAST_GAIN = 0.1  # of the errors, that is worth showing
_STANDARD_ERRORS = 2.8  # a gain this large gives p < 0.05 in four samples of five
_CHANGED_SHARE = 0.4  # of the errors, that come or go between two recognizers at the least


def levels_of(chosen: Recognizer, shipped: Recognizer, base: Recognizer) -> dict[str, Recognizer]:
    """From the shipped model to the chosen one, a level at a time. `base` has the user's words."""
    with_network = chosen._replace(penalty=0.0)
    return {
        "as shipped": shipped,
        "+ words": base,
        "+ variants": with_network.with_shipped_network,
        "+ phone models": with_network,
        "+ penalty": chosen,
    }


def _cell(shipped: Score, score: Score) -> str:
    if score is shipped:
        return f"{score.wer:6.2f}"
    if not shipped.errors:
        return f"{score.wer:6.2f}  p = {paired_bootstrap(shipped, score).p_value:.4f}"
    change, test = 100 * (score.errors / shipped.errors - 1), paired_bootstrap(shipped, score)
    return f"{score.wer:6.2f} {change:+6.1f}%  p = {test.p_value:.4f}"


def table(judge: Judge, levels: Mapping[str, Recognizer], sets: Sequence[str]) -> list[str]:
    """Each row is compared with the first. A level that changed nothing is not decoded."""
    shipped, last = next(iter(levels.values())), None
    rows = [["WER", *(f"{_HEADINGS[s]}, {judge(shipped, s).score.words:,} words" for s in sets)]]
    for label, own in levels.items():
        cells = (_cell(judge(shipped, s).score, judge(own, s).score) for s in sets)
        rows.append([label, *(["  none" for _ in sets] if own.name == last else cells)])
        last = own.name
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["    ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _amount(utterances: Sequence[Utterance], with_speakers: bool) -> str:
    speakers = f" of {counted(len(by_speaker(utterances)), 'speaker')}" if with_speakers else ""
    return counted(len(utterances), "recording") + speakers


def division(option: str, own: Split, is_test_given: bool = False) -> str:
    train, choose, test = (_amount(part, own.by_speaker) for part in own[:3])
    held = (
        "Whole speakers were held out"
        if own.by_speaker
        else "There are too few speakers, so recordings were held out, and new voices are untested"
    )
    if not is_test_given:
        return f"{option}: learned from {train}, chose on {choose}, and tested on {test}. {held}."
    speakers = by_speaker(own.test)
    are_named = len(speakers) < len(own.test)  # or else each file stands for a speaker
    known = len(speakers.keys() & by_speaker([*own.train, *own.choose]).keys())
    overlap = f", of whom {known or 'none'} are named in {option}" if are_named else ""
    return (
        f"{option}: learned from {train}, and chose on {choose}. "
        f"{'Whole speakers' if own.by_speaker else 'Recordings'} were held out for that. "
        f"--test-data: {_amount(own.test, are_named)}{overlap}."
    )


def words_to_tell(before: Score, after: Score) -> int:
    """How large a test set would show the gain that was seen, or else one of a tenth."""
    test, errors = paired_bootstrap(before, after), max(before.errors, 1)
    seen_spread = (test.gain_high - test.gain_low) / 3.92 * before.words / 100
    spread = max(seen_spread, math.sqrt(_CHANGED_SHARE * errors))
    gain = max(before.errors - after.errors, _LEAST_GAIN * errors)
    return math.ceil(before.words * (_STANDARD_ERRORS * spread / gain) ** 2)


def sureness(before: Score, after: Score, utterances: Sequence[Utterance]) -> Iterator[str]:
    test = paired_bootstrap(before, after)
    if after is not before:
        yield f"The gain's 95% interval is {test.gain_low:.2f} to {test.gain_high:.2f} points."
    if test.p_value < SIGNIFICANCE:
        if test.gain < 0:
            yield "The new model is surely worse on the test speech. Keep the shipped one."
    elif (more := words_to_tell(before, after) - before.words) > 0:
        minutes = sum(len(load_samples(u)) for u in utterances) / SAMPLE_RATE / 60
        yield (
            f"This is too little speech to tell whether there is a gain. That takes about "
            f"{float(f'{more:.2g}'):,.0f} more words of --test-data, or "
            f"{counted(math.ceil(minutes * more / before.words), 'minute')}."
        )
    elif after is not before:
        yield "The test speech shows no sure gain, and is enough to have shown one of a tenth."


def share_of_variants(judge: Judge, chosen: Recognizer, base: Recognizer) -> str:
    """What they add on top of the retrained network."""
    without = chosen._replace(lexicon=base.lexicon, lexicon_name=base.lexicon_name)
    before, after = (judge(own, TEST).score for own in (without, chosen))
    return (
        f"Without the variants, the retrained model has a WER of {before.wer:.2f} on your speech, "
        f"against {after.wer:.2f} (p = {paired_bootstrap(before, after).p_value:.4f})."
    )
