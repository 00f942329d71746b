import re
import sys
from pathlib import Path

import pytest

from helpers import ROOT, pronvar, shell, write
from pronvar.cli.main import COMMANDS
from write_reference import reference_lines

HEAVY = {"torch", "lhotse", "k2", "kaldifst"}
PACKAGE = ROOT / "python/pronvar"
LAYERS = re.findall(r'"(\w+)"', (ROOT / "pyproject.toml").read_text().partition("layers = [")[2])
PACKAGES = [name for name in reversed(LAYERS) if (PACKAGE / name).is_dir()]


def imported_by(*arguments):
    log = shell(
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "pronvar",
        *arguments,
        PYTHONPATH=str(ROOT / "python"),
    ).stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    try:
        status = pronvar(command, "--help")
    except SystemExit as stop:
        status = stop.code
    assert status == 0
    assert f"usage: pronvar {command}" in capsys.readouterr().out


def test_the_reference_is_what_the_parser_gives():
    assert (ROOT / "docs/reference.md").read_text().splitlines() == reference_lines()


def test_the_manual_and_the_wheel_list_every_package():
    page = (ROOT / "docs/architecture.md").read_text()
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == PACKAGES
    folders = {p.parent.relative_to(PACKAGE) for p in PACKAGE.rglob("*.py")} - {Path()}
    assert {folder.parts[0] for folder in folders} == set(PACKAGES)
    assert all(f"`{folder.name}/`" in page for folder in folders if len(folder.parts) > 1)
    for name in re.findall(r"`([\w/]+\.(?:py|sh|conf))`", page):
        assert (ROOT / name).exists() or (PACKAGE / name).exists(), name
    listed = (ROOT / "pyproject.toml").read_text()
    for folder in (
        *folders,
        *(p.relative_to(PACKAGE) for p in PACKAGE.glob("data/*/") if p.is_dir()),
    ):
        assert f'"pronvar.{".".join(folder.parts)}"' in listed


def test_the_tests_mirror_the_packages():
    assert {path.parent.name for path in ROOT.glob("tests/*/test_*.py")} == {
        *PACKAGES,
        "end_to_end",
    }


def test_lexicon_tools_start_without_the_heavy_packages(tmp_path):
    base, table = write(tmp_path / "lex", "a A\n"), write(tmp_path / "t", "word\tobserved\na\tB\n")
    assert not imported_by("validate", base) & {"numpy", "pandas"}
    assert (
        not imported_by("learn", "--method", "dtree", "--tokens", table, base, tmp_path / "d")
        & HEAVY
    )


def test_the_launcher_follows_kaldis_convention(tmp_path, capsys):
    log = tmp_path / "a b" / "x.JOB.log"
    assert (
        pronvar(
            "launch",
            "--mem",
            "1G",
            "JOB=2:3",
            log,
            "echo",
            "<unk>",
            "$(true) JOB",
            "|",
            "tr",
            "u",
            "U",
        )
        == 0
    )
    lines = (tmp_path / "a b" / "x.3.log").read_text().splitlines()
    assert "<Unk> $(trUe) 3" in lines
    assert lines[-1].startswith("# Ended (code 0)")
    assert pronvar("launch", "JOB=1:3", log, "test", "JOB", "!=", "2", "|", "cat") == 1
    assert f"1 of 3 jobs failed; see {tmp_path}/a b/x.2.log" in capsys.readouterr().err
    assert pronvar("launch", "JOB=1:2", tmp_path / "same.log", "true") == 1


def test_output_is_utf8_in_any_locale(tmp_path):
    old, new = write(tmp_path / "a", "é A\n"), write(tmp_path / "b", "é A\né B\n")
    assert "add é" in shell("pronvar", "diff", old, new, PYTHONIOENCODING="ascii").stdout


def test_the_launcher_shows_progress_on_a_terminal_only(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("pronvar.pipeline.execution.logs._QUIET_SECONDS", 0.0)
    job = (
        "launch",
        "JOB=1:1",
        tmp_path / "decode.JOB.log",
        "echo",
        "decoding: 1 of 4",
        "&&",
        "sleep",
        2,
    )
    assert (pronvar(*job), capsys.readouterr().err) == (0, "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert pronvar(*job) == 0
    shown = capsys.readouterr().err
    assert "decode: 0 of 1 jobs done, decoding 25%, 0:0" in shown and shown.endswith("\r\033[K")
