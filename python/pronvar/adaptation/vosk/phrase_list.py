"""A grammar as Vosk takes it, and what Vosk would pass over in silence.

Its recognizer splits each phrase at spaces, and looks the words up in the model's symbol table
exactly as they are. It drops those that it does not find, and ignores the whole list if the model
has a static graph.
"""

import json
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from pronvar.acoustic.kaldi.layout import find_layout
from pronvar.errors import InputError
from pronvar.evaluation.units import NO_COMMAND, Scorer
from pronvar.io.data_dir import Words
from pronvar.io.grammar import OTHER_SPEECH, Grammar
from pronvar.io.openfst.reading import FstFile
from pronvar.io.reading import nfc, read_symbols
from pronvar.progress import counted, examples


def model_words(model: Path) -> list[str]:
    """Return the symbols of a Vosk model's words, as it stores them."""
    files = find_layout(model, {}).files
    graph = files.get("HCLG.fst") or files.get("Gr.fst")
    if not graph:
        raise InputError("is no Vosk model with a graph; give the model's folder or zip", model)
    is_read = "Gr.fst" in files or "words.txt" not in files  # a static graph may take gigabytes
    if is_read and (symbols := FstFile(graph).output_symbols):
        return list(symbols.values())
    if "words.txt" not in files:
        raise InputError("has no words.txt beside its graph; add it", model)
    return list(read_symbols(files["words.txt"], normalize=False).values())


def check_takes_grammar(model: Path, name: Path) -> None:
    """Raise InputError about `name` if Vosk would ignore a phrase list with this model."""
    if "HCLG.fst" in find_layout(model, {}).files:
        problem = "has a static HCLG.fst, with which Vosk ignores a phrase list"
        remedy = "leave out --grammar, or take a model with a Gr.fst, as Vosk's small ones have"
        raise InputError(f"{problem}; {remedy}", name)


def phrase_list(phrases: Sequence[Words], symbols: Collection[str]) -> str:
    """Return the JSON for Vosk's recognizer. A word takes its symbol's case and Unicode form."""
    symbol_of = {nfc(s).lower(): s for s in symbols} | {nfc(s): s for s in symbols}
    spelled = [
        " ".join(symbol_of.get(word) or symbol_of.get(word.lower(), word) for word in phrase)
        for phrase in phrases
    ]
    return json.dumps(spelled, ensure_ascii=False)  # Vosk does not read \u escapes


def on_spelling(grammar: Grammar, spelled: str) -> Iterator[str]:
    """Say if an app could not give the grammar to Vosk as it was typed. `spelled` is its JSON."""
    used = {word for phrase in json.loads(spelled) for word in phrase.split()}
    if changed := {token for _, text in grammar.lines for token in text.split()} - used:
        yield (
            f"warning: Vosk ignores these words as your grammar spells them: {examples(changed)}. "
            "All figures are with the model's spelling, which your app must use too."
        )


def on_other_speech(
    grammar: Grammar, scorer: Scorer, references: Sequence[Words], name: str
) -> Iterator[str]:
    """Say how many references of the set `name` are no command. If all are, raise InputError."""
    others = [" ".join(words) for words in references if scorer(words) == (NO_COMMAND,)]
    if len(others) == len(references):
        problem = f"has none of the commands of {name}, such as {max(others)[:80]!r}"
        raise InputError(f"{problem}; list them, or leave out --grammar", grammar.path)
    if others:
        can_reject = any(OTHER_SPEECH in text.lower() for _, text in grammar.lines)
        remedy = f" Vosk needs the phrase {OTHER_SPEECH} for that; add it to the grammar."
        yield (
            f"warning: {name} has {counted(len(others), 'recording')} with words outside the "
            "grammar, or with none. Such a one is right if no command is heard in it."
            f"{'' if can_reject else remedy}"
        )
