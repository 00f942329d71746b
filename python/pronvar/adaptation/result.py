"""The result of `pronvar adapt`: its figures on the test set, and the verdict in words."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from pronvar.adaptation.inputs import Inputs
from pronvar.adaptation.levels import (
    ACOUSTIC_MODEL,
    GIVEN_PENALTY,
    PENALTY,
    TEXT,
    VARIANTS,
    WORDS,
    VoskLevels,
)
from pronvar.adaptation.recognizer import SHIPPED, Recognizer
from pronvar.adaptation.speech import Prepared
from pronvar.adaptation.survey import left_out_lines
from pronvar.adaptation.vosk_decoding import SET_IN_WORDS, VoskJudge
from pronvar.evaluation.conclusion import TITLES
from pronvar.evaluation.keywords import count_hits
from pronvar.evaluation.selection import KEEP_TEST, TEST, Decoding, Judge
from pronvar.evaluation.units import tokens
from pronvar.io.audio import SAMPLE_RATE, load_samples
from pronvar.io.data_dir import Utterance, Words, by_speaker
from pronvar.io.recordings.found import DEFAULT_SPEAKER
from pronvar.io.vosk_files import other_files
from pronvar.pipeline.holding_out import Split
from pronvar.pipeline.run import Outcome
from pronvar.pipeline.splitting import DATA, WAS_LEARNED, Sets
from pronvar.pipeline.testing import (
    Tested,
    by_group,
    change_between,
    change_on,
    changed_sentences,
    missed_words,
)
from pronvar.progress import counted, examples
from pronvar.report.tables import hits_summary
from pronvar.report.verdict import RATE_KEYS, TABLE_KEY, UNTESTED, listed_words, verdict_text
from pronvar.results import BASELINE, COMMAND, UNCLEAR, AdaptResult, Hits, TableRow


def adapt_result(
    inputs: Inputs,
    levels: VoskLevels,
    sets: Sets,
    read: Prepared,
    outcome: Outcome[Recognizer],
    judge: VoskJudge,
) -> AdaptResult:
    """Return all that the user is told of a run. `read` is the speech of all options."""
    result, options, test = inputs.result(), inputs.options, sets.data.test
    opening = [UNTESTED, *_on_copies(sets)]
    remarks: list[str] = []
    if tested := outcome.tested:
        before, after = judge(inputs.shipped, TEST), judge(outcome.chosen, TEST)
        opening = [_statement(tested, sets.data, after is not before), *_on_copies(sets)]
        opening += tested.warnings
        uses_lm = not judge.phrases
        if uses_lm and levels.text and outcome.steps[TEXT] is not outcome.steps[WORDS]:
            opening += _overlap_with_text(levels.text.has_sentence, sets.data, before, after)
        if uses_lm and inputs.model.history.has_text:
            has_sentence, text = inputs.shipped.lm.has_sentence, "the text of an earlier run"
            opening += _overlap_with_text(has_sentence, sets.data, before, after, text)
        groups = by_group(test, inputs.group_of) if options.groups else {}
        result = replace(
            result,
            conclusion=tested.conclusion,
            levels=table_of_levels(judge, outcome.steps, outcome.chosen, bool(sets.keep.test)),
            groups={name: change_on(part, before, after) for name, part in groups.items()},
            sentences=changed_sentences(test, before, after),
            missed=missed_words(test, after, judge.unit),
            listed_before=_hits(inputs, test, before, judge.unit),
            listed_after=_hits(inputs, test, after, judge.unit),
        )
        remarks += hits_summary(listed_words(result))
        remarks += _on_removed(inputs, before, after)
        remarks += _on_the_test(judge, outcome, sets, read, options.retrain)
    if gate_open := levels.gate_open(outcome.chosen):
        shares = (f"{share:.0f}% in {SET_IN_WORDS[name]}" for name, share in gate_open.items())
        sampled = "this much of the speech, in a sample of each set"
        remarks.append(f"The gate is open for {sampled}: {', '.join(shares)}.")
    result = replace(
        result,
        gate_open=gate_open,
        out=options.out,
        report=options.report,
        left_out=read.left_out,
        headline="\n".join([*opening, *read.caveats]),
        is_agreement=read.is_agreement,
        changes=list(levels.sentences(outcome)),
        remarks=[*remarks, *read.remarks, *_closing_remarks(inputs, outcome.chosen, read)],
    )
    return replace(result, verdict=verdict_text(result))


def table_of_levels(
    judge: Judge[Recognizer], steps: Mapping[str, Recognizer], chosen: Recognizer, has_keep: bool
) -> list[TableRow]:
    """Return the rows of the WER table, from the shipped model up to `chosen`.

    The variants are chosen after the acoustic model, but are shown before it.
    """
    without_penalty = chosen._replace(penalty=0.0)
    last = {
        VARIANTS: without_penalty.with_shipped_network,
        ACOUSTIC_MODEL: without_penalty,
        PENALTY: chosen,
    }
    first = {name: steps[name] for name in steps if name not in (*last, GIVEN_PENALTY)}
    rows, previous = [], steps[BASELINE]
    for name, step in (first | last).items():
        wer = change_between(judge, steps[BASELINE], step, TEST)
        kept = change_between(judge, steps[BASELINE], step, KEEP_TEST) if has_keep else None
        label = "as shipped" if name == BASELINE else name
        rows.append(TableRow(label, step.name != previous.name, wer, kept))
        previous = step
    return rows


def _hits(
    inputs: Inputs, test: Sequence[Utterance], decoding: Decoding, unit: str
) -> dict[str, Hits]:
    """Count the hits, misses and false alarms of each entry of --add."""
    entries = {" ".join(words): [tokens(words, unit)] for _, words in inputs.additions.lines}
    pairs = ((tokens(u.words, unit), tokens(decoding.hypotheses[u.id], unit)) for u in test)
    return count_hits(entries, pairs)


def _on_removed(inputs: Inputs, before: Decoding, after: Decoding) -> Iterator[str]:
    """Say how often the entries of --remove are output. Here a rival spelling is another word."""

    def times(decoding: Decoding) -> int:
        heard = (((), tuple(map(str.lower, words))) for words in decoding.hypotheses.values())
        return sum(counts.false_alarms for counts in count_hits(entries, heard).values())

    if entries := {" ".join(entry): [entry] for entry in inputs.removals.lines}:
        yield (
            f"On the test set, the entries of --remove are output {counted(times(before), 'time')} "
            f"before and {times(after):,} after."
        )


def _statement(tested: Tested, data: Split, has_changed: bool) -> str:
    if has_changed:
        return tested.headline(_seconds(data.test))
    wer, minutes = tested.wer, math.ceil(_seconds([*data.train, *data.dev]) / 60)
    remedy = f"Try twice the --data, which is {counted(minutes, 'more minute')}."
    return (
        f"{TITLES[UNCLEAR]}. No change was likely to help, so the model hears as before: "
        f"{wer.name} is {wer.before:.2f} on {counted(wer.words, f'test {wer.unit}')}. "
        f"{remedy if minutes else 'Give --data to learn from.'}"
    )


def _on_copies(sets: Sets) -> Iterator[str]:
    if count := sum(reason == WAS_LEARNED for reason in sets.left_out.values()):
        yield (
            f"Left out {counted(count, 'test recording')} as a copy of speech that the model "
            "was trained or tuned on, in this run or an earlier one."
        )


def _on_the_test(
    judge: Judge[Recognizer],
    outcome: Outcome[Recognizer],
    sets: Sets,
    read: Prepared,
    retrain: bool,
) -> Iterator[str]:
    """Explain the table: what was measured on which speech, and what it leaves open."""
    chosen, data = outcome.chosen, sets.data
    before, after = judge(outcome.steps[BASELINE], TEST), judge(chosen, TEST)
    if (unit := after.score.unit) == COMMAND:
        total = after.score.words
        right = [total - decoding.score.errors for decoding in (before, after)]
        yield f"Of {total:,} test commands, {right[0]:,} are right before and {right[1]:,} after."
    yield f"{RATE_KEYS[unit]} {TABLE_KEY} A level with `none` was not asked for, or did not help."
    if chosen.network and chosen.lexicon is not (base := outcome.before(VARIANTS)).lexicon:
        yield _share_of_variants(judge, chosen, base)
    if after is not before:
        yield f"Vosk decodes it in {before.seconds:.0f} s before and {after.seconds:.0f} s after."
    if data.dev:
        yield division(DATA, data, sets.is_test_given)
    if cut := sum(u.id in read.stretches for u in data.test):
        yield (
            f"{cut:,} of the test recordings were cut out where a transcript fits its audio. "
            "The hardest words may be missing there, so clean --test-data gives a truer WER."
        )
    yield from _on_other_speakers(sets.keep, chosen.name != SHIPPED)
    if data.dev and not retrain:
        yield "No weight of the network changed. --retrain trains it too, and mostly gains more."


def _amount(utterances: Sequence[Utterance], with_speakers: bool) -> str:
    speakers = f" of {counted(len(by_speaker(utterances)), 'speaker')}" if with_speakers else ""
    return counted(len(utterances), "recording") + speakers


def division(option: str, split: Split, is_test_given: bool = False) -> str:
    """Say how the speech of `option` was split into training, dev and test sets."""
    train, dev, test = (_amount(part, split.by_speaker) for part in split[:3])
    held = (
        "Whole speakers were held out"
        if split.by_speaker
        else "Recordings were held out, and not whole speakers, so new voices are untested"
    )
    if not is_test_given:
        return f"{option}: learned from {train}, chose on {dev}, and tested on {test}. {held}."
    speakers = by_speaker(split.test)
    are_named = set(speakers) != {DEFAULT_SPEAKER}
    known = len(speakers.keys() & by_speaker([*split.train, *split.dev]).keys())
    overlap = f"; {option} names {known or 'none'} of those speakers" if are_named else ""
    return (
        f"{option}: learned from {train}, and chose on {dev}. "
        f"{'Whole speakers' if split.by_speaker else 'Recordings'} were held out for that. "
        f"--test-data: {_amount(split.test, are_named)}{overlap}."
    )


def _seconds(utterances: Sequence[Utterance]) -> float:
    return sum(len(load_samples(u)) for u in utterances) / SAMPLE_RATE


def _share_of_variants(judge: Judge[Recognizer], chosen: Recognizer, base: Recognizer) -> str:
    """Say what the variants add on top of the retrained network. `base` lacks them."""
    without = chosen._replace(lexicon=base.lexicon, changes=base.changes)
    wer = change_between(judge, without, chosen, TEST)
    return (
        f"Without the variants, the retrained model has a {wer.name} of {wer.before:.2f}, "
        f"against {wer.after:.2f} (p = {wer.p_value:.4f})."
    )


def _overlap_with_text(
    has_sentence: Callable[[Words], bool],
    data: Split,
    before: Decoding,
    after: Decoding,
    text: str = "the text",
) -> Iterator[str]:
    """Warn of held-out sentences that `text` has. They are recognized all too well."""
    if chosen_on := sum(has_sentence(u.words) for u in data.dev if u.words):
        yield f"warning: {text} holds {counted(chosen_on, 'sentence')} of the dev set."
    transcribed = [u for u in data.test if u.words]
    new = [u for u in transcribed if not has_sentence(u.words)]
    if len(new) < len(transcribed):
        yield (
            f"warning: {text} holds {len(transcribed) - len(new):,} of the "
            f"{len(transcribed):,} test sentences, which flatters the model."
        )
        if new:
            wer = change_on(new, before, after)
            yield (
                f"On the {wer.words:,} {wer.unit}s of the others, {wer.name} is {wer.before:.2f} "
                f"before and {wer.after:.2f} after (p = {wer.p_value:.4f})."
            )


def _on_other_speakers(keep: Split, has_changed: bool) -> Iterator[str]:
    """Say how --keep-data was split and scored, or warn that a change was not tested on any."""
    if keep.test:
        yield division("--keep-data", keep)
        if not keep.is_transcribed:
            yield (
                "--keep-data has no transcripts, so its WER is the share of the words that differ "
                "from what the shipped model hears."
            )
    elif has_changed:
        yield "No other speakers were tested, and they may fare worse."


def _closing_remarks(inputs: Inputs, chosen: Recognizer, read: Prepared) -> Iterator[str]:
    model = inputs.model
    is_rebuilt = chosen.changes or chosen.penalty
    if model.is_static and is_rebuilt and not model.stays_static(chosen.lm):
        yield "An HCLr.fst and a Gr.fst replace HCLG.fst; Vosk takes either form."
    if others := other_files(model.directory):
        yield f"Did not copy what MODEL holds beside the model: {examples(others)}."
    if os.name == "nt" and not str(inputs.options.out.resolve()).isascii():
        yield "warning: on Windows, Vosk loads OUT only by a path that is all ASCII."
    if unknown := inputs.survey.unknown_words:
        option = "--lexicon" if model.keeps_graph else "--add"
        yield (
            f"The model lacks {counted(len(unknown), 'word')} of the transcripts "
            f"({examples(unknown)}). unmatched_words.txt lists them, for {option}."
        )
    yield from (line.strip() for line in left_out_lines(read.left_out))
