"""The preview before the work: what was read, as it will be used, and how long it will take."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from pronvar.adaptation.domain_text import DomainText
from pronvar.adaptation.inputs import Inputs
from pronvar.adaptation.survey import TABLE_FILES, Surveyed, left_out_lines
from pronvar.adaptation.transcribing import left_to_transcribe
from pronvar.io.audio import audio_blocks
from pronvar.io.data_dir import MIXED
from pronvar.io.ledger import sound_hashes
from pronvar.io.recordings.found import CHECKED, NO_TRANSCRIPT, Recording
from pronvar.io.recordings.pieces import pieces_of
from pronvar.io.recordings.vocabulary import Slot
from pronvar.pipeline.splitting import DATA, KEEP_DATA, TEST_DATA
from pronvar.progress import counted, examples, printable, progress

_SHOWN_SLOTS, _SHOWN_WAYS, _SHOWN_ENTRIES, _SHOWN_REMARKS = 25, 2, 30, 12
_PROBED_FILES = 6
# Processor minutes on a server core of 2021: for a minute of speech, and for any run with speech.
_COST, _RETRAINING_COST, _TEACHER_COST = 0.08, 0.15, 0.3
_FIXED_COST, _LEARNING_COST = 2, 4


def preview(inputs: Inputs) -> Iterator[str]:
    """Yield the lines that show each input as it was read. A dry run ends with these."""
    survey, options = inputs.survey, inputs.options
    for option, speech in survey.sets.items():
        yield from _on_speech(option, speech, inputs.model.sample_rate)
        yield from _on_teachers_part(inputs, option, speech)
    if survey.teacher and any(left_to_transcribe(inputs, s) for s in survey.sets.values()):
        yield from survey.teacher.description(
            options.language or inputs.vocabulary.numerals.language
        )
    elif options.has_teacher:
        yield "--transcribe: nothing is left to transcribe."
    if dropped := inputs.dropped_tags:
        yield f"Dropped {counted(dropped.total(), 'tag')} as no speech ({examples(dropped)})."
    if unknown := survey.unknown_words:
        commonest = printable(", ".join(word for word, _ in unknown.most_common(8)))
        yield f"The transcripts have {counted(len(unknown), 'unknown word')}: {commonest}."
        if inputs.model.keeps_graph:
            yield "  This graph takes no new words. To train on them, --lexicon can give sounds."
        else:
            yield "  They are not added to the model unless you list them in a file for --add."
    if inputs.text:
        yield from _on_text(inputs.text)
    if options.add:
        yield from _on_words(inputs)
    if options.remove:
        entries = inputs.removal_lines()
        yield f"--remove: {counted(len(entries), 'line')} of words and phrases."
        yield from entries if options.dry_run else entries[:_SHOWN_ENTRIES]
        yield from _indented(inputs.removals.remarks)
    if options.groups:
        groups = set(inputs.group_of.values())
        yield f"--groups: {counted(len(groups), 'group')} ({examples(groups)})."
    if options.dry_run:  # a real run finds the copies when it splits the speech
        yield from _on_copies(inputs)
        if options.out_exists and not options.overwrite:
            yield f"{options.out} exists, and is replaced only with --overwrite."
    yield f"This will take about {counted(_minutes(inputs), 'minute')}."


def _indented(remarks: Sequence[str]) -> Iterator[str]:
    yield from (f"  {remark}" for remark in remarks[:_SHOWN_REMARKS])
    if len(remarks) > _SHOWN_REMARKS:
        yield f"  ... and {len(remarks) - _SHOWN_REMARKS:,} more such remarks."


def _on_speech(option: str, speech: Surveyed, model_rate: float) -> Iterator[str]:
    found = speech.found
    recordings, who = found.recordings, counted(found.speakers, "speaker")
    who += "" if found.names_speakers else " (assumed, since nothing tells speakers apart)"
    yield f"{option}: {counted(len(recordings), 'recording')}, {found.minutes:,.1f} minutes, {who}."
    shown = [r for r in recordings if r.id in speech.slots] or recordings
    for at in sorted({0, len(shown) // 2, len(shown) - 1}):
        yield f"  {_described(shown[at], found.names_speakers)}"
        if speech.slots or not speech.bare:
            yield f"    {transcript_as_used(speech.slots.get(shown[at].id, ()))}"
    yield from _indented(found.remarks)
    if long := sum(r.is_long for r in recordings):
        yield f"  {long:,} of them will be cut up. Each piece then counts as a recording."
    if unsure := sum(len(slot) != 1 for slots in speech.slots.values() for slot in slots):
        yield (
            f"  At {counted(unsure, 'place')}, such as numbers, labels and symbols, the audio will "
            "decide {what | else} was said, or the place [?] will be cut out."
        )
    yield from left_out_lines(found.left_out)
    yield from _bandwidth_warning(recordings, model_rate)


def _on_teachers_part(inputs: Inputs, option: str, speech: Surveyed) -> Iterator[str]:
    """Say which of an option's transcripts are a teacher's, or will be, or could be."""
    if left := left_to_transcribe(inputs, speech):
        minutes = sum(r.seconds for r in left) / 60
        yield f"  The teacher will transcribe {len(left):,} of them, {minutes:,.1f} minutes."
    if known := len(speech.bare) - len(left):
        yield (
            f"  {known:,} of them are in {inputs.options.report / TABLE_FILES[option]}. "
            f"You checked {counted(len(speech.checked_rows), 'row')}."
        )
    if origins := [r.origin for r in speech.found.recordings if r.origin]:
        yield (
            f"  {len(origins):,} of them have a teacher's transcript. "
            f"You checked {origins.count(CHECKED):,}."
        )
    if any(entry.reason == NO_TRANSCRIPT for entry in speech.found.left_out):
        yield "  With --transcribe, a teacher model writes the missing transcripts."


def _described(recording: Recording, names_speaker: bool) -> str:
    audio, facts = recording.audio, [f"{recording.seconds:,.1f} s"]
    if audio.start:
        facts[0] += f" from {audio.start:,.1f} s"
    if audio.channel is not None:
        facts.append("channels mixed" if audio.channel == MIXED else f"channel {audio.channel}")
    if names_speaker:
        facts.append(f"speaker {recording.speaker}")
    return printable(f"{audio.source} ({', '.join(facts)})")


def transcript_as_used(slots: Sequence[Slot]) -> str:
    """Return the start of a normalized transcript, with its choices and its unknown places.

    >>> transcript_as_used([(("in",),), (("ten",), ("one", "zero"), ()), (), (("ann",), ())])
    'in {ten | one zero | ...} [?] {ann | nothing}'
    """

    def shown(slot: Slot) -> str:
        if len(slot) < 2:
            return " ".join(slot[0]) if slot else "[?]"
        ways = [" ".join(way) or "nothing" for way in slot[:_SHOWN_WAYS]]
        return "{" + " | ".join(ways + ["..."] * (len(slot) > _SHOWN_WAYS)) + "}"

    places = [*map(shown, slots[:_SHOWN_SLOTS]), *["..."] * (len(slots) > _SHOWN_SLOTS)]
    return printable(" ".join(filter(None, places))) or "(no words)"


def _on_text(text: DomainText) -> Iterator[str]:
    yield f"--text: {counted(text.words, 'word')} in {counted(text.sentences, 'sentence')}."
    yield from (f"    {sentence}" for sentence in text.examples)
    yield from _indented(text.remarks)


def _on_words(inputs: Inputs) -> Iterator[str]:
    entries = inputs.entry_lines()
    shown = entries if inputs.options.dry_run else entries[:_SHOWN_ENTRIES]
    yield f"--add: {counted(len(entries), 'line')} of words and phrases."
    yield from shown
    if len(shown) < len(entries):
        yield "  ... and --dry-run shows them all."
    yield from _indented(inputs.additions.remarks)


def _is_narrow(recording: Recording) -> bool:
    """Tell whether it has next to nothing above 4 kHz, as telephone speech has at any rate."""
    rate, blocks = audio_blocks(Path(recording.audio.source), recording.audio.channel)
    samples = np.concatenate([np.zeros(0), *islice(blocks, 4)])[: 20 * rate]
    frames = samples[: len(samples) // 512 * 512].reshape(-1, 512) * np.hanning(512)
    power, hertz = (
        np.square(np.abs(np.fft.rfft(frames))).sum(axis=0),
        np.fft.rfftfreq(512, 1 / rate),
    )
    return bool(power[hertz > 4500].sum() < 1e-5 * power[hertz < 3500].sum())


def _bandwidth_warning(recordings: Sequence[Recording], model_rate: float) -> Iterator[str]:
    files = [r for r in recordings if r.rate]
    low = sum(r.rate < min(model_rate, 16_000) for r in files)
    probed = files[:: 1 + len(files) // _PROBED_FILES] if model_rate > 9000 and not low else []
    if low or 2 * sum(map(_is_narrow, probed)) > len(probed):
        yield (
            f"  warning: {f'{low:,}' if low else 'most'} of them have a narrower band, as from a "
            f"telephone, than the {model_rate / 1000:g} kHz model expects. It hears such speech "
            "worse than a retrained model (--retrain) or one for 8 kHz does."
        )


def _on_copies(inputs: Inputs) -> Iterator[str]:
    """Say which recordings of --test-data share sound with other speech."""
    sets = inputs.survey.sets
    if TEST_DATA not in sets:
        return
    others = [r for option in sets if option != TEST_DATA for r in sets[option].found.recordings]
    ledger = inputs.model.history.ledger.extended(
        sound_hashes(piece) for r in progress(others, "hashing the sound") for piece in pieces_of(r)
    )
    test = progress(sets[TEST_DATA].found.recordings, "looking for copies")
    if copies := [r.path for r in test if any(map(ledger.find, pieces_of(r)))]:
        yield (
            f"warning: {TEST_DATA} has {counted(len(copies), 'recording')} with a copy of "
            f"speech that the model learns or has learned from ({examples(copies, 3)}). "
            "That speech will be left out of the test."
        )


def _minutes(inputs: Inputs) -> int:
    """Estimate the run's length on the clock."""
    options = inputs.options
    minutes = {option: speech.found.minutes for option, speech in inputs.survey.sets.items()}
    learned = minutes.get(DATA, 0) + min(minutes.get(KEEP_DATA, 0), 150)
    work = _COST * (learned + 2 * minutes.get(TEST_DATA, 0))
    work += _LEARNING_COST * bool(learned) + _FIXED_COST * bool(minutes)
    work += _RETRAINING_COST * learned * options.retrain
    for speech in inputs.survey.sets.values():
        work += _TEACHER_COST * sum(r.seconds for r in left_to_transcribe(inputs, speech)) / 60
    return max(1, math.ceil(work / min(options.shards, 4)))
