"""A Vosk model dir: its lexicon and language model, and a copy of it with others."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from pronvar.acoustic.kaldi.layout import find_layout
from pronvar.acoustic.kaldi.model import check_extractor, inspect_model
from pronvar.acoustic.kaldi.nnet3 import Network
from pronvar.acoustic.kaldi.options import Options
from pronvar.acoustic.kaldi.phones import match_phones
from pronvar.acoustic.kaldi.shipped import open_model_files
from pronvar.acoustic.kaldi.stream import read_cmvn_stats
from pronvar.acoustic.kaldi.transitions import after_transitions
from pronvar.acoustic.posteriors import SILENCE
from pronvar.adaptation.vosk import rescoring
from pronvar.adaptation.vosk.graphs import GraphMaker
from pronvar.adaptation.vosk.language_model import LanguageModel, MixedText
from pronvar.errors import InputError
from pronvar.io.openfst.arrays import Fst
from pronvar.io.openfst.pruning import without_phrases
from pronvar.io.openfst.reading import FstFile
from pronvar.io.openfst.writing import write_const, write_lookahead, write_ngram
from pronvar.io.reading import nfc, read_symbols
from pronvar.io.vosk_files import (
    HISTORY_DIR,
    SOURCE_DICT,
    SOURCE_LM,
    SOURCE_TEXT,
    copy_model_files,
    stored_uuid,
)
from pronvar.io.vosk_history import has_report_inside, listed_in_report, read_history
from pronvar.io.writing import write_lines
from pronvar.lexicon.changes import CHANGES_FILE, apply_changes
from pronvar.lexicon.dict_dir import fill_dict_dir, read_lexicon
from pronvar.lexicon.model import Lexicon
from pronvar.lm.backoff_fst import compile_arpa
from pronvar.lm.kneser_ney import estimate
from pronvar.lm.ngram_table import BEGIN_ID, END_ID
from pronvar.progress import note

MOST_STATIC_NGRAMS = 1_000_000  # one HCLG.fst of more would take gigabytes and hours to compile
_MOST_UNUSED_IDS = 1_000_000  # tables are indexed by word id
_SAMPLED_SENTENCES, _UNSAMPLED_PROBABILITY = 20_000, 1e-7


def write_symbols(path: Path, symbols: Mapping[int, str]) -> None:
    """Write an OpenFst symbol table as text, in the order of its ids."""
    write_lines(path, (f"{symbols[number]} {number}" for number in sorted(symbols)))


class VoskModel:
    """A Vosk model, with one HCLG.fst or with an HCLr.fst and a Gr.fst to compose at run time.

    The pair holds the lexicon and the language model. For one static graph they come from the files
    beside it, or from the user. If either is lacking, the model is refused, unless the caller
    `may_keep_graph`. It then `keeps_graph`, and what is lacking is read off that: well enough to
    train the network, but not to build the graph again.

    `language_model` lacks the penalty that an earlier adaptation put on each word, since mixing
    needs probabilities. `write` puts it back.
    """

    def __init__(
        self,
        directory: Path,
        lexicon: Path | None = None,
        arpa: Path | None = None,
        may_keep_graph: bool = False,
    ) -> None:
        layout = find_layout(directory, {})
        self.directory, self._files, self._arpa = directory, layout.files, arpa
        if not layout.is_vosk or not self._files.keys() & {"HCLG.fst", "HCLr.fst"}:
            problem = "is not a Vosk model with a graph; for a Kaldi recipe, use learn_lexicon.sh"
            raise InputError(problem, directory)
        self.is_static = "HCLG.fst" in self._files
        self._shipped, self._subsampling = open_model_files(layout), layout.subsampling or 1
        self._graph_file = self._files["HCLG.fst" if self.is_static else "HCLr.fst"]
        self._last_hcl: tuple[Lexicon, object, Fst] | None = None
        self.history, self.uuid = read_history(directory), stored_uuid(directory) or ""
        self._has_sources = self.is_static and (directory / SOURCE_LM).is_file()
        self._has_lm = bool(
            self._has_sources or arpa or (directory / rescoring.FIRST_PASS).exists()
        )
        self.keeps_graph = False
        if self._has_sources:
            if lexicon or arpa:
                note(f"warning: {directory} needs no --lexicon or --lm, and they are not read")
            self._read_static(directory / SOURCE_DICT)
        elif self.is_static:
            beside = self._graph_file.parent / "phones/align_lexicon.txt"
            lexicon = lexicon or (beside if beside.exists() else None)
            missing = ["--lexicon FILE"] * (not lexicon) + ["--lm ARPA"] * (not self._has_lm)
            if missing and not may_keep_graph:
                problem = (
                    "is a static graph, which cannot be taken apart; give what it was built from"
                )
                remedy = f"with {' and '.join(missing)}. Only --retrain needs neither"
                raise InputError(f"{problem}, {remedy}", self._graph_file)
            self.keeps_graph = bool(missing)
            if lexicon and not self.keeps_graph:
                self._read_static(lexicon)
            else:
                self._read_off_graph(lexicon)
        elif lexicon or arpa:
            raise InputError("has its own lexicon and LM; leave out --lexicon and --lm", directory)
        else:
            self.lexicon, self.phone_names = self._shipped.graph_lexicon()
            self._pause = self._shipped.pause

    def _read_static(self, lexicon: Path) -> None:
        self.lexicon = read_lexicon(lexicon)
        if has_report_inside(self.directory):
            self.lexicon = apply_changes(self.lexicon, self.directory / HISTORY_DIR / CHANGES_FILE)
        self.phone_names = self._shipped.names(self.lexicon)
        self._pause = match_phones(self.phone_names, self.lexicon, lexicon)[SILENCE][0][0]
        if lacking := self._lacking_phones(self.lexicon):
            problem = f"has the phone {min(lacking)}, which the model lacks"
            raise InputError(f"{problem}; give the lexicon that its graph was built from", lexicon)

    def _read_off_graph(self, path: Path | None) -> None:
        """Read the pronunciations in HCLG.fst. Those of a lexicon at `path` take their place.

        That lexicon may be in the phone names that the graph's gets by default, or in other names,
        which are then matched by the words that the two share.
        """
        self.lexicon, self.phone_names = self._shipped.graph_lexicon()
        if not path:
            return
        given = read_lexicon(path)
        given = given.restricted_to(set(filter(given.is_speech, given)))
        if self._lacking_phones(given):
            self.lexicon, self.phone_names = self._shipped.graph_lexicon(given)
        if lacking := self._lacking_phones(given):
            problem = f"has the phone {min(lacking)}, which fits none of the model's"
            remedy = "use those that `pronvar convert --to lexicon MODEL FILE` shows"
            raise InputError(f"{problem}; {remedy}", path)
        self.lexicon = self.lexicon.updated(given)

    def _lacking_phones(self, lexicon: Lexicon) -> list[str]:
        model_phones = set(self.phone_names.values())
        used = {phone for _, variant in lexicon.variants() for phone in variant.phones}
        return [phone for phone in used if not {phone, f"{phone}_S"} & model_phones]

    @property
    def network_file(self) -> Path:
        """The path of final.mdl, relative to the model dir."""
        return self._files["final.mdl"].relative_to(self.directory)

    def _symbols(self, graph: FstFile) -> dict[int, str]:
        if not graph.output_symbols and "words.txt" not in self._files:
            raise InputError("has no words.txt beside its graph; add it", self.directory)
        symbols = graph.output_symbols or read_symbols(self._files["words.txt"], normalize=False)
        if max(symbols) > len(symbols) + _MOST_UNUSED_IDS:
            path = graph.path if graph.output_symbols else self._files["words.txt"]
            raise InputError(
                f"has the word id {max(symbols)}, far past the others; copy it again", path
            )
        taken = range(max(symbols) + 1, rescoring.ids_taken(self.directory))
        return symbols | {number: f"#rnnlm{number}" for number in taken}

    def _from_arpa(self, arpa: Path, symbols: Mapping[int, str]) -> LanguageModel:
        with TemporaryDirectory() as scratch:
            graph, words = compile_arpa(arpa, Path(scratch))
        ids = {nfc(word): number for number, word in symbols.items() if nfc(word) in self.lexicon}
        labels = np.array([0, *(ids.get(word, -1) for word in words[1:])])[graph.output]
        if labels.max() <= 0:
            problem = "shares no word with the lexicon and the model; do they differ in case?"
            raise InputError(problem, arpa)
        known = graph._replace(input=labels, output=labels).arcs_at(np.flatnonzero(labels >= 0))
        return LanguageModel(known, symbols)

    def _from_samples(self, symbols: Mapping[int, str]) -> LanguageModel:
        """Estimate a trigram on sentences that are drawn from HCLG.fst."""
        sentences = self._shipped.sampled_sentences(_SAMPLED_SENTENCES)
        text = np.array([label for said in sentences for label in (BEGIN_ID, *said, END_ID)])
        lm = LanguageModel(estimate(text, 3, MOST_STATIC_NGRAMS).graph(), symbols)
        return lm.with_words(self.lexicon.keys() & lm.ids.keys(), _UNSAMPLED_PROBABILITY)

    @cached_property
    def language_model(self) -> LanguageModel:
        """The first-pass language model, without the word penalty of earlier adaptations."""
        lm, history, text = self._first_pass(), self.history, None
        if history.text_weight and (path := self.directory / SOURCE_TEXT).is_file():
            graph = LanguageModel.checked(FstFile(path).arrays(), lm.symbols, path).graph
            text = MixedText(graph, history.text_words, history.text_weight)
        return replace(lm, removed=frozenset(history.removed), text=text)

    def _first_pass(self) -> LanguageModel:
        if not self.is_static:
            stored = self._shipped.grammar
            lm = LanguageModel.checked(stored.arrays(), self._symbols(stored), stored.path)
            return lm.with_penalty(-self.history.penalty)
        symbols = self._symbols(FstFile(self._graph_file))
        if self._has_sources:
            stored = FstFile(self.directory / SOURCE_LM)
            return LanguageModel.checked(stored.arrays(), symbols, stored.path)
        if not self._has_lm:
            return self._from_samples(symbols)
        if self._arpa:
            lm = self._from_arpa(self._arpa, symbols)
        else:
            lm = rescoring.first_pass(self.directory, symbols)
        if has_report_inside(self.directory):
            entries, probability = listed_in_report(self.directory)
            lm = lm.with_entries(entries, probability)
        return lm

    @property
    def has_lost_its_text(self) -> bool:
        """Whether an earlier --text is in HCLG.fst alone, where it cannot be read back."""
        return self.is_static and self.history.has_text and has_report_inside(self.directory)

    @cached_property
    def _subtracted(self) -> LanguageModel:
        """The LM in rescore/G.fst, which is not read twice if `language_model` came from it."""
        if self.is_static and not (self._arpa or self.history.runs):
            return self.language_model
        return rescoring.first_pass(self.directory, self.language_model.symbols)

    @cached_property
    def _maker(self) -> GraphMaker:
        return GraphMaker(self._shipped, self.phone_names, self._pause)

    @property
    def sample_rate(self) -> float:
        """The sample rate in Hz that the features are configured for, 16000 by default."""
        return Options(self._files.get("features.conf")).get("sample-frequency", 16000.0)

    def check_whole(self) -> None:
        """Read the files that making a graph does not, so that a damaged one is named at once."""
        layout, settings, _ = inspect_model(self.directory, {}, None)
        if settings.ivector_dim:
            check_extractor(layout.files, settings)
        if "global_cmvn.stats" in layout.files:
            read_cmvn_stats(layout.files["global_cmvn.stats"])
        rescoring.check_whole(self.directory)

    def check_scorable(self) -> None:
        """Stop, before any long step, if its network's scores cannot be computed here."""
        if not shutil.which("nnet3-compute"):
            Network(after_transitions(self._files["final.mdl"]), self._subsampling)

    def check_writable(self) -> None:
        """Stop, before any long step, if no graph can be made for a model that is to get one."""
        if not self.keeps_graph:
            _ = self._maker, self.language_model

    def stays_static(self, lm: LanguageModel) -> bool:
        """Tell whether `write` makes one HCLG.fst: the model has one, and `lm` is small enough."""
        return self.is_static and len(lm.graph.source) <= MOST_STATIC_NGRAMS

    def write_graph_sources(self, lexicon: Lexicon, lm: LanguageModel, out: Path) -> None:
        """Keep what the next adaptation could not read off the graph in `out`.

        That is the lexicon and the language model of a static graph, and the text's n-grams.
        """
        if self.stays_static(lm) and not self.keeps_graph:
            fill_dict_dir(lexicon, out / SOURCE_DICT)
            write_const(out / SOURCE_LM, lm.graph)
        if lm.text:
            graph = lm.text.graph
            if not self.stays_static(lm):  # the words may have been numbered anew
                written = FstFile(self._graph_dir(out) / "Gr.fst").output_symbols
                ids = {word: number for number, word in written.items()}
                numbers = np.array(
                    [ids.get(lm.symbols.get(n, ""), 0) for n in range(len(lm.words))]
                )
                graph = graph._replace(input=numbers[graph.output], output=numbers[graph.output])
            (out / HISTORY_DIR).mkdir(exist_ok=True)
            write_ngram(out / SOURCE_TEXT, graph, {})

    def _graph_dir(self, out: Path) -> Path:
        return out / self._graph_file.parent.relative_to(self.directory)

    def respell(self, forms: Mapping[str, str], out: Path) -> None:
        """Give words other spellings in the symbol tables of a model that `write` wrote."""

        def respelled(symbols: Mapping[int, str]) -> dict[int, str]:
            return {number: forms.get(nfc(word), word) for number, word in symbols.items()}

        if (path := self._graph_dir(out) / "words.txt").exists():
            write_symbols(path, respelled(read_symbols(path, normalize=False)))
        if not (self._graph_dir(out) / "HCLG.fst").exists():
            stored = FstFile(self._graph_dir(out) / "Gr.fst")
            write_ngram(stored.path, stored.arrays(), respelled(stored.output_symbols))

    def write(self, lexicon: Lexicon, lm: LanguageModel, out: Path, penalty: float = 0) -> None:
        """Write a copy of the model into `out`, with graphs built from `lexicon` and `lm`.

        `penalty` is a word insertion penalty in nats, on top of that of earlier adaptations.
        """
        copy_model_files(self.directory, out)
        penalty += self.history.penalty
        directory = self._graph_dir(out)
        if rescoring.rescores(self.directory):
            rescoring.add_words(self.directory, self._subtracted, lm, out)
        if self.stays_static(lm):
            hclg = self._maker.hclg(lexicon, lm.with_penalty(penalty))
            write_const(directory / "HCLG.fst", without_phrases(hclg, lm.removed_phrases))
            write_symbols(directory / "words.txt", lm.symbols)
        else:
            (directory / "HCLG.fst").unlink(missing_ok=True)
            (directory / "disambig_tid.int").touch()
            self._write_pair(self._hcl(lexicon, lm), lm.with_penalty(penalty), directory)

    def _hcl(self, lexicon: Lexicon, lm: LanguageModel) -> Fst:
        """Build HCL, or return the last one if it still fits.

        One lexicon is tried with several penalties and weights. Removed phrases are taken out here
        and not of G, which so stays an n-gram model, and which Vosk's phrase lists replace.
        """
        key = len(lm.symbols), lm.removed
        if not self._last_hcl or self._last_hcl[0] is not lexicon or self._last_hcl[1] != key:
            hcl = without_phrases(self._maker.hcl(lexicon, lm.ids), lm.removed_phrases)
            self._last_hcl = lexicon, key, hcl
        return self._last_hcl[2]

    def _write_pair(self, hcl: Fst, lm: LanguageModel, directory: Path) -> None:
        """Write HCLr.fst and Gr.fst, as Kaldi's mkgraph_lookahead.sh does.

        The look-ahead is fastest if the words that a state can reach have neighbouring ids, so the
        words are numbered anew, and the symbol table follows. Not so if the model rescores, since
        its other language models know the old ids.
        """
        keeps_ids = rescoring.rescores(self.directory)
        numbers = write_lookahead(directory / "HCLr.fst", hcl, len(lm.words), keeps_ids)
        labels = numbers[lm.graph.output]
        symbols = {int(numbers[old]): word for old, word in lm.symbols.items()}
        write_ngram(directory / "Gr.fst", lm.graph._replace(input=labels, output=labels), symbols)
        if "words.txt" in self._files:
            write_symbols(directory / "words.txt", symbols)
