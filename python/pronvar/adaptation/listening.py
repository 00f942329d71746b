"""Decode a data dir as a Vosk user does: at default settings, and each file on its own."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pronvar.acoustic.audio import SAMPLE_RATE, load_samples
from pronvar.adaptation import vosk_process
from pronvar.corpus.data_dir import Utterance, read_data_dir, read_text, share, write_text
from pronvar.errors import InputError
from pronvar.files.outputs import SECONDS_FILE, Output, produce
from pronvar.files.reading import nfc
from pronvar.files.writing import write_lines
from pronvar.progress import progress
from pronvar.scoring.wer import Score, score


class Heard(NamedTuple):
    score: Score
    seconds: float  # of the processor


def require_vosk() -> None:
    if not find_spec("vosk"):
        raise InputError("measuring a model needs the vosk package: pip install vosk")


def _recognize(model: Path, utterances: Sequence[Utterance]) -> list[tuple[list[str], float]]:
    command, found = [sys.executable, vosk_process.__file__, str(model), str(SAMPLE_RATE)], []
    with (
        suppress(BrokenPipeError),
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as vosk,
    ):
        assert vosk.stdin and vosk.stdout
        for utterance in progress(utterances, "decoding with Vosk"):
            samples = np.rint(load_samples(utterance) * 32768).clip(-32768, 32767).astype("<i2")
            vosk.stdin.write(b"%d\n%b" % (samples.nbytes, samples.tobytes()))
            vosk.stdin.flush()
            if not (line := vosk.stdout.readline()):
                break
            words, seconds = json.loads(line)
            found.append((list(map(nfc, words)), seconds))
    if len(found) < len(utterances):
        raise InputError("the vosk package stopped on this model, for the reason above", model)
    return found


def listen(model: Path, data: Path, out: Path, jobs: int, references: Path | None = None) -> Heard:
    """Writes OUT/hyp.txt, unless that is up to date. The references default to DATA/text."""

    def fill(output: Output) -> None:
        utterances = read_data_dir(data)
        shares = [share(utterances, job + 1, jobs) for job in range(jobs)]
        with ThreadPoolExecutor(jobs) as pool:
            found = [row for own in pool.map(_recognize, [model] * jobs, shares) for row in own]
        hypotheses = {u.id: words for u, (words, _) in zip(utterances, found, strict=True)}
        write_text(output / "hyp.txt", hypotheses)
        write_lines(output / SECONDS_FILE, [f"{sum(seconds for _, seconds in found):.2f}"])

    produce({"model": model, "data": data}, out, fill, __file__)
    scored = score(read_text(references or data / "text"), read_text(out / "hyp.txt"))
    return Heard(scored, float((out / SECONDS_FILE).read_text()))
