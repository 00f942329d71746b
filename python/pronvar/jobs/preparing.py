"""Jobs that prepare inputs, and gather the outputs of arrays."""

from __future__ import annotations

from pathlib import Path

from pronvar.corpus.data_dir import read_text
from pronvar.errors import InputError
from pronvar.files.reading import numbered_lines
from pronvar.files.writing import write_lines
from pronvar.jobs.output import Output, parts
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lm.arpa import read_arpa
from pronvar.lm.kneser_ney import train_kneser_ney
from pronvar.progress import note

SKIPPED_FILE, DONE_FILE = "skipped.txt", "done.txt"


def lm(out: Output, text: Path, lexicon: Path, *, order: int = 2, arpa: Path | None = None) -> None:
    """Train a Kneser-Ney model over the lexicon's words, or check and copy an ARPA file."""
    if order < 1:
        raise InputError("--lm-order must be 1 or more")
    words = read_lexicon(lexicon)
    model = read_arpa(arpa) if arpa else train_kneser_ney(read_text(text).values(), order, filter(words.is_speech, words))
    model.write(out / "lm.arpa")


def gather(out: Path, *, max_skipped: float = 0.1) -> None:
    """Join the text files of OUT/parts/* into OUT, and stop if too many utterances were skipped."""
    joined: dict[str, list[str]] = {}
    for part in parts(out):
        for path in sorted(part.iterdir()):
            if path.suffix not in (".json", ".tsv", ".txt", ".ctm", ".scp"):
                continue
            lines = [line for _, line in numbered_lines(path, normalize=False)]
            earlier = joined.setdefault(path.name, [])
            if path.suffix == ".json" or (path.suffix == ".tsv" and len(earlier) < 2):
                earlier[:] = lines  # the same in every part, or only a header so far
            else:
                earlier += lines[1:] if path.suffix == ".tsv" else lines
    skipped, done = joined.get(SKIPPED_FILE, []), joined.get(DONE_FILE, [])
    write_lines(out / SKIPPED_FILE, skipped)
    if skipped:
        problem = f"{len(skipped)} of {len(skipped) + len(done)} utterances were skipped, first `{skipped[0]}`"
        if len(skipped) > max_skipped * (len(skipped) + len(done)):
            raise InputError(f"{problem}; mend them, or raise --max-skipped from {max_skipped}", out / SKIPPED_FILE)
        note(f"{problem}; all are listed in {out / SKIPPED_FILE}")
    for name, lines in joined.items():
        write_lines(out / name, lines)
