"""The places in spoken words where a rule could apply, and whether it did.

A site is found in the lexicon, and never in what was heard. Where the lexicon has both `L AE S T`
and `L AE S`, and the aligner chose the second, the token still has a site for dropping T. Else
the very tokens in which the rule applied would go uncounted.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import accumulate
from typing import NamedTuple

from pronvar.decode.realignment import Realigner
from pronvar.evidence.string_alignment import StringAligner
from pronvar.io.ark import Matrix
from pronvar.lexicon.model import Lexicon, Phones
from pronvar.lexicon.phone_classes import PhoneClasses
from pronvar.lexicon.spelling import without_position
from pronvar.variants.rules.expansion import Site, find_sites
from pronvar.variants.rules.rule import Rule

# A form with one more phone has more ways to fit. With this cost, a final T or D is about as often
# missed as imagined, on the training set of speechocean762 (benchmarks/align_experts.py).
_PHONE_COST = 1.0


class Token(NamedTuple):
    """A spoken word. `form` is the one that was aligned, in the lexicon's phones."""

    word: str
    form: Phones
    observed: Phones
    pause_after: bool


class TokenSite(NamedTuple):
    """A rule's site in a token, with the phones on either side; "" stands for a pause."""

    token: int  # its number in the utterance
    base: Phones  # the token's form before the rule
    start: int
    end: int
    outputs: tuple[Phones, ...]
    preceding: str
    following: str

    def rewritten(self, output: Phones) -> Phones:
        """Return the token's form with `output` at the site."""
        return self.base[: self.start] + output + self.base[self.end :]


Spell = Callable[[Phones], Phones]  # from the lexicon's phones to those of the evidence


class SiteFinder:
    """Finds one rule's sites in utterances.

    A context reaches into the next word only if it goes on beyond a `#`, and never over a pause.
    """

    def __init__(self, rule: Rule, lexicon: Lexicon, spell: Spell) -> None:
        self._rule, self._lexicon, self._spell = rule, lexicon, spell
        self._looks_left, self._looks_right = None in rule.left[1:], None in rule.right[:-1]
        self._base_and_sites = cache(self._find)

    def _sites_in(self, word: str, form: Phones, left: Phones, right: Phones) -> list[Site]:
        first, end = len(left), len(left) + len(form)
        sites = []
        for site in find_sites(word, left + form + right, [self._rule], (first, end)):
            if first <= site.start and site.end <= end:
                head, tail = form[: site.start - first], form[site.end - first :]
                forms = ((output, head + output + tail) for output in site.outputs)
                outputs = tuple(o for o, new in forms if new and self._rule.allows(form, new))
                if outputs:
                    sites.append(Site(len(head), site.end - first, self._rule, outputs))
        return sites

    def _find(
        self, word: str, form: Phones, left: Phones, right: Phones
    ) -> tuple[Phones, list[Site]]:
        """Return the variant that the rule turns into `form`, or else `form`, with its sites."""
        for variant in self._lexicon[word]:
            base = tuple(map(without_position, variant.phones))
            sites = self._sites_in(word, base, left, right)
            results = (base[:s] + output + base[e:] for s, e, _, outs in sites for output in outs)
            if self._spell(form) in map(self._spell, results):
                return base, sites
        return form, self._sites_in(word, form, left, right)

    def __call__(self, tokens: Sequence[Token]) -> Iterator[TokenSite]:
        """Yield the sites in one utterance. A word outside the lexicon has none."""
        for at, token in enumerate(tokens):
            if token.word not in self._lexicon:
                continue
            left = tokens[at - 1].form if at and not tokens[at - 1].pause_after else ()
            right = tokens[at + 1].form if at + 1 < len(tokens) and not token.pause_after else ()
            context = left if self._looks_left else (), right if self._looks_right else ()
            base, sites = self._base_and_sites(token.word, token.form, *context)
            for start, end, _, outputs in sites:
                sides = (left + base[:start])[-1:], (base[end:] + right)[:1]
                yield TokenSite(at, base, start, end, outputs, *map("".join, sides))


def is_audible(site: TokenSite, spell: Spell) -> bool:
    """Tell whether the evidence could show if the rule applied at a site.

    It cannot if the rule changes a stress that the model does not hear. Nor can it if the rule adds
    or drops one of two like phones in a row: `last time` has one closure either way.
    """

    def heard(phones: Phones) -> Phones:
        around = spell(tuple(filter(None, (site.preceding, *phones, site.following))))
        return tuple(p for at, p in enumerate(around) if around[at - 1 : at] != (p,))

    return heard(site.base[site.start : site.end]) not in map(heard, site.outputs)


@cache
def _voicing_partners(phones: Phones) -> Mapping[str, str]:
    """Return for each phone the one that differs from it in voicing alone, if there is one."""
    of = PhoneClasses(phones).of
    return {a: b for a in phones for b in phones if of(a) ^ of(b) == {"voiced"}}


class AcousticEvidence:
    """Weighs the sites of one utterance by aligning it with and without the rule."""

    def __init__(
        self, tokens: Sequence[Token], scores: Matrix, phones: Sequence[str], spell: Spell
    ) -> None:
        self._index, self._spell = {phone: i for i, phone in enumerate(phones)}, spell
        self._aligned = Realigner(scores, [self._numbers(token.form) for token in tokens])
        self._starts = [0, *accumulate(len(token.form) for token in tokens)]
        self._partners = _voicing_partners(tuple(phones))

    def _numbers(self, form: Phones) -> list[int]:
        return [self._index[phone] for phone in self._spell(form)]

    def _score(self, site: TokenSite, phones: Phones) -> float:
        """Return the log likelihood of the utterance with `phones` at the site."""
        (start, end), form = self._starts[site.token : site.token + 2], site.rewritten(phones)
        scores = self._aligned.with_replaced(start, end, [self._numbers(form)])
        return float(scores[0]) - _PHONE_COST * len(form)

    def __call__(self, site: TokenSite) -> float:
        """Return the log likelihood of the best of the rule's outputs, less that of the base.

        For a deletion, the base may change its voicing: a T that is said as D has not been dropped,
        though no T fits there. The result is NaN if the word has too few frames for any form.
        """
        kept = [target := site.base[site.start : site.end]]
        if site.outputs == ((),):
            kept.append(tuple(self._partners.get(p, p) for p in self._spell(target)))
        applied = max(self._score(site, output) for output in site.outputs)
        return applied - max(self._score(site, phones) for phones in kept)


class StringEvidence:
    """Weighs the sites of one utterance by the phones that were observed, as in a transcription."""

    def __init__(self, tokens: Sequence[Token], aligner: StringAligner, spell: Spell) -> None:
        self._tokens, self._aligner, self._spell = tokens, aligner, spell

    def __call__(self, site: TokenSite) -> float:
        """Return how much nearer the observed phones are to an output than to the base."""
        forms = [self._spell(form) for form in (site.base, *map(site.rewritten, site.outputs))]
        observed = [self._tokens[site.token].observed] * len(forms)
        base, *others = self._aligner.align_all(forms, observed)[1].round(9).tolist()
        return base - min(others)
