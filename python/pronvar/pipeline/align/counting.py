"""`pronvar rates`, which is also the last step of `pronvar align`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from pronvar.errors import InputError
from pronvar.evaluation.rates import difference, rate_table
from pronvar.evidence.string_alignment import StringAligner
from pronvar.evidence.tokens import UtteranceRows, phones_in, read_tokens, write_tokens
from pronvar.io.compression import extension
from pronvar.io.groups import read_groups
from pronvar.io.locks import claimed
from pronvar.io.recordings.found import DEFAULT_SPEAKER
from pronvar.io.recordings.vocabulary import Vocabulary
from pronvar.io.replacing import replacing_dir
from pronvar.io.writing import write_lines
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lexicon.model import Lexicon, Phones
from pronvar.lexicon.phone_classes import PhoneClasses
from pronvar.lexicon.spelling import Spelling, bare, without_position
from pronvar.pipeline.align.kept_scores import KeptScores
from pronvar.pipeline.align.options import Question, RatesOptions, lexicon_path
from pronvar.pipeline.align.results import (
    RATES_FILE,
    REPORT_FILE,
    SITES_FILE,
    TOKENS_FILE,
    Rate,
    RatesResult,
)
from pronvar.progress import counted, examples
from pronvar.report.rates import rates_page
from pronvar.variants.rules.language import read_rules, rule_file
from pronvar.variants.rules.mfa import read_mfa_rules
from pronvar.variants.rules.rule import Rule
from pronvar.variants.rules.token_sites import (
    AcousticEvidence,
    SiteFinder,
    StringEvidence,
    Token,
    TokenSite,
    is_audible,
)

_OF_TOKEN = ["utt", "speaker", "group", "word", "start", "end", "textgrid", "observed"]
_OF_SITE = ["name", "base", "position", "target", "preceding", "following", "evidence", "applied"]
_MOST_COMPARED = 4  # groups; more would give too many pairs to read
Evidence = Callable[[TokenSite], float]


def _typed_rule(text: str, lexicon: Lexicon, classes: PhoneClasses) -> Rule:
    """Parse the value of --rule. Without a name, it is called by its text."""
    text, place = " ".join(text.split()), f"--rule {text!r}"
    with TemporaryDirectory() as folder:
        write_lines(path := Path(folder, "rule"), [text])
        try:
            (rule,) = read_rules(path, lexicon, classes)
        except InputError as error:
            problem = str(error).removeprefix(str(path)).partition(": ")[2]
            raise InputError(problem, place) from None
    if not all(slot.phones for slot in (*rule.left, *rule.target, *rule.right) if slot):
        phones = examples(set(map(bare, lexicon.inventory.speech)), 60)
        raise InputError(f"asks for a phone that the lexicon lacks; it has {phones}", place)
    return replace(rule, name=text if rule.name == "line1" else rule.name, place=place)


def _rules(question: Question, lexicon: Lexicon) -> list[Rule]:
    classes = PhoneClasses(lexicon.inventory.speech)
    rules = [_typed_rule(text, lexicon, classes) for text in question.rule]
    if question.rules:
        path = rule_file(question.rules)
        is_mfas = extension(path) in (".yaml", ".yml")
        rules += read_mfa_rules(path, None) if is_mfas else read_rules(path, lexicon, classes)
    if twice := [name for name, count in Counter(r.name for r in rules).items() if count > 1]:
        raise InputError(f"two rules are called {twice[0]!r}; keep one, or rename it")
    return rules


def _group_differences(rates: pd.DataFrame) -> Iterator[str]:
    """Say for each rule how far apart each two groups are."""
    for rule, table in rates[rates["by"] == "group"].groupby("name"):
        groups = {row.group: (row.rate, row.low, row.high) for row in table.itertuples()}
        for a, b in combinations(groups, 2) if len(groups) <= _MOST_COMPARED else ():
            points, low, high = (100 * share for share in difference(groups[a], groups[b]))
            interval = f"95% interval {low:+.1f} to {high:+.1f}"
            yield f"{rule}: {a} less {b} is {points:+.1f} points ({interval})."


class Counting:
    """The rules and groups of a question. Making one checks them, before any long work.

    `phones` are those of the evidence: the acoustic model's, or those that a token table has.
    """

    def __init__(
        self,
        question: Question,
        lexicon: Lexicon,
        phones: Collection[str],
        speakers: Collection[str],
    ) -> None:
        self._lexicon, self._spell = lexicon, cache(Spelling(lexicon, phones))
        self._rules = _rules(question, lexicon)
        for rule in self._rules:
            written = self._spell(sum(rule.outputs, ()))
            if lacking := set(written).difference(phones):
                problem = f"writes {examples(lacking)}, which cannot be among the phones heard"
                raise InputError(
                    f"{problem} ({examples(phones, 60)}); take the nearest", rule.place
                )
        self._groups: dict[str, str] = {}
        if question.groups:
            self._groups = read_groups(question.groups, speakers, question.columns)
        every = {*phones, *self._spell(lexicon.inventory.phones)}
        self._strings = StringAligner(every, PhoneClasses(phones))
        self._variants = cache(self._find_variants)

    def _find_variants(self, word: str) -> dict[Phones, Phones]:
        """Return the variants that the evidence can tell apart, each by its phones there."""
        found: dict[Phones, Phones] = {}
        for variant in sorted(self._lexicon.get(word, ()), key=lambda variant: -variant.weight):
            found.setdefault(self._spell(variant.phones), variant.phones)
        return found

    def _forms(self, tokens: pd.DataFrame) -> list[Phones]:
        """Return each token's form in the lexicon: the one aligned, or the nearest to what was."""
        cells = tokens["canonical" if "canonical" in tokens else "observed"]
        heard = [self._spell(tuple(cell.split())) for cell in cells]
        variants = [self._variants(w) or {h: h} for w, h in zip(tokens["word"], heard, strict=True)]
        nearest = self._strings.nearest(list(map(list, variants)), heard)
        return [tuple(map(without_position, v[n])) for v, n in zip(variants, nearest, strict=True)]

    def _variant_sites(self, tokens: pd.DataFrame, forms: Sequence[Phones]) -> pd.DataFrame:
        """Return a row for each token and each variant of its word, if that has several."""
        rows = [
            (row, " ".join(map(without_position, variant)), int(heard == self._spell(form)))
            for row, (word, form) in enumerate(zip(tokens["word"], forms, strict=True))
            if len(self._variants(word)) > 1
            for heard, variant in self._variants(word).items()
        ]
        found = pd.DataFrame(rows, columns=["row", "name", "applied"]).astype({"row": int})
        return found.join(tokens[["speaker", "group", "word"]], on="row")

    def _utterances(
        self, tokens: pd.DataFrame, forms: Sequence[Phones], kept: KeptScores | None
    ) -> Iterator[tuple[Sequence[int], list[Token], Evidence]]:
        """Yield each utterance's row numbers, its tokens, and what weighs its sites."""
        pauses = (tokens["pause_after"].astype(str) == "1").tolist()
        observed = (self._spell(tuple(cell.split())) for cell in tokens["observed"])
        spoken = list(map(Token, tokens["word"], forms, observed, pauses))
        by_utterance = UtteranceRows(tokens)
        for utt, scores in kept or ((utt, None) for utt in by_utterance):
            if utt in by_utterance:  # a user may have deleted some
                rows = by_utterance.places(utt).tolist()
                words = [spoken[row] for row in rows]
                if kept and scores is not None:
                    yield rows, words, AcousticEvidence(words, scores, kept.phones, self._spell)
                else:
                    yield rows, words, StringEvidence(words, self._strings, self._spell)

    def _rule_sites(
        self, tokens: pd.DataFrame, forms: Sequence[Phones], kept: KeptScores | None
    ) -> tuple[pd.DataFrame, Counter[str]]:
        """Return a row for each site of each rule, and count by rule the sites that are unclear."""
        finders = {rule.name: SiteFinder(rule, self._lexicon, self._spell) for rule in self._rules}
        found, unclear = [], Counter[str]()
        for rows, words, weigh in self._utterances(tokens, forms, kept) if finders else ():
            for name, site in ((n, site) for n, find in finders.items() for site in find(words)):
                if not is_audible(site, self._spell) or math.isnan(evidence := weigh(site)):
                    unclear[name] += 1
                    continue
                target = site.base[site.start : site.end]
                place = " ".join(site.base), site.start + 1, " ".join(target)
                sides = site.preceding, site.following
                found.append((rows[site.token], name, *place, *sides, evidence, int(evidence > 0)))
        sites = pd.DataFrame(found, columns=["row", *_OF_SITE]).astype({"row": int})
        of_token = [column for column in _OF_TOKEN if column in tokens]
        return sites.join(tokens[of_token], on="row")[["name", *of_token, *_OF_SITE[1:]]], unclear

    def _remarks(self, sites: pd.DataFrame, unclear: Counter[str]) -> Iterator[str]:
        if unclear:
            counts = (f"{counted(count, 'site')} of {name}" for name, count in unclear.items())
            yield (
                f"Not counted: {examples(counts, 3)}, where "
                "both forms would be heard alike, as with the first T of `last time`."
            )
        if without := {rule.name for rule in self._rules}.difference(sites["name"]):
            yield f"No site was found for {counted(len(without), 'rule')} ({examples(without)})."

    def write(
        self, tokens: pd.DataFrame, kept: KeptScores | None, out: Path, summary: Sequence[str] = ()
    ) -> tuple[list[Rate], list[str]]:
        """Write the rates, the sites and the report into `out`; return the main rates, and remarks.

        Sites are decided by the `kept` scores, or without them by the observed phones. The remarks
        begin with `summary`.
        """
        tokens = tokens.assign(group=[self._groups.get(name, "") for name in tokens["speaker"]])
        forms = self._forms(tokens)
        sites, unclear = self._rule_sites(tokens, forms, kept)
        of_rules = rate_table(sites, "rule", ["name"])
        of_variants = rate_table(self._variant_sites(tokens, forms), "variant", ["word", "name"])
        tables = [table for table in (of_rules, of_variants) if len(table)]
        write_tokens(pd.concat(tables or [of_rules]), out / RATES_FILE)
        write_tokens(sites, out / SITES_FILE)
        remarks = [*summary, *self._remarks(sites, unclear), *_group_differences(of_rules)]
        page = rates_page(of_rules, of_variants, remarks, by_audio=bool(kept))
        write_lines(out / REPORT_FILE, [page])
        main = of_rules[of_rules["by"].isin(["all", "group"])]
        figures = main[["name", "group", "speakers", "sites", "applied", "rate", "low", "high"]]
        return [Rate(*row) for row in figures.itertuples(index=False)], remarks


def count_rates(options: RatesOptions) -> RatesResult:
    """Count the rates in a folder of `pronvar align` or in a token table, and write OUT."""
    kept = KeptScores(options.aligned) if options.aligned.is_dir() else None
    path = options.aligned / TOKENS_FILE if kept else options.aligned
    tokens = read_tokens(path)
    tokens = tokens.astype(dict.fromkeys(tokens.select_dtypes("category"), object))
    if not len(tokens):
        raise InputError("has no tokens", path)
    # Without `utt`, nothing says that two rows were neighbours.
    usual = {"speaker": DEFAULT_SPEAKER, "utt": tokens.index.map(str), "pause_after": "0"}
    tokens = tokens.assign(**{name: value for name, value in usual.items() if name not in tokens})
    if kept:
        kept.check(Counter(tokens["utt"]), path)
        lexicon, phones = kept.lexicon, set(kept.phones)
    else:
        assert options.lexicon
        lexicon = read_lexicon(lexicon_path(options.lexicon))
        tokens["word"] = tokens["word"].map(Vocabulary(lexicon).spelled)
        heard = set().union(
            *(phones_in(tokens[c]) for c in ("observed", "canonical") if c in tokens)
        )
        phones = {*Spelling(lexicon, heard)((*heard, *lexicon.inventory.speech))}
    counting = Counting(options, lexicon, phones, set(tokens["speaker"]))
    with claimed(options.out), replacing_dir(options.out) as out:
        return RatesResult(options.out, *counting.write(tokens, kept, out))
