"""OUT, which can be shipped, and OUT.report, which is private. Each is whole or absent."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path

from pronvar.adaptation.options import AdaptOptions
from pronvar.adaptation.survey import TABLE_FILES, Survey
from pronvar.adaptation.vosk_decoding import check_vosk_runs
from pronvar.errors import InputError
from pronvar.io.prose import text_files
from pronvar.io.reading import legacy_encoding, open_json
from pronvar.io.recordings.teacher_table import table_lines
from pronvar.io.replacing import finish_replacing, replacing_dir, set_aside
from pronvar.io.stamps import changed_files, fingerprint, read_stamp, write_stamp
from pronvar.io.vosk_files import decoder_files, stored_uuid, write_uuid
from pronvar.io.writing import write_json, write_lines
from pronvar.progress import note
from pronvar.results import VERDICT_FILE, AdaptResult, adapt_result_from

_RESULT_FILE, _RESULT_FORMAT = "result.json", ("pronvar-adapt-result", 1)
_WITHOUT_EFFECT = {"out", "overwrite", "work_dir", "keep_work", "nj", "cmd", "allow_commands"}
_PRIVATE = (
    "This folder is private. It holds your recordings, transcripts, speakers' names and paths.",
    "Do not ship it or share it. The model beside it needs none of these files.",
)
ReportFiles = Mapping[str, Sequence[str]]  # each file's lines


def _fingerprint(options: AdaptOptions, survey: Survey) -> str:
    """Sum up the options that affect the result, and the content of all inputs."""
    settings = {f.name: getattr(options, f.name) for f in fields(options)}
    for name in *_WITHOUT_EFFECT, "data", "keep_data", "test_data":
        del settings[name]
    settings |= {"columns": list(options.columns)}
    settings |= {"text": text_files(options.text), "encoding": legacy_encoding.get()}
    for option, speech in survey.sets.items():
        settings[option] = [
            (r.id, r.speaker, r.text, r.origin, *r.audio[2:5], survey.digests[r.audio.source])
            for r in speech.found.recordings
        ]
        corrections = ((row.key, row.start, row.end or 0, row.text) for row in speech.checked_rows)
        settings[f"{option} checked"] = sorted(corrections)
    settings["teacher"] = survey.teacher and survey.teacher.label
    return fingerprint(settings)


class Outputs:
    """The writer of OUT and OUT.report. The caller has claimed OUT.

    Making one completes a replacement that was killed, and refuses an OUT that may not be replaced.
    """

    def __init__(self, options: AdaptOptions, survey: Survey) -> None:
        self._out, self._report, self._survey = options.out, options.report, survey
        for folder in self._out, self._report:
            finish_replacing(folder)
        self._inputs, stamp = _fingerprint(options, survey), read_stamp(self._out)
        is_same = stamp.get("inputs") == self._inputs
        changed = changed_files(self._out, stamp["files"]) if is_same else []
        self._is_done = is_same and not changed
        if not (self._is_done or options.overwrite) and options.out_exists:
            why = f"its {changed[0]} has changed" if changed else "was made from other inputs"
            raise InputError(f"exists, and {why}; add --overwrite, or choose another", self._out)
        if "files" in stamp and not self._is_done:
            for name in decoder_files(self._out):
                if str(Path(name)) not in stamp["files"]:
                    problem = "is yours, and would become part of a model that it does not fit"
                    raise InputError(f"{problem}; move it away", self._out / name)
        # The model that such a report belongs to was moved, or removed.
        self._keeps_old_report = (
            not (options.out_exists or options.overwrite)
            and read_stamp(self._report).get("inputs", self._inputs) != self._inputs
        )

    def earlier_result(self) -> AdaptResult | None:
        """Return the result of the same command on the same inputs, if both folders are there."""
        if not self._is_done or not (self._report / _RESULT_FILE).is_file():
            return None
        with open_json(self._report / _RESULT_FILE, *_RESULT_FORMAT) as stored:
            if (stored["inputs"], stored["uuid"]) != (self._inputs, stored_uuid(self._out)):
                return None
            result = adapt_result_from(stored["result"])
        return replace(result, out=self._out, report=self._report, was_done=True)

    def write(
        self,
        result: AdaptResult,
        write_model: Callable[[Path], None],
        report_files: Callable[[str], ReportFiles],
    ) -> None:
        """Write the model, have Vosk run it, write the report, and only then name the model OUT.

        `report_files` is given the model's uuid.
        """
        with replacing_dir(self._out) as model:
            note("Writing the model")
            write_model(model)
            uuid = write_uuid(model)
            # Now, so that a full disk cannot part the new report from its model.
            write_stamp(model, {"inputs": self._inputs})
            note("Checking that Vosk runs it")
            check_vosk_runs(model, self._out)
            note("Writing the report")
            if self._keeps_old_report:
                set_aside(self._report, "is the report of another run")
            with replacing_dir(self._report, {"inputs": self._inputs}) as report:
                report.chmod(0o700)
                files: dict[str, Sequence[str]] = {
                    "README.txt": _PRIVATE,
                    ".gitignore": ["*"],
                    VERDICT_FILE: [result.verdict],
                }
                for option, speech in self._survey.sets.items():
                    if speech.rows:
                        files[TABLE_FILES[option]] = table_lines(speech.bare, speech.rows)
                for name, lines in {**files, **report_files(uuid)}.items():
                    write_lines(report / name, lines)
                stored = asdict(replace(result, out=None, report=None))
                content = {"inputs": self._inputs, "uuid": uuid, "result": stored}
                write_json(report / _RESULT_FILE, *_RESULT_FORMAT, content)
