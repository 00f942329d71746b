"""A Kaldi or Vosk model, checked and copied into a directory with fixed names."""

from __future__ import annotations

import shutil
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pronvar.acoustic.hmms import Hmms, Question
from pronvar.acoustic.kaldi import recovery
from pronvar.acoustic.kaldi.layout import (
    FEATURE_KINDS,
    Layout,
    add_extractor,
    add_recipe_features,
    find_layout,
)
from pronvar.acoustic.kaldi.nnet3 import is_recurrent, read_nodes
from pronvar.acoustic.kaldi.options import Options
from pronvar.acoustic.kaldi.phones import match_phones
from pronvar.acoustic.kaldi.stream import Stream, read_kaldi_matrix
from pronvar.acoustic.kaldi.transitions import Transitions, read_transitions, read_tree
from pronvar.acoustic.posteriors import Outputs
from pronvar.errors import InputError
from pronvar.files.openfst import FstFile
from pronvar.files.reading import nfc, open_json, read_symbols
from pronvar.files.writing import write_json, write_lines
from pronvar.lexicon.model import Lexicon
from pronvar.lexicon.spelling import without_position
from pronvar.progress import note

_FORMAT, _VERSION = "pronvar-kaldi-model", 1
_READ_ONCE = {
    "tree",
    "phones.txt",
    "HCLr.fst",
    "HCLG.fst",
    "Gr.fst",
    "words.txt",
    "word_boundary.int",
}
_HMM_SCALE = 0.1  # Kaldi's acoustic and self-loop scale, for all but chain models


class Settings(NamedTuple):
    """What the files do not say, or what takes long to read from them."""

    source: str
    is_network: bool
    is_recurrent: bool
    feature_kind: str
    prefers_stored_features: bool  # the settings are the recipe's, and so only a guess
    feature_dim: int  # before deltas or splicing
    ivector_dim: int
    subsampling: int
    acoustic_scale: float

    @classmethod
    def read(cls, directory: Path) -> Settings:
        with open_json(directory / "model.json", _FORMAT, _VERSION) as stored:
            return cls(*(stored[name] for name in cls._fields))


def _gmm_feature_dim(dim: int, files: dict[str, Path], directory: Path) -> int:
    if "final.mat" not in files:
        return dim // (
            Options(files.get("delta_opts", directory / "delta_opts")).get("delta-order", 2) + 1
        )
    rows, columns = read_kaldi_matrix(files["final.mat"]).shape
    splice = Options(files.get("splice_opts", directory / "splice_opts"))
    frames = 1 + splice.get("left-context", 4) + splice.get("right-context", 4)
    if rows != dim or columns % frames > 1:
        raise InputError(
            f"is {rows} by {columns}, but the model reads {dim} values made from {frames} spliced "
            "frames; take final.mdl, final.mat and splice_opts from one directory",
            files["final.mat"],
        )
    return int(columns // frames)


def inspect_model(
    directory: Path, given: dict[str, Path], extractor: Path | None
) -> tuple[Layout, Settings, Transitions]:
    layout = find_layout(directory, given)
    stream = Stream(layout.files["final.mdl"])
    transitions = read_transitions(stream)
    if is_network := stream.peek() == "<Nnet3>":
        nodes = read_nodes(stream)
        dim, ivector_dim = (int(nodes.get(n, {}).get("dim", 0)) for n in ("input", "ivector"))
        recurrent = is_recurrent(nodes)
        layout.files.pop("final.mat", None)  # of the GMM system that gave its alignments
        if ivector_dim:
            add_extractor(layout, extractor)
    else:
        if stream.peek() in ("<Nnet>", "<SGMM>"):
            raise stream.error("this is an nnet2 or SGMM model; pronvar reads GMM and nnet3 ones")
        stream.expect("<DIMENSION>", "<Nnet3>")
        dim, ivector_dim, recurrent = (
            _gmm_feature_dim(stream.integer(), layout.files, directory),
            0,
            False,
        )
    if transitions.is_chain and not layout.subsampling:
        problem = (
            "has a chain model but no file frame_subsampling_factor; add it (it mostly holds 3)"
        )
        raise InputError(problem, directory)
    if guessed := "features.conf" not in layout.files:
        add_recipe_features(layout, is_network)
    name = layout.files.get("features.conf", directory / "mfcc").name
    is_chain = transitions.is_chain or (layout.subsampling or 1) > 1
    settings = Settings(
        str(directory),
        is_network,
        recurrent,
        next((kind for kind in FEATURE_KINDS if kind in name), "mfcc"),
        guessed,
        dim,
        ivector_dim,
        layout.subsampling or 1,
        layout.acoustic_scale or (1.0 if is_chain else _HMM_SCALE),
    )
    return layout, settings, transitions


def _graph_words(files: dict[str, Path]) -> dict[int, str]:
    """The word of each output label of HCLr.fst. Gr.fst reads those labels, and names the words."""
    grammar = FstFile(files["Gr.fst"])
    if not grammar.output_symbols and "words.txt" not in files:
        raise InputError("names no words, and there is no words.txt beside it", files["Gr.fst"])
    words = grammar.output_symbols or read_symbols(files["words.txt"])
    if grammar.kind != "ngram":  # which is an acceptor
        arcs = grammar.arrays()
        pairs = zip(arcs.input.tolist(), arcs.output.tolist(), strict=True)
        words = {label: words[word] for label, word in pairs if word in words}
    return {label: nfc(word) for label, word in words.items() if word not in ("<eps>", "#0")}


def _recover(
    layout: Layout, transitions: Transitions, lexicon: Lexicon, out: Path
) -> tuple[list[Question], list[tuple[int, int]] | None, dict[int, str]]:
    """The tree, the pairs that the graph attests if the tree came from it, and the units' names."""
    files, attested = layout.files, None
    needed = (
        {"tree": "--tree"}
        if "word_boundary.int" not in files or not files.keys() & {"HCLr.fst", "HCLG.fst"}
        else {}
    )
    if not {"HCLr.fst", "Gr.fst", "word_boundary.int"} <= files.keys():
        needed["phones.txt"] = "--phones"
    for name in needed.keys() - files.keys():
        problem = f"has no {name}, and no graph that it could be recovered from"
        raise InputError(f"{problem}; name it with {needed[name]}", layout.directory)
    graph = recovery.ModelGraph(files.get("HCLr.fst") or files["HCLG.fst"], transitions)
    suffixes = recovery.read_suffixes(files["word_boundary.int"])
    if suffixes.keys() != {state.unit for state in transitions.states}:
        raise InputError("lists other phones than the model has", files["word_boundary.int"])
    if "tree" in files:
        tree = read_tree(files["tree"], transitions)
    else:
        seen = graph.contexts()
        attested = list(map(tuple, np.argwhere(seen >= 0).tolist()))
        filled = recovery.with_guesses(seen, transitions, recovery.phone_groups(suffixes))
        tree = recovery.biphone_tree(filled, transitions)
        note(f"the model has no tree; its graph shows {len(attested):,} pairs of phones")
    if "phones.txt" in files:
        return tree, attested, read_symbols(files["phones.txt"])
    words, spoken = _graph_words(files), defaultdict(list)
    for label, units in sorted(set(graph.pronunciations(suffixes))):
        if label in words:
            spoken[words[label]].append(units)
    names = recovery.phone_names(spoken, suffixes, graph.pause(suffixes), lexicon)
    write_lines(
        out / "lexicon.txt",
        (
            " ".join((word, *(without_position(names[unit]) for unit in units)))
            for word in sorted(spoken)
            for units in spoken[word]
        ),
    )
    note(f"the model has no phone table; its phones are named from {len(spoken):,} words")
    return tree, attested, names


def _check_fit(hmms: Hmms, tree: Path) -> None:
    """A tree of another system may have as many pdfs by chance. Try each unit between its like."""
    units = np.flatnonzero(list(map(len, hmms.pdf_classes)))
    try:
        hmms.states_in_context(units[::-1], units, units)
    except InputError as error:
        raise InputError(str(error), tree) from None


def copy_model(
    layout: Layout, settings: Settings, transitions: Transitions, lexicon: Lexicon, out: Path
) -> None:
    """Fill `out`. Its posteriors.json describes the model's outputs, in the lexicon's phones."""
    files = layout.files
    if {"tree", "phones.txt"} <= files.keys():
        tree, attested = read_tree(files["tree"], transitions), None
        names = read_symbols(files["phones.txt"])
    else:
        tree, attested, names = _recover(layout, transitions, lexicon, out)
    table = files.get("phones.txt", layout.directory)
    units = {state.unit for state in transitions.states}
    if units != {u for u, name in names.items() if u and not name.startswith("#")}:
        problem = (
            f"does not list the model's {len(units)} phones; take it from the model's lang dir"
        )
        raise InputError(problem, table)
    phones = match_phones({unit: names[unit] for unit in units}, lexicon, table)
    loop_scale = 1.0 if settings.acoustic_scale == 1 else _HMM_SCALE
    states = transitions.scaled_states(loop_scale)
    hmms = Hmms(list(phones.values()), tree, transitions.pdf_classes, states, attested)
    _check_fit(hmms, files.get("tree", layout.directory))
    for name in files.keys() - _READ_ONCE:
        (out / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(files[name], out / name)
    if settings.ivector_dim:
        write_lines(out / "ivector/extractor.conf", layout.extractor_options)
    if settings.is_network and not files.keys() & {"cmvn_opts", "global_cmvn.stats"}:
        write_lines(out / "cmvn_opts", ["--norm-means=false"])  # as steps/nnet3/decode.sh takes it
    write_lines(out / "phones.txt", (f"{names[u]} {u}" for u in sorted(units)))
    write_json(out / "model.json", _FORMAT, _VERSION, settings._asdict())
    shift = Options(out / "features.conf").get("frame-shift", 10.0) / 1000
    priors = (1.0,) * transitions.num_pdfs
    Outputs(tuple(phones), priors, shift * settings.subsampling, hmms).write(
        out / "posteriors.json"
    )
