"""Pronunciations for missing words, from a Phonetisaurus model trained on the lexicon at hand."""

from __future__ import annotations

import random
import subprocess
import tempfile
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path

from pronvar.errors import InputError
from pronvar.files.writing import write_lines
from pronvar.lexicon.model import Lexicon, Phones, Variant
from pronvar.progress import examples, note

# Training time grows with the entries: about 2 s for each thousand.
DEFAULT_MAX_ENTRIES = 30_000
_MAX_ORDER = 7
# Phonetisaurus reserves `_`, `|` and `}`, so letters travel as private-use characters.
_FIRST_CODE = 0xF0000


def _run(directory: Path, *command: str) -> str:
    try:
        import phonetisaurus
    except ImportError:
        raise InputError("G2P needs Phonetisaurus: pip install 'pronvar[g2p]'") from None
    done = subprocess.run(
        command,
        cwd=directory,
        env=phonetisaurus.guess_environment(),
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    if done.returncode:
        raise InputError(
            f"{command[0]} failed with status {done.returncode} ({done.stderr.strip()[-200:]}); "
            "the lexicon may be too small to learn from: add the missing words to it"
        )
    return done.stdout


def _letters(word: str) -> str:
    return unicodedata.normalize("NFD", word.lower())


def predict(
    lexicon: Lexicon, words: Collection[str], nbest: int = 1, max_entries: int = DEFAULT_MAX_ENTRIES
) -> dict[str, list[Phones]]:
    """Up to `nbest` pronunciations a word, best first. A word of unseen letters gets none."""
    entries = sorted((w, v.phones) for w, v in lexicon.variants() if lexicon.is_speech(w))
    if len(entries) > max_entries:
        entries = random.Random(0).sample(entries, max_entries)
    alphabet = sorted({letter for word, _ in entries for letter in _letters(word)})
    letter_codes = {letter: chr(_FIRST_CODE + index) for index, letter in enumerate(alphabet)}
    phones = sorted({phone for _, pron in entries for phone in pron})
    phone_codes = {phone: f"p{index}" for index, phone in enumerate(phones)}

    def coded(word: str) -> str:
        return "".join(letter_codes.get(letter, "") for letter in _letters(word))

    guesses: dict[str, list[Phones]] = {coded(word): [] for word in sorted(words) if coded(word)}
    if not guesses:
        return {}
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        write_lines(
            work / "train",
            (f"{coded(w)}\t{' '.join(map(phone_codes.__getitem__, p))}" for w, p in entries),
        )
        write_lines(work / "words", guesses)
        order = min(_MAX_ORDER, max(2, len(entries) // 50))  # longer n-grams need the data
        _run(
            work,
            "phonetisaurus-align",
            "--input=train",
            "--ofile=corpus",
            "--seq1_del=false",
            "--grow=true",
        )
        _run(work, "estimate-ngram", "-o", str(order), "-t", "corpus", "-wl", "arpa")
        _run(work, "phonetisaurus-arpa2wfst", "--lm=arpa", "--ofile=fst")
        output = _run(
            work, "phonetisaurus-g2pfst", "--model=fst", "--wordlist=words", f"--nbest={nbest}"
        )
    for line in output.splitlines():
        word, _, *codes = line.split()
        pron = tuple(phones[int(code[1:])] for code in codes)
        if pron and pron not in guesses[word]:
            guesses[word].append(pron)
    return {word: guesses[coded(word)] for word in words if guesses.get(coded(word))}


def with_missing_words(
    lexicon: Lexicon, words: Iterable[str], max_entries: int = DEFAULT_MAX_ENTRIES
) -> Lexicon:
    """Add each word that the lexicon lacks, with its best G2P pronunciation as its base form."""
    missing = {word for word in words if word not in lexicon}
    if not missing:
        return lexicon
    guesses = predict(lexicon, missing, max_entries=max_entries)
    note(f"G2P: {len(guesses)} words added ({examples(guesses)})")
    if failed := missing - guesses.keys():
        note(f"G2P: no pronunciation for {len(failed)} words ({examples(failed)})")
    return lexicon.updated(
        {
            word: [Variant(guesses[word][0], silence=lexicon.even_silence)]
            for word in sorted(guesses)
        }
    )
