"""What `pronvar adapt` is asked to do, checked before anything is read or written."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

from pronvar.errors import InputError
from pronvar.extras import MODULES, require
from pronvar.io.stamps import STAMP
from pronvar.io.writing import check_one_line, is_vacant, refuse_to_overwrite
from pronvar.options import option, parse_channel
from pronvar.parallel import cores
from pronvar.pipeline.execution.executors import LOCAL
from pronvar.results import MAX_HARM

_MOST_JOBS = 8
# The names that --columns must have, and may have.
_TABLES = {
    "recordings": (("audio", "text"), ("speaker", "start", "end", "duration", "channel")),
    "words": (("word",), ("sound", "ipa", "display")),
    "groups": (("speaker", "group"), ()),
}
_MARKS_OF_A_MODEL = "adaptation/history.json", "adaptation/verdict.txt"  # in either version


def _beside(out: Path, suffix: str) -> Path:
    return Path(f"{out.resolve() if out.name in ('', '..') else out}{suffix}")


def report_of(out: Path) -> Path:
    """Return the folder of an adapted model's private report."""
    return _beside(out, ".report")


@dataclass(frozen=True, kw_only=True)
class AdaptOptions:
    """The arguments of `pronvar adapt`. Bad ones raise InputError."""

    model: Path
    out: Path
    data: Path | None = option(
        None,
        "speech to learn from: a folder of audio files with transcripts or subtitles, a "
        "table of paths and texts, a data dir, or lhotse manifests",
    )
    retrain: bool = option(False, "also train the acoustic model on that speech")
    transcribe: bool = option(False, "let a teacher model transcribe what has no transcript")
    teacher: str | None = option(
        None, "for --transcribe: a Whisper model's name or folder (default: small)", "MODEL"
    )
    language: str | None = option(
        None, "for --transcribe: that of the speech, such as de (default: the model's)", "CODE"
    )
    grammar: Path | None = option(
        None, "spoken commands, one a line; decode with that list, and count whole commands", "FILE"
    )
    device: str | None = option(
        None, "of torch, for --retrain, such as cuda (default: cpu)", "NAME"
    )
    test_data: Path | None = option(None, "the test set (default: a part of --data)", "DATA")
    add: Path | None = option(None, "words and phrases, one a line, such as `SQL = sequel`", "FILE")
    written_forms: bool = option(False, "output those as typed, such as ChatGPT and Wi-Fi")
    word_prob: float | None = option(
        None, "of each such word in the language model (default: 0.0001, less in a long list)", "P"
    )
    remove: Path | None = option(None, "words and phrases that must never be output", "FILE")
    text: Sequence[Path] = option(
        (), "text like what will be said, or a folder of it; may be given several times", "FILE"
    )
    text_weight: float | None = option(
        None, "of that text in the language model (default: chosen on held-out data)", "SHARE"
    )
    penalty: float | None = option(
        None, "a cost for each word, against insertions (default: chosen on --data, else 0)", "NATS"
    )
    keep_data: Path | None = option(
        None, "speech that must not get worse; it needs no transcripts", "DATA"
    )
    max_harm: float = option(MAX_HARM, "more errors on that speech, at most", "PERCENT", least=0)
    full_gain: bool = option(False, "serve only speech like --data and --text")
    max_growth: float = option(4.0, "the budget for variants, as in learn_lexicon.sh", "X", least=1)
    groups: Path | None = option(None, "a speaker and a group a line, for a WER each", "FILE")
    group_lexica: bool = option(False, "also write a list of changes for each group")
    changes: Path | None = option(
        None, "an edited changes.txt of an earlier run; the rest of that run is kept", "FILE"
    )
    lexicon: Path | None = option(None, "for a static HCLG.fst that ships none: its lexicon")
    lm: Path | None = option(None, "and its language model", "ARPA")
    audio_mb: float = option(8, "the cap on speech clips in the report; 0 for none", "MB", least=0)
    columns: Sequence[str] = option(
        (), "a table's columns in order, such as audio,-,text; once for each kind of table", "NAMES"
    )
    channel: str | None = option(
        None, "of stereo files that a table gives none: 0 is the left, 1 the right; or mix", "N"
    )
    allow_commands: bool = option(False, "run the commands of a wav.scp or a manifest")
    overwrite: bool = option(False, "replace OUT, but for files that you added or edited")
    work_dir: Path | None = option(None, "for scratch files (default: OUT.work)", "DIR")
    keep_work: bool = option(False, "keep them after a success too, for the next run")
    nj: int | None = option(None, "jobs at a time (default: up to 8, and every core for training)")
    cmd: str = option(LOCAL, "the launcher for the learning")
    dry_run: bool = option(False, "only say what was found, and write nothing")

    @property
    def work(self) -> Path:
        """The work dir: --work-dir, or else OUT.work."""
        return self.work_dir or _beside(self.out, ".work")

    @property
    def report(self) -> Path:
        """The folder of the private report, OUT.report."""
        return report_of(self.out)

    @property
    def has_teacher(self) -> bool:
        """Whether a teacher transcribes what has no transcript. --teacher implies --transcribe."""
        return self.transcribe or bool(self.teacher)

    @property
    def needs_new_graph(self) -> bool:
        """Whether it asks for more than --retrain, which leaves the graph as it is."""
        changes = self.add, self.remove, self.grammar, self.text, self.changes, self.penalty
        return not self.retrain or any(changes)

    @property
    def out_exists(self) -> bool:
        """Whether OUT is there already. An empty directory does not count."""
        return not is_vacant(self.out)

    @property
    def cores(self) -> int:
        """The number of cores for training: --nj, or else all."""
        return self.nj or cores()

    @property
    def shards(self) -> int:
        """The number of parallel jobs: --nj, or else one for each core, up to 8."""
        return self.nj or min(_MOST_JOBS, cores())

    def __post_init__(self) -> None:
        self._check_combination()
        self._check_reading()
        self._check_numbers()
        self._check_outputs()
        require(*["torch"] * self.retrain, *MODULES["adapt"])

    def _check_combination(self) -> None:
        if not (self.data or self.add or self.remove or self.text or self.changes or self.grammar):
            raise InputError(
                "give --data, --add, --remove, --text or --changes; there is nothing to do"
            )
        if self.written_forms and not self.add:
            raise InputError("--written-forms needs --add")
        if not self.data and (self.keep_data or self.retrain):
            raise InputError("--retrain and --keep-data need --data")
        if self.has_teacher and not (self.data or self.test_data):
            raise InputError("--transcribe needs --data or --test-data")
        if self.language and not self.has_teacher:
            raise InputError("--language is for --transcribe")
        if self.full_gain and not (self.data or self.text):
            raise InputError("--full-gain needs --data or --text")
        if self.groups and not (self.data or self.test_data):
            raise InputError("--groups needs --data or --test-data")
        if self.device and not self.retrain:
            raise InputError("--device is for --retrain")
        if self.keep_data and self.full_gain:
            raise InputError("--full-gain protects no other speech; leave out that or --keep-data")
        if self.group_lexica and not (self.groups and self.data):
            raise InputError("--group-lexica needs --groups and --data")
        if self.text_weight is not None and not self.text:
            raise InputError("--text-weight needs --text")

    def _check_reading(self) -> None:
        parse_channel(self.channel)
        for spec in self.columns:
            names = {name.strip().lower() for name in spec.split(",")} - {"-"}
            if not any({*needed} <= names <= {*needed, *more} for needed, more in _TABLES.values()):
                ways = "; ".join(
                    f"{kind}: {','.join(needed)}" + f" and any of {','.join(more)}" * bool(more)
                    for kind, (needed, more) in _TABLES.items()
                )
                raise InputError(f"--columns {spec} fits no table. For {ways}. A - skips one")

    def _check_numbers(self) -> None:
        if self.word_prob is not None and not 0 < self.word_prob < 1:
            raise InputError("--word-prob is a probability, such as 0.0001")
        if self.text_weight is not None and not 0 < self.text_weight < 1:
            raise InputError("--text-weight is a share above 0 and below 1, such as 0.2")
        if not 0 <= (self.penalty or 0) <= 20:
            raise InputError("--penalty must be from 0 to 20")
        if not (self.max_harm >= 0 and self.audio_mb >= 0):
            raise InputError("--max-harm and --audio-mb must be 0 or more")
        if self.nj is not None and self.nj < 1:
            raise InputError("--nj must be 1 or more")

    def _check_outputs(self) -> None:
        speech = self.data, self.keep_data, self.test_data
        lists = self.add, self.remove, self.grammar, self.changes, self.groups
        inputs = self.model, *speech, *lists, *self.text
        outputs = self.out, self.report, self.work
        for output in outputs:
            check_one_line(output.resolve())
            refuse_to_overwrite(output, (*inputs, self.lexicon, self.lm))
            for source in filter(None, inputs):
                if output.resolve().is_relative_to(source.resolve()):
                    raise InputError(f"is within the input {source}; choose another place", output)
        if os.path.ismount(self.out.resolve()):
            raise InputError(
                "is a mount point, which cannot be replaced; name a folder in it", self.out
            )
        for inner, outer in permutations(outputs, 2):
            if inner.resolve().is_relative_to(outer.resolve()):
                problem = f"is within {outer}, which is replaced or removed"
                raise InputError(f"{problem}; keep OUT and --work-dir apart", inner)
        for output, marks in (self.out, _MARKS_OF_A_MODEL), (self.report, [STAMP]):
            if not is_vacant(output) and not any((output / mark).exists() for mark in marks):
                problem = "exists and was not written by adapt; move it or choose another OUT"
                raise InputError(problem, output)
