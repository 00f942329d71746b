"""The commands that make a dict dir from a lexicon: learn, select, prune, multiwords and apply.

Each is a dataclass of its options, from which its command line is built too.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pronvar.errors import InputError
from pronvar.io.data_dir import write_text
from pronvar.io.outputs import run_if_changed
from pronvar.io.reading import legacy_encoding
from pronvar.io.replacing import replacing_dir
from pronvar.io.transcripts import read_transcripts
from pronvar.io.writing import refuse_to_overwrite, write_lines
from pronvar.lexicon.changes import CHANGES_FILE, apply_changes, change_lines
from pronvar.lexicon.coverage import lexicon_figures
from pronvar.lexicon.dict_dir import ORIGINS_FILE, check_replaceable, fill_dict_dir, read_lexicon
from pronvar.lexicon.formats import INPUT_FORMATS
from pronvar.lexicon.model import Lexicon
from pronvar.lm.arpa import NgramModel, read_arpa
from pronvar.options import option
from pronvar.progress import note
from pronvar.variants.options import Learned, MethodOptions
from pronvar.variants.rules.language import rule_file
from pronvar.variants.rules.stored import stored_rules

if TYPE_CHECKING:
    from pronvar.evidence.observations import Observations
    from pronvar.variants.select.ranking import Ranked


@dataclass(frozen=True, kw_only=True)
class DictCommand:
    """The options that all of these commands have."""

    format: str = option("auto", "of a lexicon file, where it is ambiguous", choices=INPUT_FORMATS)
    normalize: str = option("max", "each word's weights; Kaldi has max", choices=("max", "sum"))

    def resolved(self, source: Path) -> DictCommand:
        """Return the command with a path for each file that it will read, for the stamp."""
        return self

    def make(self, source: Path, lexicon: Lexicon) -> Learned:
        """Make the new lexicon from `lexicon`, which was read from `source`."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Learn(MethodOptions, DictCommand):
    """Learn variants with one of the methods, and list the changes."""

    method: str = option(help="one of those listed above")
    tokens: Path | None = option(None, "the token table", "TSV")
    silence_probs: bool = option(False, "also write lexiconp_silprob.txt and silprob.txt")
    no_priors: bool = option(False, "give all of a word's variants the same weight")
    changes_from: Path | None = option(None, "what changes.txt is against (default: LEXICON)")

    def resolved(self, source: Path) -> Learn:
        rules = self.rules and rule_file(self.rules)
        if self.method != "rule_probs":
            return replace(self, rules=rules)
        stored = stored_rules(source)
        return replace(
            self,
            rules=rules or stored.rules,
            dialect=self.dialect or stored.dialect,
            phone_classes=self.phone_classes or stored.phone_classes,
        )

    def make(self, source: Path, lexicon: Lexicon) -> Learned:
        from pronvar.evidence.conforming import conformed
        from pronvar.evidence.observations import COLUMNS
        from pronvar.evidence.tokens import read_tokens
        from pronvar.variants import silence
        from pronvar.variants.auto.choice import ALL_METHODS
        from pronvar.variants.methods import MORE_COLUMNS, Request

        if self.method not in ALL_METHODS:
            raise InputError(
                f"unknown method {self.method!r}; choose from {', '.join(ALL_METHODS)}"
            )
        columns = [*COLUMNS, *(silence.COLUMNS if self.silence_probs else ())]
        columns += MORE_COLUMNS.get(self.method, ())
        tokens = conformed(read_tokens(self.tokens, columns), lexicon) if self.tokens else None
        options = {f.name: getattr(self, f.name) for f in fields(MethodOptions)}
        learned = ALL_METHODS[self.method](Request(lexicon, tokens, **options))
        new = learned.lexicon.uniform() if self.no_priors else learned.lexicon
        new = new.with_silence_probs_of(lexicon)
        if self.silence_probs:
            if tokens is None:
                raise InputError("--silence-probs needs --tokens")
            new = silence.with_silence_probs(new, tokens, lexicon)
        old = read_lexicon(self.changes_from) if self.changes_from else lexicon
        changes = partial(write_lines, lines=change_lines(old, new))
        return Learned(new, {**learned.files, CHANGES_FILE: changes}, learned.figures)


def _observations(lexicon: Lexicon, tokens: Path) -> Observations:
    from pronvar.evidence.observations import Observations
    from pronvar.evidence.tokens import read_tokens

    return Observations(lexicon, read_tokens(tokens, ()))


@dataclass(frozen=True, kw_only=True)
class Ranking:
    """The options that `pronvar rank` and `pronvar select` share."""

    tokens: Path = option(help="the token table", metavar="TSV")
    rank: str = option(
        "pf-iwf",
        "pf-iwf takes equation 4, and pf-iwf-types equation 3",
        choices=("pf", "pf-iwf", "pf-iwf-types"),
    )
    exponent: float = option(0.5, "of iwf", "A", least=0, most=10)

    def ranked(self, lexicon: Lexicon) -> tuple[Observations, dict[str, list[Ranked]]]:
        """Return the observations, and each word's observed forms in the order of their rank."""
        from pronvar.variants.select.ranking import rank

        observations = _observations(lexicon, self.tokens)
        table = observations.usable(observations.form_counts)
        return observations, rank(table, self.rank, self.exponent, len(observations.lexicon))


@dataclass(frozen=True, kw_only=True)
class Select(Ranking, DictCommand):
    """Add the best-ranked observed variants, pruned by a criterion."""

    by: str = option(help="the pruning criterion", choices=("probability", "count", "entropy"))
    threshold: float | None = option(None, "alpha, beta or gamma of the criterion", "T", least=0)
    vars_per_word: float | None = option(
        None, "or the threshold that gives this many", "V", least=1
    )
    min_word_count: int = option(1, "rarer words stay as they are", "N", least=1)

    def __post_init__(self) -> None:
        if (self.threshold is None) == (self.vars_per_word is None):
            raise InputError("give either --threshold or --vars-per-word")

    def make(self, source: Path, lexicon: Lexicon) -> Learned:
        from pronvar.variants.select.ranking import Selection

        observations, ranked = self.ranked(lexicon)
        selection = Selection(observations.respeller, ranked, self.by, self.min_word_count)
        wanted = self.vars_per_word
        threshold = selection.threshold_for(wanted) if wanted else self.threshold or 0.0
        selected = selection.lexicon(threshold).with_silence_probs_of(observations.lexicon)
        reached = selected.num_variants / len(selected)
        if wanted and abs(reached - wanted) > 0.02 * wanted:
            note(f"warning: the nearest that a threshold gives is {reached:.3f} variants a word")
        return Learned(selected, {}, {"threshold": threshold})


@dataclass(frozen=True, kw_only=True)
class Prune(DictCommand):
    """Drop the new variants whose confusability count reaches a threshold."""

    tokens: Path = option(help="best a forced alignment with LEXICON", metavar="TSV")
    threshold: int = option(100, "the confusability count; 0 drops at any collision", "N", least=0)
    base: Path | None = option(
        None, "whose forms are never dropped (default: those that variants.tsv calls base)"
    )

    def make(self, source: Path, lexicon: Lexicon) -> Learned:
        from pronvar.variants.select.pruning import prune_confusable

        aligned = _observations(lexicon, self.tokens)
        if not self.base and not (source / ORIGINS_FILE).exists():
            problem = "does not say which forms are base forms; name their lexicon with --base"
            raise InputError(problem, source)
        base = read_lexicon(self.base) if self.base else None
        pruned = prune_confusable(aligned, self.threshold, base)
        return Learned(pruned, {}, {"dropped": aligned.lexicon.num_variants - pruned.num_variants})


def _write_as_spelled(model: NgramModel, spelling: Mapping[str, str], path: Path) -> None:
    """Write an ARPA file with its words spelled as the dict dir stores them.

    Kaldi matches the model's words with the dict dir's byte for byte.
    """
    model.write(path)
    if spelling:
        text = path.read_text(encoding="utf-8")
        write_lines(path, re.sub(r"\S+", lambda m: spelling.get(m[0], m[0]), text).splitlines())


@dataclass(frozen=True, kw_only=True)
class Multiwords(DictCommand):
    """Add frequent word sequences as multiwords, and write the text and the LM to match."""

    text: Path = option(help="a Kaldi text file; OUT_DIR/text is the same with multiwords joined")
    lm: Path | None = option(None, "gives OUT_DIR/lm.arpa: a multiword scores as its words", "ARPA")
    most: int = option(50, "multiwords", "N", least=1)
    min_count: int = option(5, "times that one must occur", "N", least=1)

    def make(self, source: Path, lexicon: Lexicon) -> Learned:
        from pronvar.variants.multiwords.arpa import with_split_multiwords
        from pronvar.variants.multiwords.joining import choose_multiwords, join_all, with_multiwords

        text, spelling = read_transcripts(self.text), lexicon.stored_spelling
        chosen = choose_multiwords(list(text.values()), lexicon, self.most, self.min_count)
        joined = {
            utt: [spelling.get(word, word) for word in words]
            for utt, words in zip(text, join_all(text.values(), chosen), strict=True)
        }
        files: dict[str, Callable[[Path], None]] = {"text": partial(write_text, transcripts=joined)}
        if self.lm:
            model = with_split_multiwords(read_arpa(self.lm), chosen)
            files["lm.arpa"] = partial(_write_as_spelled, model, spelling)
        return Learned(with_multiwords(lexicon, chosen), files, {"multiwords": len(chosen)})


@dataclass(frozen=True, kw_only=True)
class Apply(DictCommand):
    """Apply a list of changes."""

    changes: Path

    def make(self, source: Path, lexicon: Lexicon) -> Learned:
        return Learned(apply_changes(lexicon, self.changes))


DICT_COMMANDS: dict[str, type[DictCommand]] = {
    "learn": Learn,
    "select": Select,
    "prune": Prune,
    "multiwords": Multiwords,
    "apply": Apply,
}


class Written(NamedTuple):
    """The figures of a dict dir, and whether it was made anew."""

    figures: dict[str, Any]
    is_new: bool


def write_dict(command: DictCommand, source: Path, out: Path, if_changed: bool = True) -> Written:
    """Apply a command to the lexicon at `source`, and write the dict dir `out`.

    With `if_changed`, nothing is done if `out` was made from the same inputs and options.
    """
    command, ran = command.resolved(source), []
    refuse_to_overwrite(out, [source, *(v for v in vars(command).values() if isinstance(v, Path))])
    check_replaceable(out)

    def fill(directory: Path) -> dict[str, Any]:
        ran.append(True)
        made = command.make(source, read_lexicon(source, command.format))
        fill_dict_dir(made.lexicon, directory, "sum" if command.normalize == "sum" else "max")
        for name, writer in made.files.items():
            writer(directory / name)
        return {**lexicon_figures(made.lexicon), **made.figures}

    if not if_changed:
        with replacing_dir(out) as directory:
            return Written(fill(directory), True)
    settings = {"command": command, "source": source, "encoding": legacy_encoding.get()}
    return Written(run_if_changed(settings, out, fill, __file__), bool(ran))
