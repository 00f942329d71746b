"""The speech in a file of tiers, which may also hold phones, translations and notes."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pronvar.errors import InputError
from pronvar.io.textgrids import Tier
from pronvar.progress import examples

# The short names are those of Toolbox, FLEx and MAUS.
_NOT_SPEECH = re.compile(
    r"\b(phones?|phon|phonem\w*|phonetics?|ipa|x?sampa|syll\w*|mau|kan|mas|tones?|tobi|stress"
    r"|translat\w*|tradu[ck]\w*|übersetzung|f[tn]\w?|gloss\w*|gls|ge|mb|morph\w*|pos|ps|lemmas?"
    r"|notes?|nt|comments?|ref|segnum|gestures?|gaze|noises?|events?)\b"
)
_SPEECH = re.compile(
    r"(words?|transcript(ion)?s?|te?xt|tx|ort|orthograph\w+|utterances?|sentences?|phrases?|speech)"
)
_SPEAKER_IN_NAME = re.compile(r"(?P<before>.+) - |@(?P<after>.+)|^(?P<only>(speaker|spk)\W?\w+)$")
_LONGEST_MEAN_PHONE_SECONDS, _LEAST_PHONES = 0.12, 8
_SAME_TEXT_SHARE, _MOST_TIERS = 0.6, 200


def _speaker(tier: Tier) -> str:
    """Return the tier's speaker, also from a name such as `ann - words` or `tx@ann`, or ""."""
    named = _SPEAKER_IN_NAME.search(tier.name.lower())
    return tier.speaker.lower() or (named[named.lastgroup or 0] if named else "")


def _role(tier: Tier) -> str:
    """Return the tier's name without its speaker, in lower case."""
    return _SPEAKER_IN_NAME.sub("", tier.name.lower()).replace("_", " ").strip()


def _may_be_speech(tier: Tier) -> bool:
    """Tell whether neither its name nor the length of its intervals speaks against the tier."""
    if _SPEECH.fullmatch(_role(tier)):
        return True
    count, seconds = len(tier.intervals), sum(end - start for start, end, _ in tier.intervals)
    has_phones = count >= _LEAST_PHONES and 0 < seconds < count * _LONGEST_MEAN_PHONE_SECONDS
    return not (has_phones or _NOT_SPEECH.search(f"{_role(tier)} {tier.kind.lower()}"))


def _are_parallel(first: Tier, second: Tier) -> bool:
    """Tell whether two tiers may describe the same speech: most of one lies within the other."""
    if "" != _speaker(first) != _speaker(second) != "":
        return False
    both = sorted(first.intervals + second.intervals)
    overlap, reached = 0.0, both[0].start
    for start, end, _ in both:
        overlap += max(0.0, min(end, reached) - start)
        reached = max(reached, end)
    shorter = min(sum(end - start for start, end, _ in t.intervals) for t in (first, second))
    return 2 * overlap >= shorter


def _have_same_text(first: Tier, second: Tier) -> bool:
    """Compare two tiers by their trigrams of letters, since one may lack spaces or punctuation."""
    texts = (re.sub(r"\W", "", "".join(i.label for i in t.intervals)) for t in (first, second))
    a, b = (Counter(text[at : at + 3].casefold() for at in range(len(text))) for text in texts)
    return (a & b).total() >= _SAME_TEXT_SHARE * max(a.total(), b.total())


def tier_speaker(tier: Tier) -> str:
    """Return the speaker that a tier states, or as in MFA its name, unless that is like `text`."""
    named = _SPEAKER_IN_NAME.search(tier.name)
    stated = tier.speaker or (named[named.lastgroup or 0] if named else "")
    return stated or ("" if _SPEECH.fullmatch(_role(tier)) else tier.name)


def spoken_tiers(tiers: Sequence[Tier], path: Path) -> list[Tier]:
    """Return the tiers that are speech, without their empty intervals.

    Of parallel tiers with the same text, the one with the longest intervals is read. Where their
    texts differ, one alone must have a name such as `text`, or this raises an InputError.
    """
    tiers = [t._replace(intervals=[i for i in t.intervals if i.label.strip()]) for t in tiers]
    tiers = [tier for tier in tiers if tier.intervals]
    if len(tiers) > _MOST_TIERS:
        raise InputError(f"has over {_MOST_TIERS} tiers; keep those of what was said", path)
    remedy = "name the tier of what was said `text`, or `NAME - text` for each speaker"
    candidates = [tier for tier in tiers if _may_be_speech(tier)]
    if tiers and not candidates:
        names = examples((tier.name for tier in tiers), limit=20)
        raise InputError(f"has no tier that seems to be speech ({names}); {remedy}", path)
    chosen: list[Tier] = []
    for tier in sorted(
        candidates, key=lambda t: (not _SPEECH.fullmatch(_role(t)), len(t.intervals))
    ):
        rivals = [other for other in chosen if _are_parallel(tier, other)]
        if not rivals:
            chosen.append(tier)
            continue
        together = Tier("", sorted(i for rival in rivals for i in rival.intervals))
        is_outranked = _SPEECH.fullmatch(_role(rivals[0])) and not _SPEECH.fullmatch(_role(tier))
        if not (is_outranked or _have_same_text(tier, together)):
            names = examples((t.name for t in (*rivals, tier)), limit=20)
            problem = f"has tiers with different texts for the same time ({names})"
            raise InputError(f"{problem}; {remedy}", path)
    return chosen


def spoken_labels(tiers: Sequence[Tier], path: Path) -> list[str]:
    """Return the labels that are speech, each once and in the order of time."""
    intervals = (interval for tier in spoken_tiers(tiers, path) for interval in tier.intervals)
    return [interval.label for interval in sorted(intervals, key=lambda i: i.start)]
