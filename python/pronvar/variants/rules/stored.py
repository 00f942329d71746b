"""What a dict dir keeps of the rules that made it, so that they can be applied alike again."""

from pathlib import Path
from typing import NamedTuple

from pronvar.io.reading import numbered_lines
from pronvar.variants.rules.language import SOURCE_RULES

_DIALECT_FILE, _CLASSES_FILE = "dialect.txt", "phone_classes.txt"


def _lines(path: Path) -> list[str]:
    return [line for _, line in numbered_lines(path)]


class RuleSource(NamedTuple):
    """The values of --rules, --dialect and --phone-classes."""

    rules: Path | None
    dialect: str | None
    phone_classes: Path | None

    def copies(self, is_mfa: bool) -> dict[str, list[str]]:
        """Return the lines of the files for a dict dir, by name. `is_mfa` is for YAML rules."""
        name = SOURCE_RULES + (".yaml" if is_mfa else ".rules")
        paths = {name: self.rules, _CLASSES_FILE: self.phone_classes}
        files = {name: _lines(path) for name, path in paths.items() if path}
        return files | {_DIALECT_FILE: [self.dialect]} if is_mfa and self.dialect else files


def stored_rules(dict_dir: Path) -> RuleSource:
    """Return what `RuleSource.copies` left in a dict dir, with None for what it lacks."""
    dialect, classes = dict_dir / _DIALECT_FILE, dict_dir / _CLASSES_FILE
    return RuleSource(
        next(dict_dir.glob(f"{SOURCE_RULES}.*"), None),
        "".join(_lines(dialect)).strip() if dialect.is_file() else None,
        classes if classes.is_file() else None,
    )
