"""Give a small Vosk model the files of a big one."""

import math
import struct

import kaldifst
import numpy as np

from helpers import make_static, write
from pronvar.adaptation.vosk.model_dir import VoskModel, write_symbols
from pronvar.io.openfst.reading import FstFile
from pronvar.io.openfst.writing import write_const


def add_rescoring(model, banned):
    """The first pass again, and a unigram G.carpa that differs from it only in banning a word."""
    lm = VoskModel(model).language_model
    write_const(write(model / "rescore/G.fst", ""), lm.graph)
    kaldifst.StdVectorFst(kaldifst.StdConstFst.read(str(model / "rescore/G.fst"))).write(
        str(model / "rescore/G.fst")
    )
    size = len(lm.words) + 2
    states = np.zeros((size, 3), "<f4")
    states[:, 0] = np.log(np.append(lm.unigrams, [0.1, 0.1]).clip(1e-9))
    states[lm.ids[banned], 0] = -60
    write_symbols(model / "graph/words.txt", {**lm.symbols, size - 2: "<s>", size - 1: "</s>"})
    graph = FstFile(model / "graph/Gr.fst").arrays()
    write_const(model / "graph/Gr.fst", graph)  # without its table, so that words.txt counts

    def numbers(*values):
        return b"".join(struct.pack("<bi", 4, value) for value in values)

    parts = {
        "LmInfo": numbers(size - 2, size - 1, -1, 1),
        "LmStates": struct.pack("<bq", 8, states.size) + states.tobytes(),
        "LmUnigram": numbers(size) + (3 * np.arange(size, dtype="<i8") + 1).tobytes(),
        "LmOverflow": numbers(0),
    }
    body = b"".join(
        b"<%b> %b</%b> " % (n.encode(), payload, n.encode()) for n, payload in parts.items()
    )
    write(model / "rescore/G.carpa", b"\0B<ConstArpaLm> " + body + b"</ConstArpaLm> ")
    settings = model / "conf/model.conf"
    write(settings, settings.read_text().replace("lattice-beam=2.0", "lattice-beam=12.0"))


def with_arpa(model):
    """Make the model static, and return the option that gives its unigrams."""
    lm = VoskModel(model).language_model
    rows = [f"{math.log10(lm.probability(w)):.3f} {w}" for w in lm.words[1:] if lm.probability(w)]
    rows += ["-99 <s>", "-1 </s>"]
    head = f"\\data\\\nngram 1={len(rows)}\n\\1-grams:\n"
    make_static(model)
    return "--lm", write(model.with_name("arpa"), head + "\n".join(rows) + "\n\\end\\\n")
