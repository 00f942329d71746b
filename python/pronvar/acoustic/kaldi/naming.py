"""Names for the phones of a model that has no phone table."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import count, product
from string import ascii_lowercase

import numpy as np
from scipy.optimize import linear_sum_assignment

from pronvar.acoustic.kaldi.recovery import Units, phone_groups
from pronvar.lexicon.model import Lexicon
from pronvar.lexicon.spelling import bare, without_position

_LEAST_SHARE = 0.25  # of a lexicon phone's votes, for it to claim a phone of the model
_NOISE_NAMES = ("SPN", "NSN", "LAU")
_FIRST_MARK = 10  # above any real stress or tone mark
Spoken = Mapping[str, Sequence[Units]]


def _votes(spoken: Spoken, groups: Mapping[int, int], lexicon: Lexicon) -> dict[int, Counter[str]]:
    """For each of the model's phones, what the lexicon has in its place, in forms of one length."""
    theirs, votes = defaultdict(list), defaultdict[int, Counter[str]](Counter)
    for word, variant in lexicon.variants():
        theirs[word.casefold()].append(variant.phones)
    for word, own in spoken.items():
        for units, phones in product(own, theirs.get(word.casefold(), ())):
            if len(units) == len(phones):
                for unit, phone in zip(units, phones, strict=True):
                    votes[groups[unit]][without_position(phone)] += 1
    return votes


def _elected(votes: Mapping[int, Counter[str]]) -> dict[int, str]:
    """One to one as far as that goes: a lexicon may have AH in most words where the model has AA.

    If several of the model's phones still get one name, it has stress or tone marks. They take
    those of the lexicon if it has any, and else a number each.
    """
    plain = [Counter(map(bare, own.elements())) for own in votes.values()]
    phones = sorted(set().union(*plain))
    counts = np.array([[own[phone] for phone in phones] for own in plain])
    best = counts.argmax(axis=1)
    for row, column in zip(*linear_sum_assignment(counts, maximize=True), strict=True):
        if counts[row, column] >= _LEAST_SHARE * counts[:, column].sum():
            best[row] = column
    members, names = defaultdict(list), dict[int, str]()
    for group, column in zip(votes, best, strict=True):
        members[phones[column]].append(group)
    for name, own in members.items():
        marked = [next(p for p, _ in votes[g].most_common() if bare(p) == name) for g in own]
        if len(set(marked)) < len(marked):
            marked = [f"{name}{_FIRST_MARK + n}" for n in range(len(own))]
        names.update(zip(own, marked if len(own) > 1 else [name], strict=True))
    return names


def phone_names(
    spoken: Spoken, suffixes: Mapping[int, str], pause: int, lexicon: Lexicon
) -> dict[int, str]:
    """Name the model's units after the phones that `lexicon` has for the same words.

    A phone in no shared word gets letters, `xaa`, `xab` and so on: digits would pass for stress.
    """
    groups = phone_groups(suffixes)
    silent = {groups[unit] for unit, suffix in suffixes.items() if not suffix}
    votes = {
        g: own for g, own in sorted(_votes(spoken, groups, lexicon).items()) if g not in silent
    }
    names = {
        groups[pause]: lexicon.inventory.optional_silence,
        **(_elected(votes) if votes else {}),
    }
    names.update(zip(sorted(silent - names.keys()), _NOISE_NAMES, strict=False))
    letters = ("x" + "".join(own) for n in count(2) for own in product(ascii_lowercase, repeat=n))
    unused = (name for name in letters if name not in lexicon.inventory.phones)
    names.update(zip(sorted(set(groups.values()) - names.keys()), unused, strict=False))
    return {unit: names[group] + suffixes[unit] for unit, group in groups.items()}
