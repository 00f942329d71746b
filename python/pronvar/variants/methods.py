"""The learning methods by name. A new method is a function here, listed in METHODS."""

from __future__ import annotations

import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from pronvar.errors import InputError
from pronvar.evidence.observations import FormCounts, Observations
from pronvar.evidence.tokens import read_tokens, tally
from pronvar.io.ark import MatrixTable
from pronvar.io.compression import extension
from pronvar.io.writing import write_lines
from pronvar.lexicon.model import Lexicon
from pronvar.lexicon.phone_classes import PhoneClasses
from pronvar.progress import note
from pronvar.variants.counts import frequent, merge_with_base, pronunciation_probabilities
from pronvar.variants.mode.model import MODEL_FILE
from pronvar.variants.mode.training import COLUMNS as TIME_COLUMNS
from pronvar.variants.mode.training import report_lines, train_rule_model
from pronvar.variants.options import Learned, MethodOptions
from pronvar.variants.reference_sets import heaviest_only, longest_only, with_g2p_variants
from pronvar.variants.rules.expansion import DEFAULT_MAX_VARIANTS, apply_rules
from pronvar.variants.rules.induction import induce_rules
from pronvar.variants.rules.language import read_rules
from pronvar.variants.rules.mfa import read_mfa_rules
from pronvar.variants.rules.rule import Rule
from pronvar.variants.rules.stored import RuleSource
from pronvar.variants.surficial.model import surficial_lexicon
from pronvar.variants.trees.model import Trees, grow_trees
from pronvar.variants.trees.smoothing import predicted_forms, smoothed_counts


@dataclass(frozen=True)
class Request(MethodOptions):
    """What a method learns from: the base lexicon, the token table, and the user's options."""

    lexicon: Lexicon
    tokens: pd.DataFrame | None = None

    def observations(self, column: str = "observed") -> Observations:
        """Count the token table against the lexicon; raise InputError if there is no table.

        `column` supplies the phone set of the forms. If the table lacks it, `observed` does.
        """
        if self.tokens is None:
            raise InputError("this method learns from speech; give a token table with --tokens")
        column = column if column in self.tokens else "observed"
        return Observations(
            self.lexicon.without_silence_probs(), self.tokens, self.phone_classes, column
        )

    def new_forms(self, observations: Observations, counts: FormCounts) -> FormCounts:
        """Return the counts of usable forms, the new ones cut by `min_count` and `max_variants`."""
        usable = observations.usable(counts)
        return frequent(observations.respeller, usable, self.min_count, self.max_variants)


def _baseline(request: Request) -> Learned:
    return Learned(request.lexicon)


def _pronprobs(request: Request) -> Learned:
    return Learned(pronunciation_probabilities(request.observations("canonical")))


def _read_rules(request: Request, path: Path | None) -> list[Rule]:
    if path is None:
        raise InputError("this method needs --rules: a rule file, `english` or `dutch`")
    if extension(path) in (".yaml", ".yml"):
        return read_mfa_rules(path, request.dialect)
    return read_rules(
        path, request.lexicon, PhoneClasses(request.lexicon.inventory.speech, request.phone_classes)
    )


def _induced(request: Request) -> Learned:
    lines = induce_rules(request.observations(), request.max_rules)
    if len(lines) == 1:
        raise InputError("no change of phones is frequent enough to make a rule; use more speech")
    with tempfile.TemporaryDirectory() as work:
        write_lines(path := Path(work, "induced.rules"), lines)
        return _rules(replace(request, rules=path))


def _rule_probs(request: Request) -> Learned:
    aligned = request.observations()
    prosody = MatrixTable(request.prosody / "prosody.scp") if request.prosody else None
    rules = _read_rules(request, request.rules)
    model, report = train_rule_model(
        aligned, rules, request.phone_classes, request.function_words, prosody
    )
    files: dict[str, Callable[[Path], None]] = {
        MODEL_FILE: model.write,
        "rule_trees.txt": partial(write_lines, lines=model.tree_lines()),
        "rule_accuracy.tsv": partial(write_lines, lines=report_lines(report)),
    }
    return Learned(model.weighted(aligned.lexicon, request.given), files, {"rules": report})


def _rules(request: Request) -> Learned:
    lexicon, rules = request.lexicon.without_silence_probs(), _read_rules(request, request.rules)
    cap = DEFAULT_MAX_VARIANTS if request.max_variants is None else request.max_variants
    expanded, counts = apply_rules(lexicon, rules, cap, request.phone_classes)
    if counts.capped:
        note(f"warning: {counts.warning()}")
    fired = {
        name: {"sites": counts.sites[name], "variants": counts.variants[name]}
        for name in counts.names
    }
    assert request.rules  # they were read
    source = RuleSource(request.rules, request.dialect, request.phone_classes)
    texts = {"rule_counts.tsv": counts.lines(), **source.copies(bool(rules[0].expressions))}
    files: dict[str, Callable[[Path], None]] = {
        name: partial(write_lines, lines=lines) for name, lines in texts.items()
    }
    return Learned(expanded, files, {"rules": fired})


def _phone_rec(request: Request) -> Learned:
    observations = request.observations()
    forms = request.new_forms(observations, observations.form_counts)
    return Learned(merge_with_base(observations.respeller, forms, "observed"))


def _dtree(request: Request, syllables: bool) -> Learned:
    observations = request.observations()
    respeller = observations.respeller
    if request.trees:
        trees = Trees.read(request.trees)
        respeller.phones.update(trees.realized_phones())
    else:
        trees = grow_trees(observations, syllables, request.min_leaf, request.min_arc_prob)
    if request.realigned:
        counts: FormCounts = defaultdict(Counter)
        for (word, cell), count in sorted(
            tally(read_tokens(request.realigned, ()), ["word", "observed"])
        ):
            if word in request.lexicon and request.lexicon.is_speech(word):
                counts[word][observations.form(cell)] += count
    else:
        counts = smoothed_counts(observations, trees)
    forms = request.new_forms(observations, counts)
    unheard = [
        w
        for w in request.lexicon
        if request.unheard_variants and w not in counts and request.lexicon.is_speech(w)
    ]
    guesses = {
        word: predicted_forms(respeller, trees, word, request.unheard_variants) for word in unheard
    }
    lexicon = merge_with_base(
        respeller, forms, "tree", {w: predicted for w, predicted in guesses.items() if predicted}
    )
    return Learned(
        lexicon, {"trees.json": trees.write, "trees.txt": partial(write_lines, lines=trees.lines())}
    )


def _surficial(request: Request) -> Learned:
    observations = request.observations()
    forms = request.new_forms(observations, observations.form_counts)
    lexicon, model = surficial_lexicon(
        observations.respeller, observations.form_counts, forms, request.iterations
    )
    return Learned(lexicon, {"surficial.json": model.write})


def _plus_g2p(request: Request, lexicon: Lexicon) -> Learned:
    nbest = request.g2p_variants
    return Learned(with_g2p_variants(lexicon, request.lexicon, nbest) if nbest else lexicon)


def _longest(request: Request) -> Learned:
    return _plus_g2p(request, longest_only(request.lexicon.without_silence_probs()))


def _most_frequent(request: Request) -> Learned:
    return _plus_g2p(request, heaviest_only(_pronprobs(request).lexicon))


METHODS: dict[str, Callable[[Request], Learned]] = {
    "baseline": _baseline,
    "pronprobs": _pronprobs,
    "rules": _rules,
    "induced": _induced,
    "rule_probs": _rule_probs,
    "phone_rec": _phone_rec,
    "dtree": partial(_dtree, syllables=False),
    "dtree_syl": partial(_dtree, syllables=True),
    "surficial": _surficial,
    "longest": _longest,
    "most_frequent": _most_frequent,
}
# What a method reads of the token table beyond `observations.COLUMNS`. A large table would not fit
# in memory with all of its columns.
MORE_COLUMNS = {"rule_probs": TIME_COLUMNS, "auto": TIME_COLUMNS}
