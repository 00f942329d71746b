"""The difference between two lexica, as a list that a person can edit and apply."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from pronvar.errors import InputError
from pronvar.io.reading import finite_number, nfc, numbered_fields
from pronvar.lexicon.formats import format_weight, parse_entry
from pronvar.lexicon.model import (
    USUAL_EDGES,
    USUAL_SILENCE,
    EdgeSilence,
    Lexicon,
    Phones,
    SilenceProbs,
    Variant,
    normalized,
)
from pronvar.lexicon.rows import without_comment

CHANGES_FILE = "changes.txt"
_MARK = "# pronvar-changes"
_VERSIONS = "1", "2"  # the second has silence probabilities or multiwords
_HELP = "# Delete or edit lines, then run: pronvar apply THIS_FILE OLD_LEXICON OUT_DIR"
_ACTIONS = ("add", "weigh", "remove")
_Silences = Mapping[tuple[str, Phones], SilenceProbs]


def _by_phones(lexicon: Lexicon, word: str) -> dict[Phones, Variant]:
    return {v.phones: v for v in normalized(lexicon[word], "max")} if word in lexicon else {}


def _numbers(values: Iterable[float]) -> str:
    return " ".join(map(format_weight, values))


def _edges(lexicon: Lexicon) -> str:
    """Return the values of the lexicon's silprob.txt, or `none` if it would have no such file."""
    if lexicon.edge_silence or lexicon.has_silence_probs:
        return " ".join(f"{value:.15g}" for value in lexicon.edge_silence or USUAL_EDGES)
    return "none"


def _new_silences(old: Lexicon, new: Lexicon) -> _Silences:
    """Return the silence probabilities of `new` that its variants would not inherit from `old`."""
    if _edges(new) == "none":
        return {}
    inherited = new.without_silence_probs().with_silence_probs_of(old)
    even = new.even_silence or USUAL_SILENCE
    return {
        (word, variant.phones): variant.silence or even
        for (word, variant), (_, heir) in zip(new.variants(), inherited.variants(), strict=True)
        if _numbers(variant.silence or even) != _numbers(heir.silence or even)
    }


def change_lines(old: Lexicon, new: Lexicon, comment: str = _HELP) -> Iterator[str]:
    """Yield the lines of a list of changes that turns `old` into `new`.

    After two comment lines, each is one of these. A word's weights are scaled to a maximum of 1.

        add|weigh|remove WORD WEIGHT [SILENCE] PHONES   SILENCE as in lexiconp_silprob.txt, if new
        silence START END_SILENCE END_SPEECH OVERALL    as in silprob.txt; or `silence none`
        expand MULTIWORD WORDS                          as in word_map.txt
    """
    silences, edges = _new_silences(old, new), _edges(new)
    others = [f"silence {edges}  # silprob.txt"] if edges != _edges(old) else []
    for token, words in sorted(new.word_map.items() - old.word_map.items()):
        others.append(f"expand {token} {' '.join(words)}")
    yield from (f"{_MARK} {_VERSIONS[bool(silences or others)]}", comment, *others)
    changed = {word for word, prons in old.entries.items() if prons != new.entries.get(word)}
    changed |= new.entries.keys() - old.entries.keys() | {word for word, _ in silences}
    for word in sorted(changed):
        before, after = _by_phones(old, word), _by_phones(new, word)
        for phones, variant in {**before, **after}.items():
            silence = silences.get((word, phones), ())
            entry = f"{word} {_numbers((variant.weight, *silence))} {' '.join(phones)}"
            if phones not in before:
                origin = " ".join((variant.origin, *variant.applied))
                yield f"add {entry}  # {origin}, {variant.tokens:g} tokens"
            elif phones not in after:
                yield f"remove {entry}"
            elif (was := format_weight(before[phones].weight)) != format_weight(variant.weight):
                yield f"weigh {entry}  # was {was}"
            elif silence:
                yield f"weigh {entry}  # only its silence probabilities"


def _parse_edges(fields: list[str], path: Path, number: int) -> EdgeSilence | None:
    if [field.lower() for field in fields] == ["none"]:
        return None
    values = [finite_number(field, "a silence probability", path, number) for field in fields]
    if len(values) != 4 or min(values) <= 0 or max(values[0], values[3]) > 1:
        problem = "expected `silence none`, or `silence` and the four values of silprob.txt"
        raise InputError(problem, path, number)
    return EdgeSilence(*values)


def _with_silences(lexicon: Lexicon, silences: _Silences) -> Lexicon:
    return lexicon.updated(
        {
            word: [v._replace(silence=silences.get((word, v.phones), v.silence)) for v in prons]
            for word, _ in silences
            if (prons := lexicon.get(word))
        }
    )


def apply_changes(lexicon: Lexicon, path: Path, may_drop_words: bool = False) -> Lexicon:
    """Return the lexicon with the list of changes in `path` applied."""
    edited: dict[str, dict[Phones, Variant]] = {}
    silences, word_map, last_line = {}, dict(lexicon.word_map), {}
    edges, drops_silence = lexicon.edge_silence, False
    for number, fields in numbered_fields(path, normalize=False):
        if fields[0].startswith("#"):
            if fields[:2] == _MARK.split() and " ".join(fields[2:]) not in _VERSIONS:
                raise InputError("this list is of a later version; upgrade pronvar", path, number)
            continue
        action, entry = fields[0].lower(), without_comment(fields[1:])
        if action == "silence":
            drops_silence = not (edges := _parse_edges(entry, path, number))
            continue
        if action not in (*_ACTIONS, "expand") or len(entry) < 2:
            problem = f"expected one of {', '.join(_ACTIONS)}, then a word, a weight and phones"
            raise InputError(problem, path, number)
        word = lexicon.key(entry[0])
        if action == "expand":
            word_map[word] = tuple(map(lexicon.key, entry[1:]))
            continue
        variant = parse_entry(list(map(nfc, entry)), "lexiconp", lexicon.inventory, path, number)
        if word not in lexicon and action != "add":
            problem = "is not in the lexicon; is this the one that the list was made from?"
            raise InputError(f"{word!r} {problem}", path, number)
        prons = edited.setdefault(word, _by_phones(lexicon, word))
        if action != "add" and variant.phones not in prons:
            problem = f"has no such pronunciation to {action}; correct the phones, or use add"
            raise InputError(f"{word!r} {problem}", path, number)
        if action == "remove":
            del prons[variant.phones]
        else:
            old = prons.get(variant.phones, variant._replace(origin="edited"))
            prons[variant.phones] = old._replace(weight=variant.weight)
            if variant.silence:
                silences[word, variant.phones] = variant.silence
        last_line[word] = number
    dropped = [word for word, prons in edited.items() if not prons]
    if dropped and not may_drop_words:
        problem = f"{dropped[0]!r} would have no pronunciation left; keep one"
        raise InputError(problem, path, last_line[dropped[0]])
    kept = {word: prons.values() for word, prons in edited.items() if prons}
    new = lexicon.restricted_to(lexicon.keys() - dropped).updated(kept)
    new = new.without_silence_probs() if drops_silence else new.with_silence_probs_of(lexicon)
    word_map = {token: words for token, words in word_map.items() if token in new}
    return replace(_with_silences(new, silences), edge_silence=edges, word_map=word_map)
