"""Files in other formats, odd archives, and input past the limits."""

import gzip
import io
import struct
import tracemalloc
import zipfile

import pytest

from helpers import write
from pronvar.acoustic.kaldi.archives import unzipped
from pronvar.errors import InputError
from pronvar.io import limits
from pronvar.io.kinds import format_name
from pronvar.io.reading import numbered_fields

TEXT = b"".join(b"word%d w er d\n" % number for number in range(200))


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def with_field(archive, offset, value):
    """Set a 16-bit field of the first entry of a zip's directory."""
    at = archive.index(b"PK\1\2") + offset
    return archive[:at] + struct.pack("<H", value) + archive[at + 2 :]


MODEL = zipped({"model/am/final.mdl": TEXT})


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"PAR1\x15\x04\x15\xe0", "a Parquet table"),
        (gzip.compress(b"PAR1\x15\x04\x15\xe0"), "a Parquet table"),
        (b"%PDF-1.7\n", "a PDF document"),
        (b"{\\rtf1\\ansi word}", "a rich-text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "an old or password-protected Office"),
        (b"SQLite format 3\0", "an SQLite database"),
        (b"RIFF\x24\0\0\0WAVEfmt ", "an audio file"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "an image"),
        (b"\xd6\xfd\xb2\x7e\x06\0\0\0vector", "a binary OpenFst file"),
        (zipped({"a": "", "word/document.xml": ""}), "a Word document"),
    ],
)
def test_another_format_is_refused_by_its_name(tmp_path, content, name):
    path = write(tmp_path / "words.txt", content)
    assert format_name(path).startswith(name)
    with pytest.raises(InputError, match=f"words.txt: is {name}"):
        list(numbered_fields(path))


@pytest.mark.parametrize("word", ["BMW", "GIF89a", "ID3", "MZ", "PAR1", "BZh", "OggS", "RF64"])
def test_a_first_word_is_no_signature(tmp_path, word):
    assert list(numbered_fields(write(tmp_path / "f", f"{word} a\n"))) == [(1, [word, "a"])]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MODEL[:60] + bytes(20) + MODEL[80:], "damaged or cut-off zip"),
        (MODEL[:-30], "damaged or cut-off zip"),
        (with_field(MODEL, 8, 1), "is a zip archive with a password"),
        (with_field(MODEL, 10, 9), "is a kind of zip archive that Python cannot read"),
        (gzip.compress(b"%PDF-1.7\n"), "is a PDF document, and no model dir"),
    ],
    ids=["damaged", "cut off", "password", "Deflate64", "no zip"],
)
def test_an_odd_zip_of_a_model_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=f"model.zip: {message}"):
        unzipped(write(tmp_path / "model.zip", content), tmp_path / "out")


def test_a_zip_is_unpacked_within_its_folder(tmp_path):
    archive = write(tmp_path / "model.zip", zipped({"../am/final.mdl": TEXT}))
    assert unzipped(archive, tmp_path / "out") == tmp_path / "out"
    assert not (tmp_path / "am").exists()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda text: zipped({"a": text})])
def test_the_limit_of_a_file_is_on_what_it_unpacks_to(tmp_path, pack):
    path = write(tmp_path / "f", pack(TEXT))
    assert len(list(numbered_fields(path, limit=len(TEXT)))) == 200
    with pytest.raises(InputError, match="holds more than the limit"):
        list(numbered_fields(path, limit=len(TEXT) - 1))


@pytest.mark.parametrize("pack", [gzip.compress, lambda text: zipped({"a": text})])
def test_a_file_that_unpacks_out_of_proportion_gives_no_line(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_EXPANDED_BYTES", 100_000)
    with pytest.raises(InputError, match="200 times its size"):
        next(numbered_fields(write(tmp_path / "f", pack(b"a\n" * 500_000))))


def test_an_archive_of_too_many_files(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ARCHIVE_MEMBERS", 2)
    with pytest.raises(InputError, match="limit of 2 files"):
        unzipped(write(tmp_path / "f.zip", zipped(dict.fromkeys("abc", ""))), tmp_path / "out")


def test_a_line_past_the_limit_is_not_held_in_memory(tmp_path):
    path = write(tmp_path / "f", b"word " * 4 * limits.MAX_LINE_CHARS)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=":1: line longer"):
            list(numbered_fields(path))
        assert tracemalloc.get_traced_memory()[1] < 8 * limits.MAX_LINE_CHARS
    finally:
        tracemalloc.stop()
