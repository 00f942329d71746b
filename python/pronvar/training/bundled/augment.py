"""Other speakers, rooms and channels, simulated on a batch of power spectra."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import interpolate, pad

from pronvar.acoustic.bundled.features import (
    FLOOR,
    FREQUENCIES,
    MEL_BINS,
    mel_edges,
    mel_filters,
    power_spectra,
)

TEMPOS = 0.8, 1.25  # for the caller, who has the labels that must follow
_NOISE_SAMPLES = 320_000
_ECHO_FRAMES = 24


class Augmenter:
    """Turns power spectra into features, with a random vocal tract, channel, echo and noise.

    Each of a batch draws its own. Without them it would compute what `normalized_log` does.
    """

    def __init__(self, device: str) -> None:
        white = np.random.default_rng(0).standard_normal(_NOISE_SAMPLES, dtype=np.float32)
        noise = power_spectra(white) @ mel_filters()
        self._noise = torch.from_numpy(noise / noise.mean(axis=0)).to(device)
        self._hertz = torch.tensor(FREQUENCIES, dtype=torch.float32, device=device)
        self._edges = torch.tensor(mel_edges(), dtype=torch.float32, device=device)
        self._device, self.generator = device, torch.Generator(device)

    def uniform(self, low: float, high: float, *shape: int) -> Tensor:
        """Draw a tensor of numbers from `low` to `high`."""
        return low + (high - low) * torch.rand(shape, generator=self.generator, device=self._device)

    def _sometimes(self, share: float, *shape: int) -> Tensor:
        return self.uniform(0, 1, *shape) < share

    def _curves(self, batch: int, knots: int, length: int) -> Tensor:
        """Draw (batch, length) lines through evenly spaced knots, which lie from -1 to 1."""
        heights = self.uniform(-1, 1, batch, 1, knots)
        return interpolate(heights, length, mode="linear", align_corners=True)[:, 0]

    def _filters(self, batch: int) -> Tensor:
        """Draw (batch, 257, MEL_BINS) mel filters, for another vocal tract and pass band."""
        hertz, top = self._hertz, float(FREQUENCIES[-1])
        # Upwards more than down, for children. The top of the spectrum stays where it is.
        warp = (self.uniform(0, math.log(1.35), batch, 1) - self.uniform(0, 0.2, batch, 1)).exp()
        knee = 0.8 * top / warp.clamp(min=1)
        above = top - (top - hertz) * (top - knee * warp) / (top - knee)
        warped = torch.where(hertz < knee, hertz * warp, above)
        warped = warped * (1 + 0.05 * self._curves(batch, 9, len(hertz)))  # each formant apart
        distance = (torch.log1p(warped / 700)[:, :, None] - self._edges[1:-1]).abs()
        filters = (1 - distance / (self._edges[1] - self._edges[0])).clamp(min=0)
        telephone, wide = self.uniform(3400, 4100, batch, 1), self.uniform(4100, 7000, batch, 1)
        high = torch.where(self._sometimes(0.8, batch, 1), telephone, wide)
        passed = 1 / (1 + (self.uniform(20, 300, batch, 1) / (warped + 1)) ** 6)
        passed = passed * torch.sigmoid(-80 * ((warped + 1) / high).log())
        passed = torch.where(self._sometimes(0.25, batch, 1), passed, torch.ones_like(passed))
        return filters * (passed * (1.5 * self._curves(batch, 6, len(hertz))).exp())[:, :, None]

    def _echo(self, mel: Tensor) -> Tensor:
        """Draw the tail of a room with a reverberation time of 0.2 to 0.8 s, or none."""
        batch, lags = len(mel), torch.arange(_ECHO_FRAMES, 0, -1, device=self._device)
        decay = self.uniform(0.5, 0.85, batch, 1, 1, 1)
        earlier = pad(mel, (0, 0, _ECHO_FRAMES, -1)).unfold(1, _ECHO_FRAMES, 1)
        tail = (earlier * (1 - decay) * decay ** (lags - 1)).sum(dim=3)
        level = 10 ** self.uniform(-1.5, -0.2, batch, 1, 1) * self._sometimes(0.25, batch, 1, 1)
        return tail * level * self.uniform(0.3, 1.7, *mel.shape)

    def _steady_noise(self, speech: Tensor, frames: int) -> Tensor:
        """Draw noise of any colour, 8 to 35 dB under the (batch, 1, MEL_BINS) speech, or none."""
        batch = len(speech)
        colour = self.uniform(-0.7, 0.7, *speech.shape).cumsum(dim=2).exp() * speech.sqrt()
        level = speech.sum(dim=2, keepdim=True) / (colour.sum(dim=2, keepdim=True) + 1e-20)
        level *= 10 ** -self.uniform(0.8, 3.5, batch, 1, 1) * self._sometimes(0.45, batch, 1, 1)
        first = self.uniform(0, len(self._noise), batch, 1).long()
        rows = (first + torch.arange(frames, device=self._device)) % len(self._noise)
        return self._noise[rows] * colour * level

    def _masks(self, batch: int) -> Tensor:
        """Draw (batch, 1, MEL_BINS) factors that blank two bands.

        Stretches of time are not masked: that would teach guessing a phone from its word.
        """
        low = self.uniform(0, MEL_BINS, batch, 2, 1)
        bands = torch.arange(MEL_BINS, device=self._device)
        masked = (bands >= low) & (bands < low + self.uniform(0, 6, batch, 2, 1))
        return ~masked.any(dim=1, keepdim=True)

    def __call__(self, spectra: Tensor, reference: Tensor) -> Tensor:
        """Return (batch, frames, MEL_BINS) features for (batch, frames, 257) power spectra.

        `reference` holds frames of each one's speaker, which go through the same channel.
        """
        (batch, frames, _), filters = spectra.shape, self._filters(len(spectra))
        gain = 10 ** (
            self.uniform(-0.4, 0.4, batch, 1) + 0.25 * self._curves(batch, 2 + frames // 50, frames)
        )
        mel, reference = spectra @ filters * gain[:, :, None], reference @ filters
        mel = torch.cat([mel + self._echo(mel), reference], dim=1)
        mel += self._steady_noise(reference.mean(dim=1, keepdim=True), mel.shape[1])
        roughness = self.uniform(0, 0.9, batch, 1, 1) * self._sometimes(0.3, batch, 1, 1)
        mel *= (roughness * self.uniform(-1, 1, *mel.shape)).exp()  # as a codec leaves it
        logs = (mel + FLOOR * mel[:, frames:].mean(dim=(1, 2), keepdim=True) + 1e-20).log()
        return (logs[:, :frames] - logs[:, frames:].mean(dim=1, keepdim=True)) * self._masks(batch)
