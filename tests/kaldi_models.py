"""Tiny Kaldi models in text mode, whose every number a test can work out for itself."""

from itertools import product

import numpy as np

from helpers import write

SUFFIXES = ("_B", "_E", "_I", "_S")


def matrix_text(matrix):
    rows = (" ".join(f"{value:.7g}" for value in row) for row in np.atleast_2d(matrix))
    return "[\n" + "\n".join(rows) + " ]\n" if np.ndim(matrix) == 2 else f"[ {next(rows)} ]\n"


class TinyHmms:
    """Unit 1 is SIL. A pdf depends on the phone, its state, and the parity of the neighbours' ids.

    A chain model has one state with two pdf classes. Any other has two states, and silence three
    that can skip and go back.
    """

    def __init__(self, phones, context=(0, 1, 2), chain=False, positions=True):
        suffixes = SUFFIXES if positions else ("",)
        self.names = ["<eps>", "SIL", *(p + s for p in phones.split() for s in suffixes)]
        self.ids = {name: i for i, name in enumerate(self.names)}
        self.context, self.chain, self.positions = context, chain, positions
        self.neighbours = [at for at in context if at != 1]
        self.pdfs = {}
        for unit in range(1, len(self.names)):
            for key in product(self.classes(unit), product((0, 1), repeat=len(self.neighbours))):
                self.pdfs[(unit, *key)] = len(self.pdfs)

    def topology(self, unit):
        """For each state, its successors with their probabilities."""
        if self.chain:
            return [{0: 0.5, 1: 0.5}]
        if unit == 1:
            return [{0: 0.5, 1: 0.3, 2: 0.2}, {1: 0.4, 2: 0.6}, {1: 0.1, 2: 0.3, 3: 0.6}]
        return [{0: 0.6, 1: 0.4}, {1: 0.3, 2: 0.7}]

    def classes(self, unit):
        return range(2 if self.chain else len(self.topology(unit)))

    def units(self, phones):
        if not self.positions:
            return [self.ids[p] for p in phones]
        suffixes = ["_S"] if len(phones) == 1 else ["_B", *["_I"] * (len(phones) - 2), "_E"]
        return [self.ids[p + s] for p, s in zip(phones, suffixes, strict=True)]

    def pdfs_in_context(self, units):
        """For each unit of an utterance, the pdf of each of its classes."""
        padded = [0, *units, 0]
        return [
            [
                self.pdfs[u, c, tuple(padded[i + at] % 2 for at in self.neighbours)]
                for c in self.classes(u)
            ]
            for i, u in enumerate(units)
        ]

    def tuples(self):
        for unit in range(1, len(self.names)):
            for state in range(len(self.topology(unit))):
                for parity in product((0, 1), repeat=len(self.neighbours)):
                    first = self.pdfs[unit, state, parity]
                    yield unit, state, first, self.pdfs[unit, 1, parity] if self.chain else first

    def transitions_text(self):
        entries = ""
        for units in [1], range(2, len(self.names)):
            entries += f"<TopologyEntry>\n<ForPhones>\n{' '.join(map(str, units))}\n</ForPhones>\n"
            states = self.topology(units[0])
            for n, onward in enumerate(states):
                pdf = (
                    "<ForwardPdfClass> 0 <SelfLoopPdfClass> 1" if self.chain else f"<PdfClass> {n}"
                )
                arcs = " ".join(f"<Transition> {to} {p}" for to, p in onward.items())
                entries += f"<State> {n} {pdf} {arcs} </State>\n"
            entries += f"<State> {len(states)} </State>\n</TopologyEntry>\n"
        rows, tag = list(self.tuples()), "Tuples" if self.chain else "Triples"
        logs = np.log([1, *(p for u, s, *_ in rows for p in self.topology(u)[s].values())])
        listed = "\n".join(" ".join(map(str, row[: 4 if self.chain else 3])) for row in rows)
        return (
            f"<TransitionModel>\n<Topology>\n{entries}</Topology>\n<{tag}> {len(rows)}\n{listed}\n"
            f"</{tag}>\n<LogProbs>\n{matrix_text(logs)}</LogProbs>\n</TransitionModel>\n"
        )

    def tree_text(self):
        def below(unit, pdf_class, parity=()):
            if len(parity) == len(self.neighbours):
                return f"CE {self.pdfs[unit, pdf_class, parity]}"
            key = self.context.index(self.neighbours[len(parity)])
            odd = " ".join(map(str, range(1, len(self.names), 2)))
            yes, no = (below(unit, pdf_class, (*parity, is_odd)) for is_odd in (1, 0))
            return f"SE {key} [ {odd} ]\n{{ {yes} {no} }}"

        by_unit = "\n".join(
            f"TE -1 {len(self.classes(u))} ( {' '.join(below(u, c) for c in self.classes(u))} )"
            for u in range(1, len(self.names))
        )
        centre = self.context.index(1)
        return (
            f"ContextDependency {len(self.context)} {centre} ToPdf "
            f"TE {centre} {len(self.names)} ( NULL {by_unit} )\nEndContextDependency\n"
        )

    def write(self, directory, acoustics):
        write(directory / "final.mdl", self.transitions_text() + acoustics)
        write(directory / "tree", self.tree_text())
        write(directory / "phones.txt", "".join(f"{n} {i}\n" for n, i in self.ids.items()))
        if self.chain:
            write(directory / "frame_subsampling_factor", "3\n")
        return directory


def mixture_text(weights, means, variances):
    return (
        f"<DiagGMM>\n<WEIGHTS> {matrix_text(weights)}"
        f"<MEANS_INVVARS> {matrix_text(means / variances)}"
        f"<INV_VARS> {matrix_text(1 / variances)}</DiagGMM>\n"
    )


def gmm_text(mixtures):
    dim = mixtures[0][1].shape[1]
    return f"<DIMENSION> {dim} <NUMPDFS> {len(mixtures)} " + "".join(
        mixture_text(*m) for m in mixtures
    )


def unit_gaussians(means, variance=1.0):
    return [(np.ones(1), mean[None], np.full((1, len(mean)), variance)) for mean in means]


def network_text(lines, components, priors=()):
    listed = "".join(
        f"<ComponentName> {name} <{kind}Component> {fields} </{kind}Component>\n"
        for name, (kind, fields) in components.items()
    )
    return (
        f"<Nnet3> \n{lines.strip()}\n\n<NumComponents> {len(components)} \n{listed}</Nnet3> "
        f"<LeftContext> 0 <RightContext> 0 <Priors> {matrix_text(np.array(priors))}"
    )


def affine_text(weights, bias):
    return f"<LinearParams> {matrix_text(weights)}<BiasParams> {matrix_text(bias)}"


def linear_network(weights, bias):
    lines = (
        f"input-node name=input dim={weights.shape[1]}\n"
        "component-node name=a component=a input=input\noutput-node name=output input=a"
    )
    return network_text(lines, {"a": ("FixedAffine", affine_text(weights, bias))})
