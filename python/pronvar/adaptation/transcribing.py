"""`pronvar adapt --transcribe`: give the recordings that lack a transcript a teacher's.

Each becomes rows of the table in the report: one for a clip, and one for each span of speech in a
long recording. The next run takes its rows from there, with the user's corrections.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from pronvar.adaptation.inputs import Inputs
from pronvar.adaptation.nearest_command import NearestCommand
from pronvar.adaptation.spot_check import spaced
from pronvar.adaptation.survey import Surveyed, is_within, left_out_lines
from pronvar.adaptation.teacher import Teacher, checked_language, chosen_language
from pronvar.adaptation.whisper import Heard, Whisper
from pronvar.errors import InputError
from pronvar.io.data_dir import Words
from pronvar.io.grammar import OTHER_SPEECH, read_grammar
from pronvar.io.reading import nfc
from pronvar.io.recordings.found import CHECKED, LONG_SECONDS, TAUGHT, Recording
from pronvar.io.recordings.teacher_table import TableRow
from pronvar.io.recordings.vocabulary import likeliest
from pronvar.io.stamps import fingerprint
from pronvar.io.writing import write_lines
from pronvar.pipeline.execution.fresh_process import in_fresh_process
from pronvar.progress import Progress, examples, listener, note, progress

_LEAST_CONFIDENCE = 0.7
# A prompt holds few words, and a part of the commands would have their words heard in the others.
_MOST_HINTED_WORDS = 60
_SAMPLED_FOR_LANGUAGE = 8  # recordings


def _label(inputs: Inputs) -> str:
    """Name the teacher and its language, which must be the same for its text to be used again."""
    assert inputs.survey.teacher
    language = inputs.options.language or inputs.vocabulary.numerals.language
    return f"{inputs.survey.teacher.label} ({language or 'any language'})"


def left_to_transcribe(inputs: Inputs, speech: Surveyed) -> list[Recording]:
    """Return the bare recordings that have no row from this teacher, and no checked one."""
    return [
        r
        for r in speech.bare
        if not any(
            x.is_checked or x.teacher_model == _label(inputs) for x in speech.rows.get(r.id, ())
        )
    ]


def _listen(
    teacher: Teacher,
    recordings: Mapping[Path, Recording],
    asked: str | None,
    of_model: str | None,
    hints: Sequence[str],
    threads: int,
) -> None:
    """Write what the teacher hears in each recording to its file, in the `asked` language if any.

    This has a process to itself, since CTranslate2 and torch each bring an OpenMP runtime.
    """
    whisper, listed = Whisper(teacher.folder(), threads, hints), list(recordings.values())
    if asked:
        language = checked_language(asked, whisper.languages)
    else:
        heard = whisper.language_probabilities(spaced(listed, _SAMPLED_FOR_LANGUAGE))
        language = chosen_language(of_model, heard, whisper.languages)
    note(f"Transcribing in the language `{language}`")
    send = listener.get()
    assert send
    transcripts = whisper.transcribe(listed, language, lambda done: send(Progress("", done)))
    for file, spans in zip(recordings, transcripts, strict=True):
        write_lines(file, [json.dumps(spans)])


class _Transcriber:
    """Makes the rows of recordings, with the spellings of --add and --grammar."""

    def __init__(self, inputs: Inputs, scratch: Path) -> None:
        self._inputs, self._vocabulary, self._scratch = inputs, inputs.vocabulary, scratch
        grammar = inputs.options.grammar and read_grammar(inputs.options.grammar)
        phrases = grammar.phrases(inputs.vocabulary) if grammar else []
        commands = [words for words in phrases if OTHER_SPEECH not in words]
        self._command_words = {word for words in commands for word in words}
        self._nearest_command = NearestCommand(commands)
        hinted = commands if sum(map(len, commands)) <= _MOST_HINTED_WORDS else []
        listed = (words for _, words in inputs.additions.lines)
        entries = [*(words for words in listed if not self._command_words >= set(words)), *hinted]
        self._hints = list(dict.fromkeys(map(" ".join, entries)))

    def is_no_command(self, text: str) -> bool:
        """Tell whether there is a grammar, and the text has a word outside it."""
        words = self._command_words
        return bool(words) and not all(is_within(s, words) for s in self._vocabulary.slots(text))

    def _words(self, text: str) -> Words:
        return likeliest(self._vocabulary.slots(text))

    def _row(self, key: str, start: float, end: float | None, spans: Sequence[Heard]) -> TableRow:
        """Join spans into a row, and say what is doubtful about it.

        The Vosk model has no say in that. If the rows that it hears worst were corrected first and
        then tested on, any other model would look better.
        """
        text = nfc(" ".join(span.text for span in spans if span.text))
        confidence = sum(s.confidence * len(s.text) for s in spans) / max(
            1, sum(len(s.text) for s in spans)
        )
        doubts = [span.doubt for span in spans if span.doubt]
        # Digits have several readings, and the audio will choose among those.
        heard = self._words(text)
        command = None if re.search(r"\d", text) else self._nearest_command(heard)
        if command and command != heard:
            if "".join(command) != "".join(heard):
                doubts.append(f"this is the command nearest to the teacher's: {text}")
            text = " ".join(command)
        if lacking := {word for word in self._words(text) if word not in self._vocabulary}:
            doubts.append(f"the model lacks {examples(lacking)}")
        if self.is_no_command(text):
            doubts.append("it is no command of the grammar")
        if text and confidence < _LEAST_CONFIDENCE:
            doubts.append("the teacher is unsure")
        doubt, label = "; ".join(dict.fromkeys(doubts)), _label(self._inputs)
        return TableRow(key, start, end, text, False, doubt, round(100 * confidence), text, label)

    def _rows(self, recording: Recording, spans: Sequence[Heard]) -> Iterator[TableRow]:
        key, audio = self._inputs.survey.key_of(recording), recording.audio
        # The length of a command's output is not known beforehand.
        if not spans[-1].end or max(recording.seconds, spans[-1].end) <= LONG_SECONDS:
            yield self._row(f"{key}-00000", audio.start, audio.end, spans)
            return
        for number, span in enumerate(spans):
            start, end = (round(audio.start + time, 2) for time in (span.start, span.end))
            yield self._row(f"{key}-{number:05}", start, end, [span])

    def _run_teacher(self, recordings: Mapping[Path, Recording]) -> None:
        options, teacher = self._inputs.options, self._inputs.survey.teacher
        assert teacher
        percents, reached = progress(range(100), "transcribing, in percent"), -1

        def show(message: Progress) -> None:
            nonlocal reached
            if message.done is None:
                note(message.message)
            while message.done is not None and reached < int(100 * message.done):
                reached = next(percents, reached + 1)

        languages = options.language, self._vocabulary.numerals.language
        listen = partial(_listen, teacher, recordings, *languages, self._hints, options.cores)
        in_fresh_process(listen, show)

    def __call__(self, recordings: Sequence[Recording]) -> dict[str, list[TableRow]]:
        """Return the rows of each recording. After an interruption, what was done is kept."""
        if not recordings:
            return {}
        settings = fingerprint({"teacher": _label(self._inputs), "hints": self._hints})
        folder = self._scratch / "teacher" / settings[:16]
        files = {r.id: folder / f"{self._inputs.survey.key_of(r)}.json" for r in recordings}
        if left := {files[r.id]: r for r in recordings if not files[r.id].exists()}:
            self._run_teacher(left)
        return {
            r.id: list(self._rows(r, [Heard(*x) for x in json.loads(files[r.id].read_bytes())]))
            for r in recordings
        }


def _recording_of(row: TableRow, whole: Recording, is_all: bool) -> Recording:
    """Return the recording that a row stands for. `is_all` says that `whole` has no other row."""
    end = row.end or whole.audio.start + whole.seconds
    return whole._replace(
        id=whole.id if is_all else f"{whole.id}-{row.start:09.3f}",
        text=row.text,
        audio=whole.audio._replace(start=row.start, end=row.end),
        seconds=end - row.start,
        origin=CHECKED if row.is_checked else TAUGHT,
    )


def _use_rows(speech: Surveyed) -> None:
    """Put the rows that have words in place of their recordings, and leave out the others."""
    found, earlier = speech.found, len(speech.found.left_out)
    listed, found.recordings = found.recordings, []
    for whole in listed:
        rows = speech.rows.get(whole.id, ())
        if not rows:
            found.recordings.append(whole)
        if len({row.start for row in rows}) < len(rows):
            problem = f"has two rows for {whole.path} with the same start, and other texts"
            raise InputError(f"the table of transcripts {problem}; keep one of them")
        for row in rows:
            recording = _recording_of(row, whole, len(rows) == 1)
            if row.text:
                found.recordings.append(recording)
            else:
                reason = "its transcript is empty" if row.is_checked else row.doubt
                found.leave_out(recording.path, reason)
    for line in left_out_lines(found.left_out[earlier:]):
        note(line)
    if not found.recordings:
        problem = "the teacher found no words in it; check the microphone and the channel"
        raise InputError(problem, speech.path)


def transcribe(inputs: Inputs, scratch: Path) -> None:
    """Give the survey's bare recordings their rows and transcripts, if there is a teacher.

    A teacher's text that is no command of --grammar may be other speech or a misheard command, so
    it is marked as unfit to be held out.
    """
    survey = inputs.survey
    if not any(s.bare or any(r.origin for r in s.found.recordings) for s in survey.sets.values()):
        return
    transcriber = _Transcriber(inputs, scratch)
    for speech in survey.sets.values():
        speech.rows |= transcriber(left_to_transcribe(inputs, speech))
        _use_rows(speech)
        taught = (r for r in speech.found.recordings if r.origin == TAUGHT)
        speech.not_held_out = {r.id for r in taught if transcriber.is_no_command(r.text or "")}
    survey.check_sets()
    survey.read_transcripts(inputs.vocabulary)
    for word in list(filter(inputs.is_removed, survey.unknown_words)):
        del survey.unknown_words[word]
