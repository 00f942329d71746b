"""Give the recordings of a script their transcripts, whatever their names and their order.

A recorder's names say little: lines get skipped and read again, and `New Recording 10` sorts before
`New Recording 2`. So Vosk listens to each clip, which gets the lines that are nearest to what it
heard. A long recording gets the whole script, in which the loose alignment finds its place.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

from pronvar.acoustic.kaldi.archives import as_directory
from pronvar.adaptation.script.options import SCRIPT_FILE
from pronvar.adaptation.vosk_decoding import recognize
from pronvar.io.data_dir import Utterance, Words
from pronvar.io.recordings.found import Found, Recording
from pronvar.io.recordings.transcript_files import read_transcript
from pronvar.lexicon.g2p.guessing import letters_of
from pronvar.progress import counted, note

_LEAST_SIMILARITY = 0.3
# The line that is due gets a factor, which decides between lines that are alike. But a line that
# was heard without an error still wins.
_IN_ORDER, _NEARLY_EXACT = 1.35, 0.99


def has_script(path: Path) -> bool:
    """Tell whether a folder, or one just below it, has a script."""
    return path.is_dir() and ((path / SCRIPT_FILE).is_file() or any(path.glob(f"*/{SCRIPT_FILE}")))


def _trigrams(text: str) -> Counter[str]:
    """Count the trigrams of letters, across words, which a misheard word still shares in part."""
    letters = f" {''.join(filter(str.isalnum, letters_of(text)))} "
    return Counter(letters[at : at + 3] for at in range(len(letters) - 2))


def lines_read(lines: Sequence[str], heard: Sequence[Words]) -> list[range]:
    """Return the run of lines that each clip says, which is empty if it says none.

    `heard` has the clips' hypotheses, in the order in which they were probably recorded. Clips
    that were misheard beyond recognition have most to teach. They get the lines between their
    neighbours' if those are just as many, and `adapt` then checks them as it does any transcript.
    """
    runs = [range(0), *_nearest_runs(lines, heard), range(len(lines), len(lines))]
    known = [0, *(at for at, run in enumerate(runs) if run), len(runs) - 1]
    for before, after in pairwise(known):
        between = range(runs[before].stop, runs[after].start)
        if len(between) == after - before - 1:
            runs[before + 1 : after] = [range(line, line + 1) for line in between]
    return runs[1:-1]


def _nearest_runs(lines: Sequence[str], heard: Sequence[Words]) -> Iterator[range]:
    """Yield for each hypothesis the run of lines with the greatest Dice coefficient of trigrams."""
    of_lines, due = list(map(_trigrams, lines)), 0
    for words in heard:
        of_clip, best, run = _trigrams(" ".join(words)), _LEAST_SIMILARITY, range(0)
        for start in range(len(lines)):
            of_run = Counter[str]()
            for stop in range(start + 1, len(lines) + 1):
                of_run.update(of_lines[stop - 1])
                shared = 2 * (of_clip & of_run).total() / max(1, of_clip.total() + of_run.total())
                if start == due:
                    shared = max(shared, min(shared * _IN_ORDER, _NEARLY_EXACT))
                if shared > best:
                    best, run = shared, range(start, stop)
                if of_run.total() >= of_clip.total():
                    break
        due = run.stop or due + 1
        yield run


def _natural_order(recording: Recording) -> list[str]:
    return [part.zfill(20) for part in re.split(r"(\d+)", recording.audio.source.casefold())]


def _heard(
    clips: Sequence[Recording], model: Path, scratch: Path, jobs: int
) -> Mapping[str, Words]:
    if not clips:
        return {}
    note(f"Finding which lines of {SCRIPT_FILE} each recording says")
    directory = as_directory(model, scratch / "unzipped")
    utterances = [Utterance(r.id, r.speaker, (), r.audio) for r in clips]
    return recognize(directory, utterances, jobs, model)[0]


def add_script_lines(found: Found, model: Path, scratch: Path, jobs: int, needs_text: bool) -> None:
    """Give each recording without a transcript its lines of the nearest script above it.

    With `needs_text`, a recording that is still without one is left out.
    """
    # A script.txt that was used is a table, or the transcript of script.wav.
    unused = [entry for entry in found.left_out if Path(entry.path).name == SCRIPT_FILE]
    scripts = {Path(entry.path).absolute().parent: entry for entry in unused}
    readers = defaultdict[Path, list[Recording]](list)
    for recording in sorted(found.recordings, key=_natural_order):
        folder = next((p for p in Path(recording.audio.source).parents if p in scripts), None)
        if folder and recording.text is None:
            readers[folder].append(recording)
    texts: dict[str, str] = {}
    for folder, recordings in readers.items():
        found.left_out.remove(scripts[folder])
        lines = read_transcript(folder / SCRIPT_FILE).splitlines()
        clips = [r for r in recordings if not r.is_long]
        heard = _heard(clips, model, scratch, jobs)
        runs = lines_read(lines, [heard[r.id] for r in clips])
        texts |= {r.id: "\n".join(lines) for r in recordings if r.is_long}
        for clip, run in zip(clips, runs, strict=True):
            texts[clip.id] = "\n".join(lines[run.start : run.stop])
        found.remarks.append(_summary(scripts[folder].path, lines, runs, len(recordings)))
    listed, found.recordings = found.recordings, []
    for recording in listed:
        text = recording.text or texts.get(recording.id) or None
        if text or not needs_text:
            found.recordings.append(recording._replace(text=text))
        elif recording.id in texts:
            found.leave_out(recording.path, f"says no line of {SCRIPT_FILE}")
        else:
            found.leave_out(recording.path, "has no transcript")


def _summary(script: str, lines: Sequence[str], runs: Sequence[range], recordings: int) -> str:
    parts = []
    if runs:
        clips, read = counted(sum(map(bool, runs)), "recording"), len(set[int]().union(*runs))
        parts.append(f"{read:,} of its {counted(len(lines), 'line')} were found in {clips}")
    if long := recordings - len(runs):
        parts.append(f"it is the transcript of {counted(long, 'long recording')}")
    return f"{script}: {', and '.join(parts)}"
