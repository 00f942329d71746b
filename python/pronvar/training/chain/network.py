"""A chain model's network in torch, and its final.mdl with other weights."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, reduce
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import linear, pad

from pronvar.acoustic.kaldi import nnet3
from pronvar.acoustic.kaldi.components import (
    AFFINE_KINDS,
    CONVOLUTION,
    ELEMENTWISE,
    IDLE_KINDS,
    Fields,
    Stored,
    UnknownLayer,
    patch_columns,
)
from pronvar.acoustic.kaldi.gate import PARAMETER_FIELDS, Gate, NetworkFile, Parameter
from pronvar.acoustic.kaldi.stream import Stream
from pronvar.acoustic.kaldi.transitions import read_transitions
from pronvar.errors import InputError
from pronvar.evidence.coding import Ints
from pronvar.io.ark import Matrix

Weights = Mapping[Parameter, Tensor]  # what it lacks is as shipped
_Function = Callable[[Tensor, Weights], Tensor]
_Inputs = Sequence[tuple[Matrix, Matrix]]
_PLANNED_FRAMES = 50  # enough to see at which frames a layer is needed
_ACTIVATIONS = {"RectifiedLinear": torch.relu, "Sigmoid": torch.sigmoid, "Tanh": torch.tanh}


def _refusal(what: str, path: Path) -> InputError:
    kinds = "pronvar trains chain models that are made of TDNN, TDNN-F and convolutional layers"
    return InputError(f"cannot retrain {what}; {kinds}", path)


def _normalized(x: Tensor, fields: Fields) -> Tensor:
    blocks = x.reshape(*x.shape[:2], -1, fields.get("BlockDim", x.shape[2]))
    rms = blocks.square().mean(3, keepdim=True).clamp(min=2.0**-66).sqrt()
    parts = [blocks / rms * fields.get("TargetRms", 1.0)]
    return torch.cat([*parts, rms.log()] if fields.get("AddLogStddev") else parts, 3).flatten(2)


def _scaled(x: Tensor, scale: Tensor, offset: Tensor) -> Tensor:
    return torch.addcmul(offset, x.reshape(-1, len(scale)), scale).reshape(x.shape)


class TrainableNetwork:
    """Computes what `nnet3.Network` does, for a batch, and with any weights.

    The weights are an argument, so that the shipped network, the one in training and any blend of
    the two are one object. Only affine layers and convolutions learn.
    Batch normalization keeps its stored statistics, so a batch of one voice trains the very
    function that the decoder will compute.
    """

    def __init__(self, path: Path, subsampling: int, device: str = "cpu") -> None:
        """Read a final.mdl, and raise InputError if its network cannot be trained."""
        stream, self._path, self.device = Stream(path), path, device
        is_chain = read_transitions(stream).is_chain
        if stream.peek() != "<Nnet3>":
            raise _refusal("a model that has no nnet3 network", path)
        try:
            self._file = NetworkFile(path, stream)
            read_transitions(stream := Stream(path, self._file.ungated({})))
            self._network = nnet3.Network(stream, subsampling)
        except UnknownLayer as error:
            raise _refusal(f"the layer {error.what}", path) from None
        self.subsampling, self.gate = subsampling, self._file.gate
        self.shipped: dict[Parameter, Tensor] = {}  # from the input upwards
        self._functions = {
            name: self._function(name, layer.stored)
            for name, layer in self._network.layers.items()
            if layer.stored
        }
        # Where training starts: for a gated model, at its second network.
        self.start = self.shipped | {p: self._tensor(w) for p, w in self._file.retrained.items()}
        if not is_chain:
            raise _refusal("a network that is no chain model", path)

    def start_afresh(self) -> None:
        """Forget any second network and its gate, so that training starts from the shipped one."""
        self.start, self.gate = dict(self.shipped), None

    def _tensor(self, values: object) -> Tensor:
        return torch.tensor(np.asarray(values), dtype=torch.float32, device=self.device)

    def _affine(self, stored: Stored) -> _Function:
        fields = [field for field in PARAMETER_FIELDS if len(stored.fields.get(field, ()))]
        shipped = {(stored.name, field): self._tensor(stored.fields[field]) for field in fields}
        if stored.kind != "FixedAffine":
            self.shipped.update(shipped)
        return lambda x, weights: linear(x, *(weights.get(p, old) for p, old in shipped.items()))

    def _function(self, name: str, stored: Stored) -> _Function:
        kind, fields = stored.kind, stored.fields
        if self._network.layers[name].has_feedback:
            raise _refusal(f"the layer {name}, which is recurrent", self._path)
        if kind in AFFINE_KINDS:
            return self._affine(stored)
        if kind == CONVOLUTION:
            filters = self._affine(stored)
            columns = torch.from_numpy(patch_columns(fields)).to(self.device)
            return lambda x, weights: filters(pad(x, (0, 1))[:, :, columns], weights).flatten(2)
        if kind in ELEMENTWISE:
            terms = np.broadcast_arrays(*ELEMENTWISE[kind](fields))
            scale, offset = (self._tensor(term.ravel()) for term in terms)
            return lambda x, _: _scaled(x, scale, offset)
        if kind in _ACTIVATIONS:
            return lambda x, _: _ACTIVATIONS[kind](x)
        if kind in IDLE_KINDS:
            return lambda x, _: x
        if kind == "Normalize":
            return lambda x, _: _normalized(x, fields)
        if kind == "Permute":
            return lambda x, _: x[:, :, fields["ColumnMap"]]
        raise _refusal(f"the layer {name}, a {kind}Component", self._path)

    def output_frames(self, input_frames: int) -> int:
        """Return the number of frames after subsampling, rounded up."""
        return -(-input_frames // self.subsampling)

    def __call__(self, weights: Weights, inputs: _Inputs, shift: int = 0) -> Tensor:
        """Return the scores of a batch, of shape (output frames, utterances, pdfs).

        Frames past an utterance's end mean nothing. An utterance is its features and its i-vectors,
        both with a row for each input frame. So the i-vector changes as the speech goes on, as it
        does in an online decoder. The outputs are taken `shift` input frames later than usual.
        """
        return self._computed(weights, inputs, shift, ["output"])[0]

    @cached_property
    def _evidence_layers(self) -> dict[str, int]:
        """The layers that a gate reads, and how many input frames ahead of the output it reads.

        They are the batch normalizations, whose mean is 0 on the speech that the model was made
        from. A lower layer has been computed further ahead, so its later values cost no delay.
        """
        plan = self._network.plan(_PLANNED_FRAMES)
        outputs, step, found = plan["output"], self.subsampling, {}
        for name, layer in self._network.layers.items():
            ahead = int(plan[name][-1] - outputs[-1]) // step * step
            is_planned = np.isin(outputs + ahead, plan[name]).all()
            if layer.stored and layer.stored.kind == "BatchNorm" and is_planned and ahead >= 0:
                found[name] = ahead
        return found

    @cached_property
    def _last_hidden(self) -> str | None:
        """The one layer that the output's affine layer reads, or None if it is not so simple."""
        layers = self._network.layers
        last = layers.get(str(layers["output"].reads))
        is_affine = last and last.stored and last.stored.kind in AFFINE_KINDS
        return last.reads if last and is_affine and str(last.reads) in layers else None

    @property
    def can_be_gated(self) -> bool:
        """Whether it has layers for a gate to read, and one layer to mix two networks at."""
        return bool(self._evidence_layers and self._last_hidden)

    @property
    def upper_parameters(self) -> list[Parameter]:
        """Those of the layers that run at the output's frame rate, but for the output layer.

        A second network that differs in these alone costs half as much, and learns as well. The
        first layer at that rate is left out too, since it ends the block of those below it.
        """
        plan, layers = self._network.plan(_PLANNED_FRAMES), self._network.layers
        components = [(name, layer.stored.name) for name, layer in layers.items() if layer.stored]
        rates = {component: len(plan[name]) / _PLANNED_FRAMES for name, component in components}
        trained = dict.fromkeys(component for component, _ in self.shipped)
        upper = [component for component in trained if rates[component] < 1.9][1:-1]
        return [
            parameter for parameter in self.shipped if parameter[0] in (upper or [*trained][:-1])
        ]

    @property
    def evidence_descriptor(self) -> str:
        """What `evidence` returns, as nnet3 writes it."""
        reads = (f"Offset({name}, {ahead})" for name, ahead in self._evidence_layers.items())
        return f"Append({', '.join(reads)})"

    def evidence(self, inputs: _Inputs) -> list[Tensor]:
        """Return the shipped network's layers that a gate reads, each shaped as the scores are."""
        reads = [["Offset", name, ahead] for name, ahead in self._evidence_layers.items()]
        return self._computed({}, inputs, 0, reads)

    def _computed(
        self, weights: Weights, inputs: _Inputs, shift: int, wanted: Sequence[nnet3.Descriptor]
    ) -> list[Tensor]:
        """Run the network, and return the values of some descriptors at the output frames."""
        plan = self._network.plan(self.output_frames(max(len(x) for x, _ in inputs)))
        known: dict[str, Tensor] = {}

        def read(source: nnet3.Descriptor, times: Ints) -> Tensor:
            if source in ("input", "ivector"):
                matrices = [ivectors if source == "ivector" else x for x, ivectors in inputs]
                rows = [matrix.take(times + shift, 0, mode="clip") for matrix in matrices]
                return self._tensor(np.stack(rows, 1))
            if isinstance(source, str):
                return _rows(known[source], plan[source].searchsorted(times))
            if source[0] in ("ReplaceIndex", "Round") and source[1] == "ivector":
                return read("ivector", times)
            if source[0] == "Const":
                shape = len(times), len(inputs), int(source[2])
                return torch.full(shape, float(source[1]), device=self.device)
            parts = [read(*part) for part in nnet3.sources(source, times)]
            if source[0] == "Scale":
                return parts[0].mul(float(source[1]))
            if source[0] == "Sum":
                return reduce(torch.add, parts)
            return torch.cat(parts, 2) if len(parts) > 1 else parts[0]

        for name, layer in self._network.layers.items():
            x = read(layer.reads, plan[name])
            if layer.stored:
                known[name] = self._functions[name](x, weights)
            else:  # it only selects columns, which works for a tensor as for an array
                known[name] = layer.apply(x.flatten(0, 1)).unflatten(0, x.shape[:2])  # type: ignore[arg-type, attr-defined]
        values = [read(descriptor, plan["output"]) for descriptor in wanted]
        known.clear()  # `read` refers to itself, so they would wait for the garbage collector
        return values

    def blend(self, weights: Weights, share: float) -> Weights:
        """Return the point that lies `share` of the way from the start to `weights`."""
        moved = {p: torch.lerp(self.start[p], new, share) for p, new in weights.items()}
        return {p: self.start[p] for p in self._file.retrained} | moved

    def write(self, weights: Weights, path: Path, gate: Gate | None = None) -> None:
        """Write the final.mdl with these weights, or with them as a second network behind a gate.

        With `gate`, the weights must leave the output layer as it is.
        """
        arrays = {p: values.detach().cpu().numpy() for p, values in weights.items()}
        if not gate:
            path.write_bytes(self._file.ungated(arrays))
            return
        assert self._last_hidden
        dim = [values for values in self.shipped.values() if values.ndim == 2][-1].shape[1]
        path.write_bytes(self._file.gated(arrays, gate, self._last_hidden, dim, self.subsampling))


def _rows(values: Tensor, rows: Ints) -> Tensor:
    """Return `values[rows]`, without a copy where the rows are evenly spaced."""
    if len(rows) == len(values) and (rows == np.arange(len(rows))).all():
        return values
    steps = np.unique(np.diff(rows))
    if len(steps) == 1 and steps[0] > 0:
        return values[int(rows[0]) : int(rows[-1]) + 1 : int(steps[0])]
    return values.index_select(0, torch.from_numpy(rows).to(values.device))
