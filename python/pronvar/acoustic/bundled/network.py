"""The phone recognizer in torch, for training and for a GPU. `weights.py` describes it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import torch
from torch import Tensor, nn

from pronvar.acoustic.bundled.features import MEL_BINS
from pronvar.acoustic.bundled.inference import Scores, with_margins
from pronvar.acoustic.bundled.weights import (
    FRAME_SECONDS,
    MAPS,
    SMALL,
    SUBSAMPLING,
    Size,
    Weights,
    read_weights,
    write_weights,
)
from pronvar.acoustic.posteriors import Outputs
from pronvar.io.ark import Matrix


class _Block(nn.Module):
    """Mix each channel with its two neighbours in time, then mix the channels."""

    def __init__(self, width: int, hidden: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.mix = nn.Conv2d(width, width, (3, 1), padding=(1, 0), groups=width, bias=False)
        self.up = nn.Linear(width, hidden)
        self.down = nn.Linear(hidden, width)
        # Training starts from local evidence, which puts the first phone boundaries in place.
        nn.init.zeros_(self.down.weight)

    def forward(self, x: Tensor) -> Tensor:
        channels_last = self.norm(x)[:, :, None, :].permute(0, 3, 1, 2)
        mixed = self.mix(channels_last).permute(0, 2, 3, 1).reshape(x.shape)
        return x + self.down(torch.relu(self.up(mixed)))


class PhoneNetwork(nn.Module):
    """Output 2p is the first frame of `phones[p]`, and 2p+1 its further frames."""

    priors: Tensor

    def __init__(self, phones: Sequence[str], size: Size = SMALL) -> None:
        super().__init__()
        self.phones, self.size = tuple(phones), size
        self.front = nn.Sequential(
            nn.Conv2d(1, MAPS, (5, 5), stride=(SUBSAMPLING, 2), padding=(1, 2)),
            nn.ReLU(),
            nn.Conv2d(MAPS, MAPS, (3, 3), padding=1),
            nn.ReLU(),
            nn.Conv2d(MAPS, MAPS, (1, 3), stride=(1, 2), padding=(0, 1)),
            nn.ReLU(),
        )
        self.project = nn.Linear(MAPS * MEL_BINS // 4, size.width)
        blocks = (_Block(size.width, size.hidden) for _ in range(size.blocks))
        self.blocks = nn.Sequential(*blocks)
        self.norm = nn.LayerNorm(size.width)
        self.output = nn.Linear(size.width, 2 * len(phones))
        self.shift_output = nn.Linear(size.width, 1) if size.has_shifts else None
        self.register_buffer("priors", torch.full((2 * len(phones),), 0.5 / len(phones)))

    @property
    def outputs(self) -> Outputs:
        """What the columns of the log posteriors mean."""
        return Outputs(self.phones, tuple(self.priors.tolist()), FRAME_SECONDS)

    def hidden(self, features: Tensor) -> Tensor:
        """Map (batch, 3T, MEL_BINS) features to the last hidden layer, as (batch, T, width)."""
        maps = self.front(features[..., None].permute(0, 3, 1, 2) / 2)
        return self.norm(self.blocks(self.project(maps.permute(0, 2, 3, 1).flatten(2))))

    def forward(self, features: Tensor) -> Tensor:
        """Map (3T, MEL_BINS) features to (T, outputs) log posteriors."""
        return torch.log_softmax(self.output(self.hidden(features[None])[0]), dim=-1)

    def scores(self, features: Matrix) -> Scores:
        """Score one utterance's (frames, MEL_BINS) features."""
        context = self.size.context
        padded = torch.from_numpy(with_margins(features, context)).to(self.priors.device)
        with torch.no_grad():
            hidden = self.hidden(padded[None])[0, context:-context]
            shifts = self.shift_output(hidden).cpu().numpy() if self.shift_output else None
            return Scores.of(self.output(hidden).cpu().numpy(), shifts)

    def for_fine_tuning(self, phones: Sequence[str]) -> PhoneNetwork:
        """Return a copy for these phones. The outputs of shared phones carry over.

        It gives no boundary shifts, since transcripts alone cannot keep those trained.
        """
        network = PhoneNetwork(phones, self.size._replace(has_shifts=False))
        state, fresh = dict(self.state_dict()), network.state_dict()
        for name in "output.weight", "output.bias", "priors":
            for new, phone in enumerate(phones):
                if phone in self.phones:
                    old = self.phones.index(phone)
                    fresh[name][2 * new : 2 * new + 2] = state[name][2 * old : 2 * old + 2]
            state[name] = fresh[name]
        network.load_state_dict({name: state[name] for name in fresh})
        return network


def _arrays(tensors: Mapping[str, Tensor]) -> dict[str, Matrix]:
    return {name: tensor.cpu().numpy() for name, tensor in tensors.items()}


def _tensors(arrays: Mapping[str, Matrix]) -> dict[str, Tensor]:
    return {name: torch.from_numpy(array) for name, array in arrays.items()}


def save_network(network: PhoneNetwork, path: Path, extra: dict[str, Tensor] | None = None) -> None:
    """Write the network's file, or with `extra` tensors a checkpoint."""
    tensors = _arrays(network.state_dict())
    write_weights(Weights(network.phones, network.size, tensors, _arrays(extra or {})), path)


def load_checkpoint(path: Path) -> tuple[PhoneNetwork, dict[str, Tensor]]:
    """Return the network in a file, on the CPU, and the `extra` tensors saved with it."""
    weights = read_weights(path)
    network = PhoneNetwork(weights.phones, weights.size)
    network.load_state_dict(_tensors(weights.tensors))
    return network, _tensors(weights.extra)


def load_network(path: Path) -> PhoneNetwork:
    """Return the network in a model file or a checkpoint, on the CPU."""
    return load_checkpoint(path)[0]
