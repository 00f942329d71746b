"""The teacher's guards, its language and its download, and what its text may be tested on."""

import json
import threading
from hashlib import sha1
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

from helpers import outputs, posteriors, spoken
from pronvar.adaptation.agreement import hold_out_trusted, keep_checked
from pronvar.adaptation.loose_transcripts import _other_speech
from pronvar.adaptation.speech import Prepared
from pronvar.adaptation.teacher import Teacher, chosen_language
from pronvar.adaptation.whisper import DROPPED, INVENTED, Span, Whisper, windows
from pronvar.adaptation.wrong_transcripts import tells_all
from pronvar.decode.loose_alignment import Match, Said
from pronvar.errors import InputError
from pronvar.io.data_dir import Utterance
from pronvar.io.recordings.found import CHECKED, TAUGHT, Found, Recording
from pronvar.pipeline.execution.fresh_process import in_fresh_process


def span(number, seconds=2):
    return Span(number, 0.0, np.full(16000 * seconds, number, np.float32))


def test_spans_are_packed_into_windows_of_thirty_seconds():
    packed = windows([span(1, 28), span(2, 14), span(3, 13), span(4, 2)])
    assert [[s.recording for s in window] for window in packed] == [[1], [2, 3], [4]]


def test_a_dropped_span_is_heard_again_and_a_loop_gets_no_text():
    def transcribe(samples, language, **options):
        """Drop span 1 beside span 2, always drop 3, and loop in 4. Each word ends in the pause."""
        texts = {1: " first" * (2 not in samples), 2: " second", 3: "", 4: " again" * 40}
        ends = {n: np.flatnonzero(samples == n)[-1] / 16000 + 0.6 for n in texts if n in samples}
        words = [SimpleNamespace(word=texts[n], end=ends[n], probability=1.0) for n in ends]
        return [SimpleNamespace(words=words)], None

    whisper = Whisper.__new__(Whisper)
    whisper._pipeline, whisper._prompt = SimpleNamespace(transcribe=transcribe), ""
    heard = whisper._guarded([span(number) for number in (1, 2, 3, 4)], "en")
    wanted = [("first", ""), ("second", ""), ("", DROPPED), ("", INVENTED)]
    assert [(h.text, h.doubt) for h in heard] == wanted


@pytest.mark.parametrize(
    ("found", "other_speech", "is_whole"), [(8, 0.3, True), (10, 1.0, False), (4, 0, False)]
)
def test_a_clip_is_cut_where_its_text_lacks_speech_or_has_more(found, other_speech, is_whole):
    matched = {"said": [(n, ["a"]) for n in range(found)], "speech_share": 0.5}
    assert tells_all([(("a",),)] * 10, matched | {"other_speech": other_speech}) == is_whole


def test_speech_outside_the_words_is_measured(tmp_path):
    model = outputs("A B")
    scores = posteriors(tmp_path / "scores", model, {"u": spoken(model, "A:10 SIL:30 B:20")})
    found = Match([Said(0, ("a",), 0.0, 0.3)], np.zeros(60, bool), 0.03)
    assert _other_speech(found, scores, "u") == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("of_model", "heard", "wanted"),
    [
        ("en", {"zh": 0.8, "en": 0.1}, "en"),  # an accent
        ("pt_BR", {}, "pt"),
        (None, {"de": 0.9, "en": 0.1}, "de"),
        ("en", {"de": 0.99, "en": 0.001}, "hears `de`"),
        (None, {"de": 0.5, "en": 0.4}, "perhaps `de`"),
        (None, {}, "--language"),
        ("eo", {"de": 1.0}, "does not know the language `eo`"),
    ],
)
def test_the_language_is_never_a_silent_guess(of_model, heard, wanted):
    known = ["de", "en", "pt", "zh"]
    if wanted in known:
        assert chosen_language(of_model, heard, known) == wanted
    else:
        with pytest.raises(InputError, match=wanted):
            chosen_language(of_model, heard, known)


def speech(taught, checked):
    origins = [TAUGHT] * taught + [CHECKED] * checked
    utterances = [Utterance(f"u{n:03}", "ann", ("yes",)) for n in range(len(origins))]
    return utterances, Prepared(origins=dict(zip((u.id for u in utterances), origins, strict=True)))


@pytest.mark.parametrize(
    ("taught", "checked", "in_dev", "in_test"),
    [(60, 0, TAUGHT, TAUGHT), (60, 12, TAUGHT, CHECKED), (20, 60, CHECKED, CHECKED)],
)
def test_checked_rows_are_tested_on_first(taught, checked, in_dev, in_test):
    utterances, read = speech(taught, checked)
    split = hold_out_trusted(utterances, read, needs_test=True)
    assert [{read.origins[u.id] for u in part} for part in split[1:3]] == [{in_dev}, {in_test}]
    assert sorted([*split.train, *split.dev, *split.test]) == utterances


def test_speakers_who_were_checked_throughout_are_the_test_and_other_corrections_teach():
    utterances, read = speech(60, 20)
    corrected, bob = utterances[60:65], [u._replace(speaker="bob") for u in utterances[65:]]
    split = hold_out_trusted([*utterances[:65], *bob], read, needs_test=True)
    assert list(split.test) == bob and set(corrected) <= {*split.train, *split.dev}
    assert split.by_speaker


def test_a_teachers_text_that_is_no_command_is_only_trained_on():
    utterances, read = speech(60, 0)
    read.not_held_out = {u.id for u in utterances[:40]}
    assert set(utterances[:40]) < set(hold_out_trusted(utterances, read, needs_test=True).train)


@pytest.mark.parametrize(("checked", "left", "said"), [(9, 29, "agreement"), (10, 10, "Only the")])
def test_evaluate_takes_the_checked_rows_or_warns(checked, left, said):
    origins = [TAUGHT] * 20 + [CHECKED] * checked
    found = Found([Recording("a", "", "yes", None, origin=origin) for origin in origins])
    assert said in " ".join(keep_checked(found)) and len(found.recordings) == left


def test_a_folder_that_is_no_model_is_refused_before_the_work(tmp_path):
    with pytest.raises(InputError, match="ct2-transformers-converter"):
        Teacher(str(tmp_path))


class Hub(BaseHTTPRequestHandler):
    """As much of the Hugging Face Hub as a download takes."""

    FILES, COMMIT = ("model.bin", "tokenizer.json"), "1" * 40

    def do_GET(self):
        self.server.asked.append(self.path)
        name = self.path.partition("?")[0].rpartition("/")[2]
        body = name
        if "/tree/" in self.path:
            body = json.dumps(
                [
                    {"type": "file", "path": f, "size": len(f), "oid": sha1(f.encode()).hexdigest()}
                    for f in self.FILES
                ]
            )
        elif "/api/" in self.path:
            siblings = [{"rfilename": file} for file in self.FILES]
            body = json.dumps({"id": "a/b", "sha": self.COMMIT, "siblings": siblings})
        self.send_response(200 if "faster-whisper-small" in self.path else 404)
        headers = {
            "X-Repo-Commit": self.COMMIT,
            "ETag": sha1(body.encode()).hexdigest(),
            "Content-Length": len(body),
        }
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body.encode() * (self.command == "GET"))

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.mark.slow
def test_the_download_is_announced_and_made_once(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Hub) as hub:
        hub.asked, said = [], []
        threading.Thread(target=hub.serve_forever, daemon=True).start()
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{hub.server_port}")
        monkeypatch.setenv("HF_HUB_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("HF_HUB_DISABLE_IMPLICIT_TOKEN", "1")
        monkeypatch.delenv("HF_HUB_OFFLINE", raising=False)
        teacher = Teacher(None)
        assert "downloaded once" in " ".join(teacher.description("en")) and not hub.asked
        folder = in_fresh_process(teacher.folder, said.append)
        assert "Downloading Whisper small" in said[0].message and str(tmp_path) in said[0].message
        hub.asked.clear()
        assert Teacher(None).folder() == folder and not hub.asked
        teacher.name = "tiny"
        with pytest.raises(InputError, match=r"could not download.*--teacher FOLDER"):
            in_fresh_process(teacher.folder, None)
        hub.shutdown()
