"""A final.mdl that holds two networks and a gate between them, in stock nnet3 components.

    output = shipped + gate × (retrained − shipped)

The gate is 0 or, when it hears the speakers that the network was retrained on, up to 1. For each
of its detectors, at each output frame:

    score = weights · (hidden layers of the shipped network) + bias     gate.score
    state = memory × (score + the state a frame earlier, or 0)          gate.state
    gate  = tanh(STEEPNESS × Σ max(0, state))                           gate.ramp, .sum and .open

So the state is a running mean of the evidence, which soon follows a new speaker. A closed
gate is exactly 0, and the output is then the shipped network's to the last bit.

The nodes and components of the second network are named `retrained.NAME`. It has only the layers
that depend on changed weights, and reads the others from the shipped network.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pronvar.acoustic.kaldi.components import Stored, read_component
from pronvar.acoustic.kaldi.nnet3 import Nodes, read_nodes
from pronvar.acoustic.kaldi.stream import Stream
from pronvar.acoustic.kaldi.transitions import after_transitions
from pronvar.evidence.coding import Floats

STEEPNESS = 12.0
RETRAINED, GATE = "retrained.", "gate."
PARAMETER_FIELDS = ("LinearParams", "Params", "BiasParams")
Parameter = tuple[str, str]  # a component, and one of its PARAMETER_FIELDS
_MIXED = re.compile(r"Sum\(([^(),\s]+), gate\.change\)")
_NODE_NAME = re.compile(r"(?<![\w.-])[^\W\d][\w.-]*(?![\w.(-])")


class Gate(NamedTuple):
    """The detectors of a gate. Each retraining of a model adds one."""

    evidence: str  # the descriptor of the hidden layers that they read
    weights: Floats  # (detectors, values that it reads)
    bias: Floats  # (detectors,)
    memory: Floats  # (detectors,): the share of a state that is left after a frame

    def joined(self, later: Gate, most: int) -> Gate:
        """Return the latest `most` detectors of two gates that read the same layers."""
        pairs = zip(self[1:], later[1:], strict=True)
        return Gate(later.evidence, *(np.concatenate(pair)[-most:] for pair in pairs))


def openness(scores: Floats, memory: Floats) -> Floats:
    """Return the gate for scores of shape (frames, ..., detectors), as (frames, ...)."""
    states, state = np.empty_like(scores), np.zeros(scores.shape[1:])
    for frame, score in enumerate(scores):
        states[frame] = state = memory * (score + state)
    return np.tanh(STEEPNESS * states.clip(0).sum(axis=-1))


def _line(node: Mapping[str, str]) -> str:
    fields = (f"{key}={value}" for key, value in node.items() if key != "kind")
    return " ".join([node["kind"], *fields])


def _component_node(name: str, reads: str) -> dict[str, str]:
    return {"kind": "component-node", "name": name, "component": name, "input": reads}


def _input_key(node: Mapping[str, str]) -> str:
    return "input-node" if node["kind"] == "dim-range-node" else "input"


def _inputs(node: Mapping[str, str]) -> list[str]:
    return _NODE_NAME.findall(node.get(_input_key(node), ""))


def _reading(node: Mapping[str, str], others: Mapping[str, str]) -> dict[str, str]:
    """Return a copy of the node that reads `others[NAME]` in place of each such NAME."""
    if (key := _input_key(node)) not in node:
        return dict(node)
    return {**node, key: _NODE_NAME.sub(lambda name: others.get(name[0], name[0]), node[key])}


class NetworkFile:
    """The final.mdl of an nnet3 model, taken apart so that it can be written with other weights.

    Of a gated model, `gate` and `retrained` have the gate and the second network's parameters.
    """

    def __init__(self, path: Path, opened: Stream | None = None) -> None:
        """Read the file, or go on with a stream of it that has been read up to its network."""
        self._stream = stream = opened or after_transitions(path)
        self._head = stream.position
        nodes = read_nodes(stream)
        count = stream.after("<NumComponents>").integer()
        stored = {found.name: found for found, _ in (read_component(stream) for _ in range(count))}
        self._tail = stream.position
        self._components = {n: stored[n] for n in stored if not n.startswith((RETRAINED, GATE))}
        self._nodes: Nodes = {
            name: {key: _MIXED.sub(r"\1", value) for key, value in node.items()}
            for name, node in nodes.items()
            if not name.startswith((RETRAINED, GATE))
        }
        self.retrained: dict[Parameter, Floats] = {
            (name.removeprefix(RETRAINED), field): component.fields[field]
            for name, component in stored.items()
            for field in PARAMETER_FIELDS
            if name.startswith(RETRAINED) and len(component.fields.get(field, ()))
        }
        self.gate: Gate | None = None
        if score := stored.get("gate.score"):
            weights, bias = score.fields["LinearParams"], score.fields["BiasParams"]
            memory = stored["gate.state"].fields["Scales"]
            self.gate = Gate(nodes["gate.score"]["input"], weights, bias, memory)

    def _component(self, stored: Stored, name: str, weights: Mapping[Parameter, Floats]) -> bytes:
        """Return a component's bytes under `name`, with those of `weights` that are its."""
        arrays = {
            span: weights[stored.name, field]
            for field, span in stored.spans.items()
            if (stored.name, field) in weights
        }
        body = self._stream.with_matrices(arrays, stored.body)
        return self._stream.written("<ComponentName>", name) + body

    def _file(self, nodes: Nodes, components: list[bytes]) -> bytes:
        stream = self._stream
        config = "".join(f"{_line(node)}\n" for node in nodes.values())
        return b"".join(
            [
                stream.with_matrices({}, (0, self._head)),
                f"<Nnet3> \n{config}\n".encode(),
                stream.written("<NumComponents>", len(components)),
                *components,
                stream.with_matrices({}, (self._tail, None)),
            ]
        )

    def ungated(self, weights: Mapping[Parameter, Floats]) -> bytes:
        """Return a final.mdl with one network: the shipped one, but for `weights`."""
        components = [self._component(c, name, weights) for name, c in self._components.items()]
        return self._file(self._nodes, components)

    def gated(
        self,
        weights: Mapping[Parameter, Floats],
        gate: Gate,
        mixed: str,
        dim: int,
        subsampling: int,
    ) -> bytes:
        """Return a final.mdl with the shipped network, a second one with `weights`, and `gate`.

        The two are mixed at the node `mixed`, which has `dim` values. Every path from a component
        of `weights` to the output must pass through it. The layers above it stand once.
        """
        changed = {component for component, _ in weights}
        copies: dict[str, str] = {}  # the second network's name for each node that it has

        def visit(name: str) -> bool:
            if name in self._nodes and name not in copies:
                node = self._nodes[name]
                differs = [visit(source) for source in _inputs(node)]
                is_copied = any(differs) or node.get("component") in changed
                copies[name] = RETRAINED + name if is_copied else name
            return copies.get(name, name) != name

        visit(mixed)
        with_change = {mixed: f"Sum({mixed}, gate.change)"}
        nodes = {name: _reading(node, with_change) for name, node in self._nodes.items()}
        for name in filter(visit, list(copies)):
            nodes[copies[name]] = copy = _reading(self._nodes[name], copies) | {
                "name": copies[name]
            }
            if copy.get("component") in changed:
                copy["component"] = RETRAINED + copy["component"]
        components = [self._component(c, name, {}) for name, c in self._components.items()]
        components += [
            self._component(stored, RETRAINED + name, weights)
            for name, stored in self._components.items()
            if name in changed
        ]
        difference = f"Sum({copies[mixed]}, Scale(-1, {mixed}))"
        for name, reads, kind, fields in _gate_layers(gate, difference, dim, subsampling):
            nodes[name] = _component_node(name, reads)
            tokens = "<ComponentName>", name, f"<{kind}Component>", *fields, f"</{kind}Component>"
            components.append(self._stream.written(*tokens))
        return self._file(nodes, components)


def _gate_layers(
    gate: Gate, difference: str, dim: int, subsampling: int
) -> list[tuple[str, str, str, tuple[str | float | Floats, ...]]]:
    """Return the name, input, kind and stored fields of each layer from the evidence to the mix."""

    def affine(weights: Floats, bias: Floats | None = None) -> tuple[str | Floats, ...]:
        bias = np.zeros(len(weights)) if bias is None else bias
        return "<LinearParams>", weights, "<BiasParams>", bias

    def nonlinear(size: int) -> tuple[str | float | Floats, ...]:
        return "<Dim>", size, "<ValueAvg>", np.zeros(0), "<DerivAvg>", np.zeros(0), "<Count>", 0.0

    detectors = len(gate.bias)
    # A Scale within this descriptor would fail an assertion in Kaldi's compiler.
    earlier = f"IfDefined(Offset(gate.state, -{subsampling}))"
    return [
        ("gate.score", gate.evidence, "FixedAffine", affine(gate.weights, gate.bias)),
        ("gate.state", f"Sum(gate.score, {earlier})", "FixedScale", ("<Scales>", gate.memory)),
        ("gate.ramp", "gate.state", "RectifiedLinear", nonlinear(detectors)),
        ("gate.sum", "gate.ramp", "FixedAffine", affine(np.full((1, detectors), STEEPNESS))),
        ("gate.open", "gate.sum", "Tanh", nonlinear(1)),
        ("gate.spread", "gate.open", "FixedAffine", affine(np.ones((dim, 1)))),
        (
            "gate.change",
            f"Append(gate.spread, {difference})",
            "ElementwiseProduct",
            ("<InputDim>", 2 * dim, "<OutputDim>", dim),
        ),
    ]
