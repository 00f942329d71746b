"""The Lexicon: words with weighted pronunciations, and the phone inventory they use."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

from pronvar.errors import InputError

Phones = tuple[str, ...]
Normalization = Literal["max", "sum"]
BASE = "base"
MAX_VARIANTS_PER_WORD = 10_000
MAX_PHONES_PER_WORD = 200
MIN_WEIGHT = 1e-10  # Kaldi rejects a weight of 0
# Taken as silence or noise when a lexicon comes without silence_phones.txt.
_SILENCE_NAMES = ("SIL", "sil", "SP", "sp", "SPN", "spn", "NSN", "nsn", "LAU", "lau")


class SilenceProbs(NamedTuple):
    """A pronunciation's three extra columns in lexiconp_silprob.txt."""

    after: float
    silence_before_factor: float
    speech_before_factor: float


class EdgeSilence(NamedTuple):
    """The four values of silprob.txt."""

    at_start: float
    silence_at_end_factor: float
    speech_at_end_factor: float
    overall: float


class Variant(NamedTuple):
    """One pronunciation. `applied` and `skipped` name a rule once for each site it matched."""

    phones: Phones
    weight: float = 1.0
    origin: str = BASE
    tokens: float = 0.0
    applied: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    silence: SilenceProbs | None = None


@dataclass(frozen=True)
class Inventory:
    """The phones of a lexicon. One read from a dict dir is closed: variants must keep to it."""

    silence: Phones
    speech: Phones
    optional_silence: str
    # A dict dir's phone files, by name, to be written again as they were.
    files: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @cached_property
    def phones(self) -> frozenset[str]:
        return frozenset((*self.silence, *self.speech))

    @property
    def closed(self) -> bool:
        return bool(self.files)

    @classmethod
    def from_phones(cls, phones: Iterable[str]) -> Inventory:
        used = set(phones)
        silence = [name for name in _SILENCE_NAMES if name in used]
        if not silence or silence[0].upper() not in ("SIL", "SP"):
            silence.insert(0, "SIL")
        return cls(tuple(silence), tuple(sorted(used - set(silence))), silence[0])


@dataclass(frozen=True, eq=False)
class Lexicon(Mapping[str, tuple[Variant, ...]]):
    """Maps a word to its variants. Treat it as immutable: methods return a new one."""

    entries: Mapping[str, tuple[Variant, ...]]
    inventory: Inventory
    edge_silence: EdgeSilence | None = None
    # Symbols are NFC in memory; these are the ones that a dict dir spelled otherwise.
    stored_spelling: Mapping[str, str] = field(default_factory=dict)
    # The plain words behind a multiword, or behind a variant that is a word of its own.
    word_map: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __getitem__(self, word: str) -> tuple[Variant, ...]:
        return self.entries[word]

    def __contains__(self, word: object) -> bool:
        return word in self.entries

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    @classmethod
    def from_entries(cls, entries: Mapping[str, Iterable[Variant]]) -> Lexicon:
        return cls({}, Inventory.from_phones(())).updated(entries)

    @property
    def num_variants(self) -> int:
        return sum(map(len, self.entries.values()))

    def variants(self) -> Iterator[tuple[str, Variant]]:
        return ((word, variant) for word, own in self.entries.items() for variant in own)

    def plain_words(self, tokens: Iterable[str]) -> tuple[str, ...]:
        return tuple(word for token in tokens for word in self.word_map.get(token, (token,)))

    def is_speech(self, word: str) -> bool:
        """False for entries such as `<UNK> SPN`, which never get variants."""
        silence = self.inventory.silence
        return any(phone not in silence for variant in self[word] for phone in variant.phones)

    def updated(self, changes: Mapping[str, Iterable[Variant]]) -> Lexicon:
        """A copy in which the words of `changes` have the given variants."""
        changed = {word: tuple(variants) for word, variants in changes.items()}
        for word, variants in changed.items():
            if len(variants) > MAX_VARIANTS_PER_WORD:
                raise InputError(
                    f"{word!r} would have {len(variants):,} variants and the limit is "
                    f"{MAX_VARIANTS_PER_WORD:,}; raise --min-count or lower --max-variants"
                )
        inventory = self.inventory
        if not inventory.closed:
            used = {p for own in changed.values() for variant in own for p in variant.phones}
            if self.entries:
                used.update(inventory.speech, inventory.silence)
            inventory = Inventory.from_phones(used)
        return replace(self, entries={**self.entries, **changed}, inventory=inventory)

    def normalized(self, how: Normalization) -> Lexicon:
        """A copy in which each word's weights have a maximum, or a sum, of 1."""
        return replace(self, entries={w: normalized(own, how) for w, own in self.entries.items()})

    def uniform(self) -> Lexicon:
        """A copy without priors: all of a word's variants weigh the same."""
        entries = {w: tuple(v._replace(weight=1.0) for v in own) for w, own in self.entries.items()}
        return replace(self, entries=entries)

    def with_silence_probs_of(self, base: Lexicon) -> Lexicon:
        """A variant keeps those that it has in `base`. A new one takes its best sibling's."""
        if not any(variant.silence for _, variant in base.variants()):
            return self
        entries = {}
        for word, own in self.items():
            theirs = base.entries.get(word, ())
            known = {variant.phones: variant.silence for variant in theirs}
            usual = max(theirs, key=lambda v: v.weight).silence if theirs else None
            entries[word] = tuple(
                v._replace(silence=known.get(v.phones) or usual or base.even_silence) for v in own
            )
        return replace(self, entries=entries, edge_silence=base.edge_silence)

    @property
    def even_silence(self) -> SilenceProbs | None:
        """For a word that has no counts, in a dict dir that has silence probabilities."""
        return self.edge_silence and SilenceProbs(self.edge_silence.overall, 1.0, 1.0)

    def without_silence_probs(self) -> Lexicon:
        if not any(variant.silence for _, variant in self.variants()):
            return self
        entries = {w: tuple(v._replace(silence=None) for v in own) for w, own in self.items()}
        return replace(self, entries=entries, edge_silence=None)


def normalized(variants: tuple[Variant, ...], how: Normalization) -> tuple[Variant, ...]:
    weights = [variant.weight for variant in variants]
    scale = max(weights) if how == "max" else sum(weights)
    if scale == 1 and min(weights) >= MIN_WEIGHT:
        return variants
    return tuple(v._replace(weight=max(v.weight / scale, MIN_WEIGHT)) for v in variants)
