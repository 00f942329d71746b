"""`pronvar why`: decode one recording with Vosk, and explain each word that it missed."""

from __future__ import annotations

import math
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from pronvar.acoustic.backend import Backend
from pronvar.acoustic.kaldi.archives import as_directory
from pronvar.acoustic.kaldi.scoring import KaldiScorer
from pronvar.acoustic.posteriors import Posteriors, write_posteriors
from pronvar.adaptation.phrase_sounds import distance
from pronvar.adaptation.recognizer import Recognizer, rare_garbage_collection
from pronvar.adaptation.vosk import rescoring
from pronvar.adaptation.vosk.model_dir import VoskModel
from pronvar.adaptation.vosk_decoding import recognize
from pronvar.adaptation.why.audio_faults import AudioFaults
from pronvar.adaptation.why.causes import Diagnosis
from pronvar.adaptation.why.options import WhyOptions
from pronvar.adaptation.why.result import WhyResult
from pronvar.adaptation.work_dir import WorkDir
from pronvar.errors import InputError
from pronvar.io.audio import AUDIO_ENDING, inspect_audio, load_samples
from pronvar.io.data_dir import Utterance, Words
from pronvar.io.recordings.found import whole_file
from pronvar.io.recordings.transcript_files import TRANSCRIPT_SUFFIXES, read_transcript
from pronvar.io.recordings.vocabulary import UNKNOWN, Slot, Vocabulary, likeliest
from pronvar.io.writing import atomic_dir, check_one_line
from pronvar.options import parse_channel
from pronvar.pipeline.execution.runner import open_runner
from pronvar.progress import note, reporting_to
from pronvar.results import MissedWord

_LEAST_SECONDS, _MOST_SECONDS = 0.1, 300


def explain_recording(options: WhyOptions) -> WhyResult:
    """Do what `pronvar why` does, in this process, which must not have imported `vosk`."""
    text, utterance = _transcript(options.said), _recording(options)
    with TemporaryDirectory() as folder, open_runner(1) as runner, threadpool_limits(1, "blas"):
        scratch, path = Path(folder), options.model
        note("Reading the model")
        with rare_garbage_collection():
            directory = as_directory(path, scratch / "unzipped")
            model = VoskModel(directory, options.lexicon, options.lm)
            recognizer = Recognizer(model.lexicon, model.language_model)
            vocabulary = Vocabulary(model.lexicon, recognizer.lm.probability)
        slots = vocabulary.slots(text)
        if not any(map(any, slots)):
            raise InputError("what was said has no word; give the words, or a transcript's path")
        heard = recognize(directory, [utterance], 1, path)[0][utterance.id]
        utterance = utterance._replace(words=_as_said(slots, tuple(map(vocabulary.spelled, heard))))
        work = WorkDir(model, scratch, runner, {})
        missed = explain(work, recognizer, vocabulary, [utterance], {utterance.id: heard})
        remarks = list(_remarks(model, utterance, slots))
    return WhyResult(" ".join(utterance.words), " ".join(heard), missed, remarks)


def explain(
    work: WorkDir,
    recognizer: Recognizer,
    vocabulary: Vocabulary,
    utterances: Sequence[Utterance],
    heard: Mapping[str, Words],
) -> list[MissedWord]:
    """Return the missed words of utterances that Vosk has decoded with `recognizer`."""
    note("Finding out why words were missed")
    with reporting_to(None), rare_garbage_collection():
        scores = _scores(work, recognizer.network, utterances)
        diagnosis = Diagnosis(work.model, recognizer, vocabulary, scores, utterances, heard)
        return [missed for utterance in utterances for missed in diagnosis(utterance)]


def _scores(work: WorkDir, network: Path | None, utterances: Sequence[Utterance]) -> Posteriors:
    """Score each utterance alone, as Vosk does, with the model's network or with `network`."""
    model, out = work.acoustic_model.directory, work / "why/scores"
    if network:
        model = shutil.copytree(model, work / "why/model", dirs_exist_ok=True)
        shutil.copyfile(network, model / "final.mdl")
    scorer = KaldiScorer(model, {})
    with atomic_dir(out) as partial:
        write_posteriors(scorer.outputs, scorer([u] for u in utterances), partial, out)
    return Posteriors(out, Backend("numba"))


def _transcript(said: str | Path) -> str:
    """Return the words, or the text of the file that they name."""
    if isinstance(said, Path) or os.path.isfile(said):
        return read_transcript(Path(said))
    suffix = os.path.splitext(said)[1].lower()
    is_path = suffix in TRANSCRIPT_SUFFIXES or AUDIO_ENDING.fullmatch(suffix)
    if is_path and (re.search(r"[/\\]", said) or " " not in said):
        raise InputError("does not exist; check the path, or give the words in quotes", said)
    return said


def _recording(options: WhyOptions) -> Utterance:
    path = options.audio
    check_one_line(path)
    if not path.is_file():
        problem = "is a folder; name one recording" if path.is_dir() else "does not exist"
        raise InputError(f"{problem}. The order is MODEL, AUDIO, and what was said", path)
    info = inspect_audio(path, parse_channel(options.channel))
    if info.remark:
        note(f"warning: {path}: {info.remark}")
    if info.seconds < _LEAST_SECONDS:
        raise InputError(f"is too short for any word, at {info.seconds:.2f} s; record again", path)
    if info.seconds > _MOST_SECONDS:
        problem = f"lasts over {_MOST_SECONDS // 60} minutes"
        raise InputError(f"{problem}; cut out the sentence that has the missed word", path)
    audio = whole_file("recording", path)._replace(channel=info.channel)
    return Utterance(audio.recording, audio.recording, (), audio)


def _as_said(slots: Sequence[Slot], heard: Words) -> Words:
    """Return the transcript's words, with each slot, such as `1990`, read nearest to `heard`."""
    chosen = list(slots)

    def errors(at: int, way: Words) -> float:
        words = likeliest([*chosen[:at], (way,), *chosen[at + 1 :]])
        return distance(words, [heard]) if words else math.inf

    for at, slot in enumerate(slots):
        if slot[1:]:
            chosen[at] = (min(slot, key=lambda way: errors(at, way)),)
    return likeliest(chosen)


def _remarks(model: VoskModel, utterance: Utterance, slots: Sequence[Slot]) -> Iterator[str]:
    for fault in AudioFaults(load_samples(utterance), model.sample_rate).of_recording():
        yield f"warning: the audio {fault.problem}."
    if UNKNOWN in slots:
        yield "warning: a part of the transcript cannot be read aloud; write it in words."
    if rescoring.rescores(model.directory):
        yield "The model rescores with a larger language model. The figures are the first one's."
