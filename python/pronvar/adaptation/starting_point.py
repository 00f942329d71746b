"""The model that a run starts from: MODEL, or the adapted model that --changes belongs to.

A changes.txt has only pronunciations. The boosts, the text and the network of the run that wrote it
are in that run's model. So the run starts from there, with the lexicon that the edited list gives.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pronvar.adaptation.options import AdaptOptions, report_of
from pronvar.adaptation.vosk.language_model import LanguageModel
from pronvar.adaptation.vosk.model_dir import VoskModel
from pronvar.adaptation.written_forms import respelled
from pronvar.errors import InputError
from pronvar.io.reading import numbered_lines
from pronvar.io.vosk_files import HISTORY_DIR, content_uuid, stored_uuid
from pronvar.io.vosk_history import has_report_inside
from pronvar.lexicon.changes import apply_changes, change_lines
from pronvar.lexicon.model import Lexicon

UNDO_FILE = "undo.txt"  # in a report: the changes that lead back from the adapted lexicon
_HELP = "# Delete or edit lines, then give this file to --changes. It belongs to model {} in {}"
_OWNER = re.compile(r"#.* It belongs to model (?P<uuid>\S+) in (?P<path>.+)")
_LEARNED = re.compile(r"# .*, (?!0 )\S+ tokens")  # the comment on a variant that was heard
_ONLY_PRONUNCIATIONS = "delete that line to apply its pronunciations alone"


class StartingPoint(NamedTuple):
    model: VoskModel
    lexicon: Lexicon  # with the list applied
    original: Lexicon  # which the list, and the one that this run writes, start from
    original_uuid: str
    sentence: str | None = None  # for the verdict


def change_lines_for_model(old: Lexicon, new: Lexicon, uuid: str, model: Path) -> Iterator[str]:
    """Yield a changes.txt that names the adapted model which it describes."""
    return change_lines(old, new, _HELP.format(uuid, model.resolve()))


def _owner(changes: Path, given: Path) -> Path | None:
    """Find the adapted model that the list belongs to. It may have moved along with its report."""
    folder = changes.resolve().parent
    if folder.name == HISTORY_DIR and has_report_inside(folder.parent):
        return folder.parent
    for number, line in islice(numbered_lines(changes, normalize=False), 5):
        if named := _OWNER.fullmatch(line.strip()):
            beside = folder.with_name(folder.name.removesuffix(".report"))
            for place in given, beside, Path(named["path"]):
                if stored_uuid(place) == named["uuid"]:
                    return place
            raise InputError(
                f"belongs to a model that is no longer in {named['path']}, and its boosts, text "
                f"and network would be lost; give that model as MODEL, or {_ONLY_PRONUNCIATIONS}",
                changes,
                number,
            )
    return None


def _undone(model: VoskModel, changes: Path) -> Lexicon:
    """Return the lexicon that an adapted model's changes.txt starts from."""
    for folder in report_of(model.directory), changes.parent:
        if (undo := folder / UNDO_FILE).is_file() and model.uuid in undo.read_text("utf-8"):
            return apply_changes(model.lexicon, undo, may_drop_words=True)
    problem = f"the report of {model.directory} is gone, so the lines you deleted cannot be undone"
    raise InputError(f"{problem}; give the model that it was adapted from as MODEL", changes)


def without_removed(lexicon: Lexicon, lm: LanguageModel) -> Lexicon:
    """Drop the words that were removed from `lm`. A list of changes says nothing of those."""
    lacking = lexicon.keys() - lm.ids.keys() if lm.removed else ()
    removed = set(filter(lm.is_removed, lacking))
    return lexicon.restricted_to(lexicon.keys() - removed) if removed else lexicon


def _spelled_as(adapted: Lexicon, lexicon: Lexicon) -> Lexicon:
    """Give the words of `lexicon` the written forms that they have in the `adapted` model's."""
    forms = {word.lower(): word for word in adapted.keys() - lexicon.keys()}
    lacking = lexicon.keys() - adapted.keys()
    return respelled(lexicon, {w: forms[w.lower()] for w in lacking if w.lower() in forms})


def starting_point(options: AdaptOptions, model_dir: Path) -> StartingPoint:
    """Read MODEL, which is unpacked in `model_dir`, and apply --changes."""
    changes = options.changes
    given = VoskModel(model_dir, options.lexicon, options.lm, not options.needs_new_graph)
    model, original, uuid = given, given.lexicon, content_uuid(model_dir)
    if not changes:
        return StartingPoint(model, original, original, uuid)
    if changes.exists() and not changes.is_file():
        raise InputError("is a pipe or a folder; save the list as a file", changes)
    if not (owner := _owner(changes, model_dir)):
        if any(_LEARNED.search(line) for _, line in numbered_lines(changes)):
            model.history = replace(model.history, ledger_is_whole=False)
        sentence = "Applied --changes. It names no adapted model, so it has only pronunciations."
    elif not owner.samefile(model_dir):
        model = VoskModel(owner, options.lexicon, options.lm)
        original = without_removed(original, model.language_model)
        spelled = _spelled_as(model.lexicon, original)
        is_related = (
            model.phone_names == given.phone_names and spelled.keys() <= model.lexicon.keys()
        )
        if not is_related or model.history.based_on not in (None, uuid):
            problem = f"belongs to {owner}, which was not adapted from {options.model}"
            raise InputError(
                f"{problem}; give that as MODEL, or {_ONLY_PRONUNCIATIONS}", changes, 2
            )
        sentence = (
            f"Applied --changes to {owner}, which that list belongs to. Its boosts, text and "
            "network are kept, and it is the model that is compared with."
        )
    elif model.history.based_on:
        original, uuid = _undone(model, changes), model.history.based_on
        sentence = "Applied --changes in place of the list that the model was written with."
    else:
        sentence = (
            "Applied --changes. To undo the lines that you deleted, give the model that this one "
            "was adapted from as MODEL."
        )
    edited = without_removed(apply_changes(original, changes), model.language_model)
    lexicon = _spelled_as(model.lexicon, edited) if owner else edited
    return StartingPoint(model, lexicon, original, uuid, sentence)
