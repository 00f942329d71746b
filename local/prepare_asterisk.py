"""Asterisk's English prompts (CC BY-SA 3.0): 25 minutes of one speaker at 8 kHz.

With --first-run they are as run.sh takes them: Asterisk's copies in the GSM codec of mobile phones,
which leave a recognizer more to learn, and two fifths of them as the test, since one fifth has too
few words to tell a gain from chance.
"""

from __future__ import annotations

import argparse
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from corpus import cmudict_path, read_cmudict, run, utterance, write_corpus
from download import download
from pronvar.errors import InputError
from pronvar.io.data_dir import Utterance, hold_out
from pronvar.io.locks import sole_writer
from pronvar.io.reading import numbered_lines
from pronvar.io.writing import atomic_dir
from pronvar.progress import note
from wav_copies import as_wav

UPSTREAM = "https://downloads.asterisk.org/pub/telephony/sounds/releases/asterisk-core-sounds-en-{codec}-1.6.1.tar.gz"
_PACKAGE = "asterisk-core-sounds-en"  # has the transcripts; each codec has a package of its own
_DEBIAN_SOUNDS = "usr/share/asterisk/sounds/en_US_f_Allison"
_DEBIAN_TEXT = "usr/share/doc/asterisk-core-sounds-en/core-sounds-en.txt.gz"
_KEY_NAMES = "ZERO ONE TWO THREE FOUR FIVE SIX SEVEN EIGHT NINE STAR POUND"
_KEYS = dict(zip("0123456789*#", _KEY_NAMES.split(), strict=True))
_G2P_ENTRIES = 4_000  # a few dozen words are missing, and this is the quick demonstration


def locate(root: Path, codec: str) -> tuple[Path, Path] | None:
    """Return (sounds, transcripts) in Debian's layout or upstream's; None if `root` has neither."""
    for sounds, text in (
        (root / _DEBIAN_SOUNDS, root / _DEBIAN_TEXT),
        (root, root / "core-sounds-en.txt"),
    ):
        if text.is_file() and (sounds / f"activated.{codec}").is_file():
            return sounds, text
    return None


def unpack_debian(packages: Sequence[str], directory: Path) -> None:
    """Download and unpack Debian packages. With package lists of its own, apt needs no root."""
    with tempfile.TemporaryDirectory() as work, atomic_dir(directory) as partial:
        Path(work, "lists", "partial").mkdir(parents=True)
        apt = [
            "apt-get",
            "-qq",
            "-o",
            f"Dir::State::Lists={work}/lists",
            "-o",
            f"Dir::Cache={work}",
            "-o",
            "Debug::NoLocking=1",
        ]
        for arguments in ["update"], ["download", *packages]:
            subprocess.run(
                [*apt, *arguments], cwd=work, capture_output=True, check=arguments != ["update"]
            )
        for package in Path(work).glob("*.deb"):
            subprocess.run(["dpkg-deb", "-x", package, partial], capture_output=True, check=True)


def obtain(downloads: Path, codec: str = "wav") -> Path:
    """Return a root that holds the prompts: installed, or else from apt, or else from upstream."""
    directory = downloads / ("asterisk" if codec == "wav" else f"asterisk_{codec}")
    packages, url = (_PACKAGE, f"{_PACKAGE}-{codec}"), UPSTREAM.format(codec=codec)
    if locate(Path("/"), codec):
        return Path("/")
    if not directory.exists() and shutil.which("apt-get") and shutil.which("dpkg-deb"):
        note(f"unpacking the packages {' and '.join(packages)}")
        try:
            with sole_writer(directory):
                if not directory.exists():
                    unpack_debian(packages, directory)
        except subprocess.CalledProcessError as error:
            note(f"{error.cmd[0]} failed ({error.stderr.decode(errors='replace').strip()[-200:]})")
    return download(url, directory, checksum_url=url + ".sha1")


def spoken_words(text: str) -> list[str]:
    """Return a prompt's words: none for a tone, or where a number could be read in several ways."""
    text = re.sub(r"\[.*?\]|\(.*?\)|<.*?>", " ", text).upper()
    if re.search(r"\d[\d.]*\d", text):
        return []
    return [_KEYS.get(word, word) for word in re.findall(r"[A-Z]+(?:'[A-Z]+)?|[\d*#]", text)]


def read_prompts(root: Path, codec: str = "wav") -> list[Utterance]:
    """Return the prompts that have words and audio. WAV files serve if `root` lacks the codec."""
    if not locate(root, codec) and locate(root, "wav"):
        note(f"warning: {root} has no .{codec} files. WAV files give other WERs than the manual")
        codec = "wav"
    found = locate(root, codec)
    if not found:
        raise InputError(
            "holds neither core-sounds-en.txt with its WAV files nor Debian's layout", root
        )
    sounds, text = found
    prompts = {}
    for _, line in numbered_lines(text):
        name, _, said = line.partition(":")
        if (words := spoken_words(said)) and (audio := sounds / f"{name}.{codec}").is_file():
            prompts[name] = utterance("allison-" + name.replace("/", "-"), "allison", words, audio)
    return list(prompts.values())


def prepare(args: argparse.Namespace) -> None:
    """Split the prompts into train, dev and test, and write them with CMUdict's forms."""
    codec = "gsm" if args.first_run else "wav"
    prompts = read_prompts(args.corpus_dir or obtain(args.downloads, codec), codec)
    rest, test = hold_out(prompts, speakers=0)
    train, dev = hold_out(rest, speakers=0)
    if args.first_run:
        more = sorted(train, key=lambda u: u.id)[1::3]
        train, test = [u for u in train if u not in more], test + more
    sets = as_wav({"train": train, "dev": dev, "test": test}, args.out)
    write_corpus(sets, cmudict_path(), args.out, read_cmudict, trim=True, g2p_entries=_G2P_ENTRIES)


if __name__ == "__main__":
    run(__doc__, prepare, flag="--first-run")
