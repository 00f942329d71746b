"""Write docs/reference.md from the parser of `pronvar` and the help of the scripts."""

import argparse
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

from pronvar.cli.main import COMMANDS, configure_command
from pronvar.io.writing import write_lines

ROOT = Path(__file__).parent.parent
_PRIVATE = "job", "step", "common.sh"
_OPENING = """# Commands and options

`local/write_reference.py` writes this page from what `--help` prints. Every command also takes
`--encoding NAME`, for input files that are not UTF-8 or UTF-16."""


def _cell(text: str) -> str:
    return text.replace("|", "\\|")


def _typed(action: argparse.Action) -> str:
    """Return an argument as it is typed, such as `--data DATA` or `MODEL...`."""
    value = "|".join(map(str, action.choices or ())) or str(action.metavar or action.dest.upper())
    forms = {"?": f"[{value}]", "*": f"[{value}...]", "+": f"{value}...", "...": f"{value}..."}
    value = "" if action.nargs == 0 else forms.get(str(action.nargs), value)
    return " ".join(filter(None, [*action.option_strings[-1:], value]))


def _command_lines(name: str) -> Iterator[str]:
    summary = COMMANDS[name][0].upper() + COMMANDS[name][1:]
    parser = argparse.ArgumentParser(f"pronvar {name}", description=summary, add_help=False)
    configure_command(parser, name)
    actions = [action for action in parser._actions if action.help != argparse.SUPPRESS]
    needed = [a for a in actions if a.option_strings and a.required]
    needed += [a for a in actions if not a.option_strings]
    usage = ["pronvar", name, *["[options]"] * (len(needed) < len(actions)), *map(_typed, needed)]
    yield from ("", f"## pronvar {name}", "", f"{parser.description}.", "")
    yield f"    {' '.join(usage)}"
    if parser.epilog:
        yield from ("", parser.epilog)
    actions.sort(key=lambda action: bool(action.option_strings))
    if rows := [a for a in actions if a.help or a.option_strings]:
        yield from ("", "| Argument | Meaning |", "|---|---|")
        for action in rows:
            yield f"| `{_cell(_typed(action))}` | {_cell((action.help or '') % vars(action))} |"


def _script_lines(path: Path) -> Iterator[str]:
    header = takewhile(bool, path.read_text().splitlines()[1:])
    yield from ("", f"## {path.relative_to(ROOT)}", "")
    yield from (f"    {line[2:]}".rstrip() for line in header)


def reference_lines() -> list[str]:
    """Return the page."""
    scripts = ROOT / "run.sh", *sorted((ROOT / "steps_pron").glob("*.sh"))
    return [
        *_OPENING.splitlines(),
        *(line for name in COMMANDS if name not in _PRIVATE for line in _command_lines(name)),
        *(line for path in scripts if path.name not in _PRIVATE for line in _script_lines(path)),
    ]


if __name__ == "__main__":
    write_lines(ROOT / "docs/reference.md", reference_lines())
