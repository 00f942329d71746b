"""Match a dict dir's phones with a Kaldi model's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from pronvar.acoustic.hmms import WORD_END, WORD_START
from pronvar.acoustic.posteriors import SILENCE
from pronvar.errors import InputError
from pronvar.lexicon.model import Lexicon
from pronvar.lexicon.spelling import bare, case_change, without_position
from pronvar.progress import examples

_PLACES = {"_I": 0, "_B": WORD_START, "_E": WORD_END, "_S": WORD_START + WORD_END}
_SILENCE_NAMES = ("SIL", "sil", "<sil>", "<SIL>", "SP", "sp")


def match_phones(
    names: Mapping[int, str], lexicon: Lexicon, source: Path
) -> dict[str, list[list[int]]]:
    """Return the phones that evidence is written in, silence first, with their units by place.

    Stress and tone marks are kept if both sides have them. If only the lexicon has, AH0 and AH1
    are both the model's AH. If only the model has, AH is any of its AH0, AH1 and AH2. The model's
    phones may be in the other case.
    """
    inventory = lexicon.inventory
    plain = {unit: without_position(name) for unit, name in names.items()}
    speech = {unit: phone for unit, phone in plain.items() if inventory.is_speech(phone)}
    if recase := case_change(speech.values(), inventory.speech):
        names = {**names, **{u: names[u].replace(p, recase(p), 1) for u, p in speech.items()}}
    positioned = any(without_position(name) != name for name in names.values())
    places = sorted(_PLACES, key=_PLACES.__getitem__) if positioned else [""]
    ids = {name: unit for unit, name in names.items()}
    pause = next((ids[n] for n in (inventory.optional_silence, *_SILENCE_NAMES) if n in ids), None)
    if pause is None:
        problem = f"has no phone {inventory.optional_silence}, the lexicon's optional silence"
        raise InputError(f"{problem}; rename that to the model's", source)
    theirs = defaultdict(list)
    for phone in sorted(set(map(without_position, ids))):
        if all(phone + place in ids for place in places):
            theirs[bare(phone)].append(phone)
    ours = sorted(set(map(without_position, inventory.speech)))
    both_marked = any(bare(phone) != phone and phone in theirs[bare(phone)] for phone in ours)
    found = {SILENCE: [[pause]] * len(places)}
    for phone in ours:
        kin = theirs[bare(phone)]
        same = [phone] if both_marked and phone in kin else kin
        if same:
            name = phone if both_marked else bare(phone)
            found.setdefault(
                name, [[ids[model_phone + place] for model_phone in same] for place in places]
            )
    used = {without_position(p) for _, v in lexicon.variants() for p in v.phones}
    if lacking := [p for p in ours if p in used and not theirs[bare(p)]]:
        known = examples((name for name, model_phones in theirs.items() if model_phones), 12)
        raise InputError(
            f"the model lacks {len(lacking)} of the lexicon's phones ({examples(lacking, 12)}); "
            f"it has {known}. Give a lexicon in the model's phones, or their table with --phones",
            source,
        )
    return found
