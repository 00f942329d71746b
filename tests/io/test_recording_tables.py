"""Tables of recordings: each column is taken by its name, or by the only reading that fits."""
# ruff: noqa: E501

import io
import json

import numpy as np
import pandas as pd
import pytest
import soundfile

from helpers import write
from pronvar import InputError
from pronvar.io.audio import load_samples
from pronvar.io.data_dir import MIXED, Utterance
from pronvar.io.recordings.finding import find_recordings

ONE, TWO = "open the door", "shut the gate, please"


def tone(seconds=2.0, hertz=440):
    return 0.3 * np.sin(2 * np.pi * hertz * np.arange(int(seconds * 8000)) / 8000)


def record(root, *names):
    for name in names:
        soundfile.write(write(root / name, ""), tone(), 8000)
    return root


def jsonl(*rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


def pitch(recording):
    samples = load_samples(Utterance("a", "a", (), recording.audio))
    return round(np.abs(np.fft.rfft(samples)).argmax() * 16000 / len(samples))


@pytest.fixture
def find(tmp_path):
    """Find the recordings of a folder that has a.wav, b.wav and the given table."""
    record(tmp_path, "a.wav", "b.wav")

    def find(table, name="list.txt", **options):
        write(tmp_path / name, table)
        return find_recordings(tmp_path, **options)

    return find


TABLES = {
    "common voice": f"client_id\taudio_id\taudio_file\tprompt\ttranscription\nx\t1\ta.wav\tWho?\t{ONE}\nx\t2\tb.wav\tWhy?\t{TWO}\n",
    "hugging face": f'audio_file_name,transcription\na.wav,{ONE}\nb.wav,"{TWO}"\n',
    "nemo": jsonl(*({"audio_filename": a, "recording_id": "r", "text": t} for a, t in [("a.wav", ONE), ("b.wav", TWO)])),
    "label studio": f'"annotation_id","audio","id","transcription"\n1,"/data/upload/1/0a1b2c3d-a.wav",7,"{ONE}"\n2,"/data/local-files/?d=x%2Fb.wav",8,"{TWO}"\n',
    "label studio's json": json.dumps([{"id": 1, "data": {"audio": a}, "annotations": [{"result": [{"value": {"text": [t]}}]}]} for a, t in [("/u/0a1b2c3d-a.wav", ONE), ("b.wav", TWO)]]),
    "speechbrain": json.dumps({"a": {"wav": "{root}/a.wav", "words": ONE}, "b": {"wav": "{root}/b.wav", "words": TWO}}, indent=2),
    "ljspeech": f"a|Open the door|{ONE}\nb|Shut the gate, pls.|{TWO}\n",
    "a length last": f"a.wav|{ONE}|13\nb.wav|{TWO}|21\n",
    "labels between": f"../x/a.wav\t0\tstories\t\t{ONE}\n../x/b.wav\t0\tstories\t\t{TWO}\n",
    "text first": f"{ONE}\ta.wav\n{TWO}\tb.wav\n",
    "kaldi": f"a {ONE}\nb {TWO}\n",
    "colons": f"a.wav: {ONE}\nb.wav: {TWO}\n",
    "bare commas": f"a.wav,{ONE}\nb.wav,{TWO}\n",
    "title and gaps": f"My takes;\n;\nFile Name;Text\na.wav;{ONE}\n;\nb.wav;{TWO}\n",
    "markdown": f"| File | Text |\n|---|---|\n| a.wav | {ONE} |\n| b.wav | {TWO} |\n",
}  # fmt: skip


@pytest.mark.parametrize("kind", TABLES)
def test_tables_as_programs_write_them(find, kind):
    found = find(TABLES[kind])
    assert [(r.id, r.text) for r in found.recordings] == [("a", ONE), ("b", TWO)]
    assert not found.left_out


@pytest.mark.parametrize(
    ("kind", "unused"),
    [("common voice", "audio_id, prompt"), ("a length last", "column 3 ('13')")],
)
def test_unused_columns_are_named(find, tmp_path, kind, unused):
    assert find(TABLES[kind]).remarks == [
        f"{tmp_path}/list.txt: these columns are not read: {unused}"
    ]


@pytest.mark.parametrize(
    "table",
    [
        f"a.wav|Ann Lee|{ONE}\nb.wav|Bob Ray|{TWO}\n",
        "a.wav,ann,yes\nb.wav,bob,no\n",
        "a.wav,ann,42\nb.wav,ann,17\n",
        f"a.wav\t0.5\t1.5\t{ONE}\n",
        f"a.wav 0.5 1.5 {ONE}\n",
    ],
)
def test_a_table_with_several_readings_stops_and_shows_a_row(find, tmp_path, table):
    write(record(tmp_path, "c.wav") / "c.txt", "a transcript")
    with pytest.raises(InputError, match=r"list.txt:1: has no header.*`.*`.* --columns audio,"):
        find(table)


def test_columns_settle_it_and_a_name_may_have_spaces(find):
    found = find("a.wav|Ann Lee|yes\nb.wav|Bob|no\n", columns=["word,sound", "audio,speaker,text"])
    assert [(r.speaker, r.text) for r in found.recordings] == [("Ann_Lee", "yes"), ("Bob", "no")]


def test_a_list_of_paths_gives_no_transcripts(find):
    with pytest.raises(InputError, match="has no transcript"):
        find("first a.wav\nsecond b.wav\n")


@pytest.mark.parametrize(
    ("header", "cells", "stretch"),
    [
        ("duration", "1.5", (0, 1.5)),
        ("duration", "1.98", (0, None)),
        ("duration", "2000", (0, None)),
        ("offset;duration", "0,5;1", (0.5, 1.5)),
        ("offset", "0.5", (0.5, None)),
        ("start;end", "0:00.5;00:00:01,250", (0.5, 1.25)),
        ("start_ms;end_ms", "500;1500", (0.5, 1.5)),
        ("begin_time;end_time", "61.5;63.5", (0, None)),  # of a clip that is cut already
    ],
)
def test_times(find, header, cells, stretch):
    (recording,) = find(f"path;text;{header}\na.wav;{ONE};{cells}\n").recordings
    assert (recording.audio.start, recording.audio.end) == stretch
    assert recording.seconds == pytest.approx((stretch[1] or 2) - stretch[0])


def test_a_duration_is_exact_where_the_file_has_other_rows(find):
    found = find(f"path,text,offset,duration\na.wav,{ONE},,1\na.wav,{ONE},1,1\n")
    assert [r.seconds for r in found.recordings] == [1, 1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("path,text,start\na.wav,yes,soon\n", ":2: its start is 'soon'"),
        ("path,text,start,end\na.wav,yes,2,1\n", ":2: its end is not after"),
        ("path,text,channel\na.wav,yes,news\n", ":2: its channel is 'news'"),
        ("path,text,channel\na.wav,yes,1\na.wav,no,2\n", "count from 1"),
        ('path,text\na.wav,"[""yes"", ""no""]"\n', ":2: its text is a list"),
        (
            "path,text\nlost/c.wav,yes\n",
            ":2: names no audio file that is there, such as 'lost/c.wav'",
        ),
    ],
)
def test_the_error_of_a_folder_gives_that_of_its_table(find, table, message):
    with pytest.raises(InputError, match=message):
        find(table)


def test_each_row_is_read_from_its_channel(tmp_path):
    soundfile.write(tmp_path / "call.wav", np.stack([tone(), tone(hertz=880)], 1), 8000)
    write(tmp_path / "t.csv", "path,text,channel\ncall.wav,yes,0\ncall.wav,no,right\n")
    found = find_recordings(tmp_path, channel=0)
    assert [(r.text, pitch(r)) for r in found.recordings] == [("yes", 440), ("no", 880)]


def test_a_call_is_not_mixed_unasked(tmp_path):
    left, right = np.append(tone(), np.zeros(16000)), np.append(np.zeros(16000), tone(hertz=880))
    soundfile.write(tmp_path / "call.wav", np.stack([left, right], 1), 8000)
    write(tmp_path / "call.txt", "yes")
    with pytest.raises(InputError, match="--channel"):
        find_recordings(tmp_path)
    assert pitch(find_recordings(tmp_path, channel=1).recordings[0]) == 880
    assert find_recordings(tmp_path, channel="mix").recordings[0].audio.channel == MIXED


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_workbooks_and_parquet(tmp_path, suffix):
    frame = pd.DataFrame({"File": ["a.wav", None], "Text": [ONE, None], "Speaker": [7, None]})
    path = record(tmp_path, "a.wav") / f"t.{suffix}"
    frame.to_excel(path, index=False) if suffix == "xlsx" else frame.to_parquet(
        path, engine="fastparquet"
    )
    assert [(r.speaker, r.text) for r in find_recordings(tmp_path).recordings] == [("7", ONE)]
    write(path, path.read_bytes()[:200])
    with pytest.raises(InputError, match="again, or as CSV"):
        find_recordings(path)


def test_audio_within_parquet(tmp_path, tmp_path_factory):
    for shard, hertz in enumerate([440, 880]):
        soundfile.write(sound := io.BytesIO(), tone(hertz=hertz), 8000, format="FLAC")
        frame = pd.DataFrame(
            {"audio.bytes": [sound.getvalue()], "audio.path": [None], "text": [ONE]}
        )
        frame.to_parquet(tmp_path / f"{shard}.parquet", engine="fastparquet")
    found = find_recordings(tmp_path, scratch=(scratch := tmp_path_factory.mktemp("scratch")))
    written = {path: path.stat().st_mtime_ns for path in scratch.rglob("*.wav")}
    assert {str(path) for path in written} == {r.audio.source for r in found.recordings}
    assert find_recordings(tmp_path, scratch=scratch) == found
    assert written == {path: path.stat().st_mtime_ns for path in written}
    assert [(r.id, pitch(r)) for r in sorted(found.recordings)] == [
        ("0-000001", 440),
        ("1-000001", 880),
    ]
    assert not found.names_speakers and not found.remarks


def test_a_row_whose_file_is_lost_does_not_take_its_namesake(tmp_path):
    write(record(tmp_path, "bob/1.wav") / "t.csv", "path,text\nann/1.wav,yes\nbob/1.wav,no\n")
    found = find_recordings(tmp_path)
    assert [r.text for r in found.recordings] == ["no"]
    assert [file.reason for file in found.left_out] == ["its audio is not there (ann/1.wav)"]


def test_files_of_one_name_pair_by_their_folders(tmp_path):
    folders = [f"{a}/{b}" for a in "123" for b in "123"]
    record(tmp_path, *(f"wav/{folder}/x.wav" for folder in folders))
    for folder in folders[1:]:
        write(tmp_path / f"txt/{folder}/x.txt", folder)
    found = find_recordings(tmp_path)
    assert {r.id: r.text for r in found.recordings} == {
        f"wav-{folder.replace('/', '-')}-x": folder for folder in folders[1:]
    }


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("a.trs", "<Trans/>", "Transcriber"),
        ("a.pdf", "%PDF-1.4\n", "a PDF"),
        ("a.xyz", "x", ".xyz"),
    ],
)
def test_a_transcript_in_another_format_is_named(tmp_path, name, content, said):
    write(record(tmp_path, "a.wav") / name, content)
    with pytest.raises(InputError, match=f"{name} is .*{said}.*is not read") as error:
        find_recordings(tmp_path)
    assert "has no transcript" not in str(error.value)


def test_json_beside_a_file_may_be_its_transcript_or_its_metadata(find, tmp_path):
    write(tmp_path / "a.json", json.dumps({"text": ONE}))
    write(tmp_path / "b.json", json.dumps({"microphone": "headset"}, indent=1))
    found = find(f"b.wav\t{TWO}\n")
    assert ([r.text for r in found.recordings], found.left_out) == ([ONE, TWO], [])


def test_a_table_gives_the_speaker_of_a_file_that_has_a_transcript(find, tmp_path):
    write(tmp_path / "a.txt", ONE)
    found = find("path,text,speaker\na.wav,older,ann\nb.wav,no,bob\n")
    assert [(r.speaker, r.text) for r in found.recordings] == [("ann", ONE), ("bob", "no")]
    assert "the transcript beside it is used" in found.remarks[0]


def test_a_name_in_another_case_is_the_same_speaker(find):
    found = find("path,text,speaker\na.wav,yes,Ann Lee\nb.wav,no,ANN  LEE\n")
    assert [r.speaker for r in found.recordings] == ["Ann_Lee", "Ann_Lee"]


def test_a_table_may_have_the_name_of_its_recording(find):
    found = find("file\tstart\tend\ttext\na.wav\t0\t1\tyes\na.wav\t1\t2\tno\n", "a.tsv")
    assert [(r.audio.start, r.text) for r in found.recordings] == [(0, "yes"), (1, "no")]
