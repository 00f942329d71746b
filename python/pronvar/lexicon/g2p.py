"""Pronunciations for missing words, from a Phonetisaurus model trained on the lexicon at hand."""

from __future__ import annotations

import random
import subprocess
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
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
_LEAST_ENTRIES, _PIECE_SIZES, _EXAMPLES_A_PIECE = 2000, (3, 4, 5), 25
Guesses = dict[str, dict[Phones, float]]  # each word's forms, best first, with log probabilities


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


def _entries(lexicon: Lexicon) -> list[tuple[str, Phones]]:
    return sorted((w, v.phones) for w, v in lexicon.variants() if lexicon.is_speech(w))


def predict(
    lexicon: Lexicon, words: Collection[str], nbest: int = 1, max_entries: int = DEFAULT_MAX_ENTRIES
) -> dict[str, list[Phones]]:
    """Up to `nbest` pronunciations a word, best first. A word of unseen letters gets none."""
    entries = _entries(lexicon)
    if len(entries) > max_entries:
        entries = random.Random(0).sample(entries, max_entries)
    return {word: list(own) for word, own in _guesses(entries, words, nbest).items()}


def _pieces(word: str) -> set[str]:
    padded = f" {_letters(word)} "
    return {padded[at : at + n] for n in _PIECE_SIZES for at in range(len(padded) - n + 1)}


def guesses_for(lexicon: Lexicon, words: Collection[str], nbest: int) -> Guesses:
    """Like `predict`, with scores, and trained on the entries that are spelled most like `words`.

    For a few words that takes seconds where a large lexicon would take minutes.
    """
    entries = _entries(lexicon)
    random.Random(0).shuffle(entries)
    needed = Counter({piece: _EXAMPLES_A_PIECE for word in words for piece in _pieces(word)})
    ranks = []
    for word, _ in entries[_LEAST_ENTRIES:]:
        shared = _pieces(word) & needed.keys()
        ranks.append(max(map(needed.__getitem__, shared), default=0))
        needed.subtract(shared)
    alike = sorted(zip(ranks, entries[_LEAST_ENTRIES:], strict=True), key=lambda pair: -pair[0])
    chosen = entries[:_LEAST_ENTRIES] + [entry for rank, entry in alike if rank > 0]
    return _guesses(chosen[:DEFAULT_MAX_ENTRIES], words, nbest)


def _guesses(entries: Sequence[tuple[str, Phones]], words: Collection[str], nbest: int) -> Guesses:
    alphabet = sorted({letter for word, _ in entries for letter in _letters(word)})
    letter_codes = {letter: chr(_FIRST_CODE + index) for index, letter in enumerate(alphabet)}
    phones = sorted({phone for _, pron in entries for phone in pron})
    phone_codes = {phone: f"p{index}" for index, phone in enumerate(phones)}

    def coded(word: str) -> str:
        return "".join(letter_codes.get(letter, "") for letter in _letters(word))

    guesses: Guesses = {coded(word): {} for word in sorted(words) if coded(word)}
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
        word, cost, *codes = line.split()
        pron = tuple(phones[int(code[1:])] for code in codes)
        if pron:
            guesses[word].setdefault(pron, -float(cost))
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
