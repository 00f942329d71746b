"""Decode a data dir as a Vosk user does: at default settings, and each file on its own."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from subprocess import PIPE, Popen
from tempfile import TemporaryFile
from threading import Event, Lock
from typing import Any

import numpy as np

from pronvar.adaptation.recognizer import Builder, Recognizer
from pronvar.adaptation.vosk import process
from pronvar.adaptation.vosk.phrase_list import model_words, phrase_list
from pronvar.errors import InputError
from pronvar.evaluation.selection import (
    DEV,
    KEEP_DEV,
    KEEP_RESERVE,
    KEEP_TEST,
    TEST,
    Decoding,
    read_decoding,
)
from pronvar.evaluation.units import Scorer, unit_of
from pronvar.io.audio import SAMPLE_RATE, load_samples
from pronvar.io.containers import Samples
from pronvar.io.data_dir import Utterance, Words, read_data_dir, read_text, share, write_text
from pronvar.io.outputs import SECONDS_FILE, Output, produce
from pronvar.io.reading import nfc
from pronvar.io.writing import write_lines
from pronvar.parallel import ONE_THREAD, side_by_side
from pronvar.progress import note, progress

SET_IN_WORDS = {
    DEV: "the dev set",
    TEST: "the test set",
    KEEP_DEV: "the speech to keep",
    KEEP_RESERVE: "more of the speech to keep",
    KEEP_TEST: "the test part of the speech to keep",
}
_BY_WORDS = Scorer()


@contextmanager
def _shared_progress(utterances: Sequence[Utterance]) -> Iterator[Callable[[], None]]:
    """Yield a function that each thread calls when it has decoded an utterance, for one count.

    Once the block is left, as after a failure or a listener's exception, the call raises instead.
    So no thread decodes the rest of its share for nobody.
    """
    steps, lock, is_over = progress(utterances, "decoding with Vosk"), Lock(), Event()

    def advance() -> None:
        with lock:
            if is_over.is_set():
                raise CancelledError
            next(steps, None)

    advance()
    try:
        yield advance
    finally:
        is_over.set()


def _recognize(
    model: Path,
    recordings: Iterable[Samples],
    advance: Callable[[], None],
    name: Path,
    grammar: str = "",
) -> list[tuple[list[str], float]]:
    """Return each recording's words and processor seconds. Errors call the model `name`."""
    command, found = [sys.executable, process.__file__, str(SAMPLE_RATE)], []
    with TemporaryFile() as messages:
        pipes: dict[str, Any] = {"stdin": PIPE, "stdout": PIPE, "stderr": messages}
        with Popen(command, cwd=model, env=os.environ | ONE_THREAD, **pipes) as vosk:
            assert vosk.stdin and vosk.stdout
            with suppress(OSError):
                vosk.stdin.write(f"{grammar}\n".encode())
            for recording in recordings:
                samples = np.rint(recording * 32768).clip(-32768, 32767).astype("<i2")
                with suppress(OSError):  # its message is read below
                    vosk.stdin.write(b"%d\n%b" % (samples.nbytes, samples.tobytes()))
                    vosk.stdin.flush()
                if not (line := vosk.stdout.readline()):
                    vosk.communicate()
                    messages.seek(0)
                    said = messages.read().decode(errors="replace").partition("Traceback")[0]
                    problem = "the vosk package cannot run this model"
                    raise InputError(f"{problem}: {said.strip()[-500:] or 'it crashed'}", name)
                words, seconds = json.loads(line)
                found.append((list(map(nfc, words)), seconds))
                advance()
    return found


def check_vosk_runs(model: Path, name: Path) -> None:
    """Have Vosk load the model and decode a second of noise, or raise InputError about `name`."""
    noise = np.random.default_rng(0).normal(0, 0.03, SAMPLE_RATE).astype(np.float32)
    _recognize(model, [noise], lambda: None, name)


def recognize(
    model: Path, utterances: Sequence[Utterance], jobs: int, name: Path, grammar: str = ""
) -> tuple[dict[str, Words], float]:
    """Return what Vosk hears in each utterance, and the processor seconds of its `jobs` processes.

    `grammar` is a phrase list in JSON, if any. Errors call the model `name`.
    """
    shares = [share(utterances, job + 1, jobs) for job in range(jobs)]
    with _shared_progress(utterances) as advance:
        tasks = [
            partial(_recognize, model, map(load_samples, part), advance, name, grammar)
            for part in shares
            if part
        ]
        found = [row for rows in side_by_side(tasks, jobs) for row in rows]
    hypotheses = {u.id: tuple(words) for u, (words, _) in zip(utterances, found, strict=True)}
    return hypotheses, sum(seconds for _, seconds in found)


def decode_with_vosk(
    model: Path,
    data: Path,
    out: Path,
    jobs: int,
    references: Path | None = None,
    scorer: Scorer = _BY_WORDS,
    grammar: str = "",
) -> Decoding:
    """Decode DATA with Vosk in `jobs` processes, and score the hypotheses.

    They are written to OUT/hyp.txt, unless that is up to date. The references default to DATA/text.
    """

    def fill(output: Output) -> None:
        hypotheses, seconds = recognize(model, read_data_dir(data), jobs, model, grammar)
        write_text(output / "hyp.txt", hypotheses)
        write_lines(output / SECONDS_FILE, [f"{seconds:.2f}"])

    produce({"model": model, "data": data, "grammar": grammar}, out, fill, __file__)
    return read_decoding(out, references or data / "text", scorer.score)


class VoskJudge:
    """Decodes the held-out set WORK/NAME with Vosk and scores it, once for each recognizer.

    Speech without transcripts is scored against the shipped model's hypotheses. With `phrases`, the
    dev and test sets are decoded with that list and scored by whole commands. The speech to keep
    need not be commands, so it is always decoded freely.
    """

    def __init__(
        self,
        build: Builder,
        shipped: Recognizer,
        work: Path,
        jobs: int,
        phrases: Sequence[Words] = (),
    ) -> None:
        self._build, self._shipped, self._work, self._jobs = build, shipped, work, jobs
        self._decodings: dict[Path, Decoding] = {}
        self.phrases, self.unit = phrases, unit_of(shipped.lm.words)

    def __call__(self, recognizer: Recognizer, set_name: str) -> Decoding:
        data, out = self._work / set_name, self._work / "vosk" / recognizer.name / set_name
        if out not in self._decodings:
            references = data / "text"
            if not any(read_text(references).values()):
                references = self._work / "vosk" / self._shipped.name / set_name / "hyp.txt"
                if recognizer.name != self._shipped.name:
                    self(self._shipped, set_name)
            model = self._build(recognizer)
            note(f"Trying {recognizer.description} on {SET_IN_WORDS[set_name]}")
            scorer, grammar = Scorer(self.unit), ""
            if self.phrases and set_name in (DEV, TEST):
                scorer = scorer.with_grammar(self.phrases)
                grammar = phrase_list(self.phrases, model_words(model))
            self._decodings[out] = decode_with_vosk(
                model, data, out, self._jobs, references, scorer, grammar
            )
        return self._decodings[out]
