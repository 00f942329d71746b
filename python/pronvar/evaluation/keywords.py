"""Hits, misses and false alarms of listed words and phrases."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from pronvar.io.data_dir import Words
from pronvar.results import Hits


def count_hits(
    entries: Mapping[str, Collection[Words]], utterances: Iterable[tuple[Words, Words]]
) -> dict[str, Hits]:
    """Count each entry in pairs of a reference and a hypothesis. An entry has its readings.

    As in keyword search, the place within an utterance does not matter: an entry that is said
    twice and heard three times has two hits and a false alarm.
    """
    names: dict[Words, set[str]] = {}
    for name, readings in entries.items():
        for reading in filter(None, readings):
            names.setdefault(reading, set()).add(name)
    lengths = set(map(len, names))

    def found(text: Words) -> Counter[str]:
        ngrams = (text[at : at + n] for n in lengths for at in range(len(text) - n + 1))
        return Counter(name for ngram in ngrams for name in names.get(ngram, ()))

    hits, misses, false_alarms = Counter[str](), Counter[str](), Counter[str]()
    for reference, hypothesis in utterances:
        said, heard = found(reference), found(hypothesis)
        hits.update(said & heard)
        misses.update(said - heard)
        false_alarms.update(heard - said)
    return {name: Hits(hits[name], misses[name], false_alarms[name]) for name in entries}
