"""Downloads, against a server on this machine, and the corpora's official layouts."""

import functools
import hashlib
import http.server
import io
import sys
import tarfile
import threading
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
import soundfile

import prepare_asterisk
import prepare_librispeech
from corpus import utterance
from download import download
from helpers import ROOT, shell, write
from pronvar import InputError, read_lexicon
from pronvar.io.audio import load_samples
from pronvar.io.data_dir import read_data_dir


@pytest.fixture
def serve(tmp_path):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()

        def publish(files):
            content = io.BytesIO()
            with tarfile.open(fileobj=content, mode="w:gz") as tar:
                for name, text in files.items():
                    member = tarfile.TarInfo(name)
                    member.size = len(text or "")
                    if text is None:
                        member.type, member.linkname = tarfile.SYMTYPE, ".."
                    tar.addfile(member, io.BytesIO((text or "").encode()))
            write(tmp_path / "site/c.tar.gz", content.getvalue())
            write(
                tmp_path / "site/c.tar.gz.sha1",
                hashlib.sha1(content.getvalue()).hexdigest() + "  c.tar.gz\n",
            )
            return f"http://127.0.0.1:{server.server_port}/c.tar.gz"

        yield publish
        server.shutdown()


def test_checksums_and_missing_files(serve, tmp_path):
    url = serve({"a/b": "text"})
    with pytest.raises(InputError, match="not the published"):
        download(url, tmp_path / "d/c", "0" * 32)
    with pytest.raises(InputError, match="--corpus-dir"):
        download(url + "x", tmp_path / "d/c")
    assert not list((tmp_path / "d").iterdir())
    md5 = hashlib.md5((tmp_path / "site/c.tar.gz").read_bytes()).hexdigest()
    assert (download(url, tmp_path / "d/c", md5) / "a/b").read_text() == "text"


def test_runs_that_start_together_download_once(serve, tmp_path, capsys):
    url = serve({f"a/{number}": "text" for number in range(200)})
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda _: download(url, tmp_path / "d/c"), range(4)))
    assert [len(list(directory.glob("a/*"))) for directory in found] == [200] * 4
    assert capsys.readouterr().err.count("downloading") == 1


def test_archives_unpack_only_inside_their_folder(serve, tmp_path):
    with pytest.raises(InputError, match="outside its folder"):
        download(serve({"../escaped": "x"}), tmp_path / "d/one")
    download(serve({"link": None, "link/escaped": "x"}), tmp_path / "d/two")
    assert [p.relative_to(tmp_path / "d").as_posix() for p in tmp_path.rglob("escaped")] == [
        "two/link/escaped"
    ]


def test_asterisk_comes_from_upstream_where_there_is_no_apt(serve, tmp_path, monkeypatch):
    text = "; head\nactivated: Press 1 or #. [beep]\nnumber: dial 500\nabsent: hello\n"
    monkeypatch.setattr(
        prepare_asterisk,
        "UPSTREAM",
        serve({"core-sounds-en.txt": text, "activated.wav": "x", "number.wav": "x"}),
    )
    monkeypatch.setattr(prepare_asterisk, "_DEBIAN_TEXT", "not/installed")
    monkeypatch.setenv("PATH", "")
    prompts = prepare_asterisk.read_prompts(prepare_asterisk.obtain(tmp_path / "downloads"))
    assert [prompt.words for prompt in prompts] == [("PRESS", "ONE", "OR", "POUND")]


@pytest.mark.parametrize(("there", "taken"), [("wav gsm", ".gsm"), ("wav", ".wav")])
def test_the_first_run_tests_on_twice_the_prompts_and_prefers_gsm(
    tmp_path, monkeypatch, capsys, there, taken
):
    names, splits = ["activated", *map(str, range(99))], []
    write(tmp_path / "core-sounds-en.txt", "".join(f"{name}: hello\n" for name in names))
    for name, codec in product(names, there.split()):
        kind = ("GSM610", None, "RAW") if codec == "gsm" else ()
        soundfile.write(
            tmp_path / f"{name}.{codec}", 0.3 * np.sin(np.arange(1600) / 3), 8000, *kind
        )
    monkeypatch.setattr(
        prepare_asterisk, "write_corpus", lambda sets, *_, **__: splits.append(sets)
    )
    for first_run in False, True:
        options = Namespace(corpus_dir=tmp_path, first_run=first_run, out=tmp_path / "data")
        prepare_asterisk.prepare(options)
    sizes = [[len(utts) for utts in sets.values()] for sets in splits]
    assert sizes == [[64, 16, 20], [43, 16, 41]]
    everything = [u for utts in splits[1].values() for u in utts]
    assert len({u.id for u in everything}) == 100
    original = utterance("u", "s", (), tmp_path / f"activated{taken}")
    for u in everything:  # Kaldi reads only WAV files
        assert soundfile.info(u.audio.source).subtype == "PCM_16"
        assert np.array_equal(load_samples(u, 8000), load_samples(original, 8000))
    assert ("has no .gsm files" in capsys.readouterr().err) == (taken == ".wav")


def speechocean(root):
    for name, speakers in ("train", range(125)), ("test", range(200, 210)):
        write(root / name / "text", "".join(f"u{s}\tWE\n" for s in speakers))
        write(root / name / "utt2spk", "".join(f"u{s} {s}\n" for s in speakers))
        write(root / name / "wav.scp", "".join(f"u{s}\tWAVE/a.WAV\n" for s in speakers))
    write(root / "WAVE/a.WAV", "")
    write(root / "resource/lexicon.txt", "WE\tW IY0\n")
    return 100, 25, 10


def an4(root):
    for name, speakers in ("train", range(30)), ("test", range(40, 43)):
        write(root / f"etc/an4_{name}.fileids", "".join(f"clstk/s{s}/an{s}\n" for s in speakers))
        write(
            root / f"etc/an4_{name}.transcription",
            "".join(f"<s> WE </s> (an{s})\n" for s in speakers),
        )
        for s in speakers:
            write(root / f"wav/clstk/s{s}/an{s}.wav", "")
    write(root / "etc/an4.dic", "WE W IY\nWE(2) W IH\n")
    return 18, 12, 3


def librispeech(root):
    for speaker, part in enumerate(["train-clean-5", "dev-clean", "test-clean"]):
        write(root / f"{part}/{speaker}/7/{speaker}-7.trans.txt", f"{speaker}-7-0 WE\n")
        write(root / f"{part}/{speaker}/7/{speaker}-7-0.flac", "")
    return 1, 1, 1


@pytest.mark.parametrize(
    ("corpus", "layout"),
    [("speechocean762", speechocean), ("an4", an4), ("librispeech", librispeech)],
)
def test_official_layouts(tmp_path, corpus, layout):
    sizes = layout(tmp_path / "corpus" / "inner")
    shell(
        ROOT / "run.sh",
        "--corpus",
        corpus,
        "--corpus-dir",
        "corpus",
        "--work-dir",
        tmp_path,
        "--stop-stage",
        0,
        cwd=tmp_path,
    )
    sets = [read_data_dir(tmp_path / "data" / corpus / name) for name in ("train", "dev", "test")]
    assert tuple(map(len, sets)) == sizes
    assert len({u.speaker for utts in sets for u in utts}) == sum(sizes)
    assert set(read_lexicon(tmp_path / "data" / corpus / "dict")) == {"<UNK>", "WE"}


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ("train-clean-100 train-other-500 dev-clean test-clean", ("0" * 10, "2" * 10, "3" * 10)),
        ("train-clean-5 dev-clean-2", ("0" * 8, "00", "1" * 10)),
    ],
    ids=["full", "mini"],
)
def test_either_official_librispeech_is_enough(tmp_path, parts, expected):
    for index, part in enumerate(parts.split()):
        for speaker in (f"{index}{n}" for n in range(10)):
            folder = tmp_path / "LibriSpeech" / part / speaker / "7"
            write(folder / f"{speaker}-7.trans.txt", f"{speaker}-7-0 WE\n")
            write(folder / f"{speaker}-7-0.flac", "")
    sets = prepare_librispeech.sets_in(tmp_path).values()
    assert tuple("".join(u.id[0] for u in utts) for utts in sets) == expected
    with pytest.raises(InputError, match="needs a training part"):
        prepare_librispeech.sets_in(tmp_path / "LibriSpeech" / part)


@pytest.mark.parametrize(
    ("numpy", "torch", "built_for", "remedy"),
    [
        ("2.1.0", "1.13.1", "1.13.1", "pip install 'numpy<2'"),
        ("2.1.0", "2.2.2+cpu", "2.2.2", "pip install 'numpy<2'"),
        ("1.26.4", "2.4.0", "1.13.1", "pip install torch==1.13.1"),
        ("2.1.0", "2.10.0+cpu", "2.10.0", None),
    ],
)
def test_setup_refuses_packages_that_do_not_fit(tmp_path, numpy, torch, built_for, remedy):
    site = write(tmp_path / "site/numpy.py", f"__version__ = '{numpy}'\n").parent
    write(site / "torch-0.dist-info/METADATA", f"Name: torch\nVersion: {torch}\n")
    write(site / "k2-0.dist-info/METADATA", f"Name: k2\nRequires-Dist: torch=={built_for}\n")
    setup = write(tmp_path / "local/setup.sh", (ROOT / "local/setup.sh").read_text())
    done = shell("bash", setup, check=False, PRONVAR_PYTHON=sys.executable, PYTHONPATH=str(site))
    assert done.returncode == bool(remedy)
    assert remedy in done.stderr if remedy else (tmp_path / ".python").exists()


def test_setup_says_what_to_do_on_another_platform(tmp_path):
    write(tmp_path / "bin/uname", "#!/bin/sh\necho Darwin arm64\n").chmod(0o755)
    write(tmp_path / "bin/python3", "#!/bin/sh\nexit 1\n").chmod(0o755)
    setup = write(tmp_path / "local/setup.sh", (ROOT / "local/setup.sh").read_text())
    done = shell(
        "bash", setup, check=False, PRONVAR_PYTHON="", PATH=f"{tmp_path}/bin:/usr/bin:/bin"
    )
    assert (done.returncode, "Darwin arm64" in done.stderr, "install k2" in done.stderr) == (
        1,
        True,
        True,
    )
