"""A Vosk model dir: its lexicon and language model, and a copy of it with others."""

from __future__ import annotations

import math
import shutil
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from functools import cached_property
from pathlib import Path

import numpy as np

from pronvar.acoustic.kaldi.layout import find_layout
from pronvar.acoustic.kaldi.phones import match_phones
from pronvar.acoustic.kaldi.shipped import Shipped, open_shipped
from pronvar.acoustic.posteriors import SILENCE
from pronvar.errors import InputError
from pronvar.files.openfst.arrays import Fst
from pronvar.files.openfst.reading import FstFile
from pronvar.files.openfst.writing import write_const, write_lookahead, write_ngram
from pronvar.files.reading import nfc, read_symbols
from pronvar.files.writing import write_lines
from pronvar.formats.vosk.graphs import GraphMaker
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lexicon.model import Lexicon
from pronvar.lm.arpa import Ngram, NgramModel, read_arpa
from pronvar.lm.backoff_fst import BackoffFst

RESULTS_DIR = "adaptation"  # in an adapted model, beside what Vosk reads
NewWords = Mapping[str, float]  # each with its unigram probability


def write_symbols(path: Path, symbols: Mapping[int, str]) -> None:
    write_lines(path, (f"{symbols[number]} {number}" for number in sorted(symbols)))


class Deployed(ABC):
    lexicon: Lexicon
    phone_names: Mapping[int, str]  # of the model's units
    _pause: int
    _symbols: Mapping[int, str]  # of the words that the decoder puts out

    def __init__(self, directory: Path, shipped: Shipped) -> None:
        self.directory, self._shipped, self._files = directory, shipped, shipped.files

    @property
    def network_file(self) -> Path:
        """Within the model dir."""
        return self._files["final.mdl"].relative_to(self.directory)

    @abstractmethod
    def language_model(self, new_words: NewWords) -> tuple[BackoffFst, list[str]]:
        """With the word of each label."""

    @abstractmethod
    def _write_graphs(
        self, lexicon: Lexicon, new_words: NewWords, penalty: float, directory: Path
    ) -> None: ...

    @cached_property
    def _maker(self) -> GraphMaker:
        return GraphMaker(self._shipped, self.phone_names, self._pause)

    def _symbols_with(self, new_words: Collection[str]) -> dict[int, str]:
        added = sorted(set(new_words) - set(map(nfc, self._symbols.values())))
        return {**self._symbols, **dict(enumerate(added, max(self._symbols) + 1))}

    def _ids_with(self, new_words: Collection[str]) -> dict[str, int]:
        return {nfc(word): number for number, word in self._symbols_with(new_words).items()}

    def _words_with(self, new_words: Collection[str]) -> list[str]:
        symbols = self._symbols_with(new_words)
        return [nfc(symbols.get(number, "")) for number in range(max(symbols) + 1)]

    def check_takes_new_words(self) -> None:
        for name in "rescore", "rnnlm":
            if (self.directory / name).is_dir():
                problem = "holds a second language model, which would reject every new word"
                raise InputError(f"{problem}; adapt a copy without it", self.directory / name)

    def copy_to(self, out: Path) -> None:
        """Files are copied by content, so the copy is writable whatever the model is."""
        for path in self.directory.iterdir():
            if path.name != RESULTS_DIR and not path.name.startswith("."):
                _copy(path, out / path.name)

    def write(self, lexicon: Lexicon, new_words: NewWords, out: Path, penalty: float = 0) -> None:
        """`penalty` is a cost that the language model adds for each word, in nats."""
        self.copy_to(out)
        graph = self._files.get("HCLG.fst") or self._files["HCLr.fst"]
        directory = out / graph.parent.relative_to(self.directory)
        self._write_graphs(lexicon, new_words, penalty, directory)


def _with_penalty(fst: Fst, penalty: float) -> Fst:
    return fst._replace(score=np.where(fst.output > 0, fst.score - penalty, fst.score))


def _copy(source: Path, target: Path) -> None:
    if source.is_dir():
        target.mkdir()
        for path in source.iterdir():
            _copy(path, target / path.name)
    else:
        shutil.copyfile(source, target)


class LookAhead(Deployed):
    """HCLr.fst and Gr.fst, which Vosk composes as it decodes."""

    def __init__(self, directory: Path, shipped: Shipped) -> None:
        super().__init__(directory, shipped)
        stored = FstFile(self._files["Gr.fst"]) if "Gr.fst" in self._files else None
        self.lexicon, self.phone_names = shipped.own_lexicon()
        assert stored  # or there would be no lexicon
        self._pause, self._kind = shipped.pause, stored.kind
        self._last_hcl: tuple[Lexicon, Fst] | None = None
        self._symbols = stored.output_symbols or read_symbols(self._files["words.txt"])

    @cached_property
    def _stored_grammar(self) -> Fst:
        return FstFile(self._files["Gr.fst"]).arrays()

    def _grammar(self, new_words: NewWords) -> Fst:
        """A new word is a unigram that leads back to the empty history."""
        fst, ids = self._stored_grammar, self._ids_with(new_words)
        root = BackoffFst.from_fst(fst).empty_history
        known = set(fst.output[fst.source == root].tolist())
        added = {ids[w]: math.log(p) for w, p in new_words.items() if ids[w] not in known}
        labels, roots = np.array(list(added), np.int64), np.full(len(added), root)
        return fst._replace(
            source=np.append(fst.source, roots),
            target=np.append(fst.target, roots),
            input=np.append(fst.input, labels),
            output=np.append(fst.output, labels),
            score=np.append(fst.score, list(added.values())),
        )

    def language_model(self, new_words: NewWords) -> tuple[BackoffFst, list[str]]:
        return BackoffFst.from_fst(self._grammar(new_words)), self._words_with(new_words)

    def _hcl(self, lexicon: Lexicon, ids: Mapping[str, int]) -> Fst:
        """The last one is kept, since one lexicon is tried with several penalties."""
        if not self._last_hcl or self._last_hcl[0] is not lexicon:
            self._last_hcl = lexicon, self._maker.hcl(lexicon, ids)
        return self._last_hcl[1]

    def _write_graphs(
        self, lexicon: Lexicon, new_words: NewWords, penalty: float, directory: Path
    ) -> None:
        """As Kaldi's mkgraph_lookahead.sh does.

        The look-ahead type numbers the words anew, so that those which a state can reach lie in
        few intervals. G must read the new numbers. If it is an acceptor it also puts them out, and
        the symbol table follows: run-time grammars depend on that.
        """
        symbols, ids = self._symbols_with(new_words), self._ids_with(new_words)
        spoken = write_lookahead(directory / "HCLr.fst", self._hcl(lexicon, ids))
        numbers = np.zeros(max(symbols) + 1, np.int64)
        numbers[: len(spoken)] = spoken
        unspoken = np.flatnonzero(numbers == 0)[1:]
        # One number past the last word's may be the table's own, for the end of the sentence.
        numbers[unspoken] = spoken.max() + 2 + np.arange(len(unspoken))
        grammar = _with_penalty(self._grammar(new_words), penalty)
        is_acceptor = (grammar.input == grammar.output)[grammar.output > 0].all()
        grammar = grammar._replace(input=numbers[grammar.output])
        if is_acceptor:
            grammar = grammar._replace(output=grammar.input)
            symbols = {int(numbers[old]): word for old, word in symbols.items()}
        write = write_ngram if self._kind == "ngram" else write_const
        write(directory / "Gr.fst", grammar, symbols)
        if "words.txt" in self._files:
            write_symbols(directory / "words.txt", symbols)


class Static(Deployed):
    """One HCLG.fst, from which neither the lexicon nor the language model can be read."""

    def __init__(self, directory: Path, shipped: Shipped, lexicon: Path, arpa: Path) -> None:
        super().__init__(directory, shipped)
        self.lexicon, self._model = read_lexicon(lexicon), read_arpa(arpa)
        self.phone_names = shipped.names(self.lexicon)
        self._pause = match_phones(self.phone_names, self.lexicon, lexicon)[SILENCE][0][0]
        theirs = set(self.phone_names.values())
        used = {phone for _, variant in self.lexicon.variants() for phone in variant.phones}
        if lacking := [phone for phone in used if not {phone, f"{phone}_S"} & theirs]:
            problem = f"has the phone {min(lacking)}, which the model lacks"
            raise InputError(f"{problem}; give the lexicon that its graph was built from", lexicon)
        self._symbols = FstFile(self._files["HCLG.fst"]).output_symbols
        if not self._symbols and "words.txt" not in self._files:
            raise InputError("has no words.txt beside its HCLG.fst; add it", directory)
        self._symbols = self._symbols or read_symbols(self._files["words.txt"])
        if not self._model.vocabulary & self.lexicon.keys() & self._ids_with(()).keys():
            problem = "shares no word with the lexicon and the model; do they differ in case?"
            raise InputError(problem, arpa)

    def _model_with(self, new_words: NewWords) -> NgramModel:
        unigrams: dict[Ngram, float] = {(word,): math.log10(p) for word, p in new_words.items()}
        return NgramModel({**unigrams, **self._model.log_probs}, self._model.backoffs)

    def language_model(self, new_words: NewWords) -> tuple[BackoffFst, list[str]]:
        model = self._model_with(new_words)
        words = ["", *sorted(model.vocabulary)]
        return BackoffFst.from_model(model, words), words

    def _write_graphs(
        self, lexicon: Lexicon, new_words: NewWords, penalty: float, directory: Path
    ) -> None:
        hclg = self._maker.hclg(lexicon, self._model_with(new_words), self._ids_with(new_words))
        write_const(directory / "HCLG.fst", _with_penalty(hclg, penalty))
        write_symbols(directory / "words.txt", self._symbols_with(new_words))


def open_deployed(directory: Path, lexicon: Path | None, arpa: Path | None) -> Deployed:
    layout = find_layout(directory, {})
    layout.find("HCLG.fst", "graph/HCLG.fst", "HCLG.fst")  # Vosk prefers it, if there are both
    if not layout.is_vosk or not layout.files.keys() & {"HCLG.fst", "HCLr.fst"}:
        problem = "is not a Vosk model with a graph; for a Kaldi recipe, use learn_lexicon.sh"
        raise InputError(problem, directory)
    if "HCLG.fst" not in layout.files:
        if lexicon or arpa:
            raise InputError("has its own lexicon and LM; leave out --lexicon and --lm", directory)
        return LookAhead(directory, open_shipped(layout))
    if not (lexicon and arpa):
        missing = [
            name for name, own in (("--lexicon FILE", lexicon), ("--lm ARPA", arpa)) if not own
        ]
        problem = "is a static graph, which cannot be taken apart; give what it was built from"
        raise InputError(f"{problem}, with {' and '.join(missing)}", layout.files["HCLG.fst"])
    return Static(directory, open_shipped(layout), lexicon, arpa)
