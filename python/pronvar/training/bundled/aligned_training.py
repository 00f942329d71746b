"""Train a phone recognizer on phones that another aligner has timed.

A network that aligns for itself, as in `training.py`, lets its boundaries drift by tens of
milliseconds. This one learns the given boundaries, and where in a frame each of them lies.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import cross_entropy, mse_loss

from pronvar.acoustic.bundled.network import PhoneNetwork
from pronvar.acoustic.bundled.weights import FRAME_SECONDS, SUBSAMPLING, Size
from pronvar.errors import InputError
from pronvar.evidence.coding import Ints
from pronvar.evidence.timed import Timed
from pronvar.io.ark import Matrix
from pronvar.io.data_dir import Utterance, by_speaker
from pronvar.lexicon.spelling import bare
from pronvar.progress import examples, note, progress
from pronvar.training.bundled.augment import TEMPOS, Augmenter
from pronvar.training.bundled.optimizer import Optimizer
from pronvar.training.bundled.spectra import packed_spectra, speaker_reference, unpacked
from pronvar.training.bundled.training import Schedule

_SIZE = Size(width=256, hidden=512, blocks=8, has_shifts=True)
UNKNOWN = -1  # the label of a frame that is not learned from
_PAUSES = "SIL", "SP"
_CHUNK_FRAMES = 300
_CHUNKS = 40  # in a batch, at most
_REFERENCE_FRAMES = 200
_SMOOTHING = 0.02
# Doubt about where a phone starts spreads its first frame's probability, so a search would drop it.
_FIRST_FRAME_BONUS = 1.0
_NEIGHBOUR_WEIGHT, _SHIFT_WEIGHT = 0.3, 0.3


class AlignedSpeaker(NamedTuple):
    """One speaker's utterances end to end, with a row for each frame of 10 ms."""

    spectra: NDArray[np.float16]
    labels: Ints  # the phone's index, or UNKNOWN
    starts: NDArray[np.bool_]  # whether a phone or a pause starts here
    reference: Matrix


def frame_labels(
    timed: Iterable[Timed], phones: Sequence[str], frames: int
) -> tuple[Ints, NDArray[np.bool_]]:
    """Return each frame's label, and whether it starts a phone or a pause.

    A gap is a pause, which is phone 0. A label outside `phones`, such as noise, is UNKNOWN.
    """
    labels, starts = np.zeros(frames, int), np.zeros(frames + 1, bool)
    for label, *times in timed:
        first, end = (min(frames, round(time * SUBSAMPLING / FRAME_SECONDS)) for time in times)
        labels[first:end] = phones.index(label) if label in phones else UNKNOWN
        starts[[first, end]] |= label != phones[0]
    return labels, starts[:-1]


def aligned_speaker(
    utterances: Sequence[Utterance], alignment: Mapping[str, Sequence[Timed]], phones: Sequence[str]
) -> AlignedSpeaker:
    """Read one speaker's utterances, all of which `alignment` must have."""
    spectra = [packed_spectra(u) for u in utterances]
    pairs = zip(utterances, spectra, strict=True)
    labels, starts = zip(
        *(frame_labels(alignment[u.id], phones, len(s)) for u, s in pairs), strict=True
    )
    reference = speaker_reference(utterances)
    rows = np.linspace(0, len(reference) - 1, _REFERENCE_FRAMES).astype(int)
    joined = np.concatenate(spectra), np.concatenate(labels), np.concatenate(starts)
    return AlignedSpeaker(*joined, reference[rows])


def aligned_speakers(
    utterances: Sequence[Utterance],
    alignment: Mapping[str, Sequence[Timed]],
    phones: Sequence[str],
    ctm: Path,
) -> list[AlignedSpeaker]:
    """Read the utterances that were aligned in `ctm`, whose phones may have stress and position."""
    aligned = [u for u in utterances if u.id in alignment]
    if len(aligned) <= len(utterances) / 2:
        problem = f"has only {len(aligned)} of the {len(utterances)} utterances; check its ids"
        raise InputError(problem, ctm)
    note(f"{len(aligned):,} of {len(utterances):,} utterances are aligned")
    counts = Counter(timed.label for u in aligned for timed in alignment[u.id])
    plain = {label: bare(label) for label in counts}
    plain |= {label: phones[0] for label, name in plain.items() if name.upper() in _PAUSES}
    if unknown := [label for label in counts if plain[label] not in phones]:
        problem = f"the lexicon lacks the phones {examples(unknown)}"
        if sum(counts[label] for label in unknown) > counts.total() / 10:
            raise InputError(f"{problem}; give the lexicon that it was aligned with", ctm)
        note(f"{problem}, whose frames are not learned from")
    spelled = {u.id: [t._replace(label=plain[t.label]) for t in alignment[u.id]] for u in aligned}
    speakers = progress(by_speaker(aligned).values(), "spectra, by speaker")
    return [aligned_speaker(speaker, spelled, phones) for speaker in speakers]


class _Batch(NamedTuple):
    features: Tensor
    outputs: Tensor  # this and the rest have a value for each of the network's frames
    before: Tensor  # the phone before this frame's
    after: Tensor
    shifts: Tensor


class _Corpus:
    """All of the speech on the device, from which chunks are drawn anywhere."""

    def __init__(self, speakers: Sequence[AlignedSpeaker], device: str, seed: int) -> None:
        def joined(arrays: Iterable[NDArray[np.generic]]) -> Tensor:
            return torch.cat([torch.from_numpy(array).to(device) for array in arrays])

        self._spectra = joined(s.spectra for s in speakers)
        self._labels = joined(s.labels for s in speakers)
        self._references = joined(s.reference[None] for s in speakers)
        self._speakers = joined(np.full(len(s.labels), i) for i, s in enumerate(speakers))
        starts = joined(s.starts for s in speakers)
        self._segments = starts.cumsum(dim=0)
        # By segment, with an UNKNOWN before the first and after the last.
        unknown = torch.tensor([UNKNOWN], device=device)
        self._segment_labels = torch.cat([unknown, self._labels[:1], self._labels[starts], unknown])
        self.frames = len(self._labels)
        self._augment = Augmenter(device)
        self._augment.generator.manual_seed(seed)

    def draw(self, chunks: int) -> _Batch:
        """Return augmented chunks, each at its tempo, with their targets.

        A network frame has the phone of the middle one of its three feature frames. If the frame
        before had another, it is the phone's first, and the phone began at that middle frame or at
        one of the two before it: a shift of 1, 0 or -1.
        """
        uniform, steps = (
            self._augment.uniform,
            torch.arange(_CHUNK_FRAMES, device=self._labels.device),
        )
        first = (uniform(0, 1, chunks, 1).double() * self.frames).long()
        rows = (first + (steps * uniform(*TEMPOS, chunks, 1)).long()) % self.frames
        speakers = self._speakers[rows[:, _CHUNK_FRAMES // 2]]
        features = self._augment(unpacked(self._spectra[rows]), self._references[speakers])
        # The first frame has none before it, and is left without a target.
        middle = rows[:, 4::SUBSAMPLING]
        segments = self._segments[middle]
        earlier = [self._segments[rows[:, at:-2:SUBSAMPLING]] == segments for at in (1, 2, 3)]
        labels = self._labels[middle]
        is_known = (labels != UNKNOWN) & (self._speakers[middle] == speakers[:, None])
        targets = 2 * labels + earlier[0], *(self._segment_labels[segments + n] for n in (0, 2))
        shifts = 1.0 - earlier[1].float() - earlier[2].float()
        outputs, before, after = (t.masked_fill(~is_known, UNKNOWN) for t in targets)
        return _Batch(features, outputs, before, after, shifts)


def _loss(network: PhoneNetwork, neighbours: torch.nn.Linear, batch: _Batch) -> Tensor:
    """Return the loss per frame, and update the priors.

    To predict the phones before and after is a side task, as a triphone's states would be.
    """

    def entropy(logits: Tensor, targets: Tensor) -> Tensor:
        pair = logits.flatten(0, 1), targets.flatten()
        return cross_entropy(*pair, ignore_index=UNKNOWN, label_smoothing=_SMOOTHING)

    assert network.shift_output
    with torch.autocast("cuda", torch.bfloat16) if batch.features.is_cuda else nullcontext():
        hidden = network.hidden(batch.features)[:, 1:].float()
    logits, (before, after) = network.output(hidden), neighbours(hidden).chunk(2, dim=2)
    network.priors.lerp_(logits.detach().softmax(dim=2).mean(dim=(0, 1)), 0.02)
    is_first = batch.outputs % 2 == 0
    errors = mse_loss(network.shift_output(hidden)[..., 0], batch.shifts, reduction="none")
    return (
        entropy(logits, batch.outputs)
        + _NEIGHBOUR_WEIGHT * (entropy(before, batch.before) + entropy(after, batch.after))
        + _SHIFT_WEIGHT * (errors * is_first).mean()
    )


def _grown(initial: PhoneNetwork, phones: Sequence[str]) -> PhoneNetwork:
    """Return a copy of `initial` with boundary shifts, and with new blocks that change nothing."""
    size = initial.size._replace(blocks=max(initial.size.blocks, _SIZE.blocks), has_shifts=True)
    network = PhoneNetwork(phones, size)
    network.load_state_dict(initial.for_fine_tuning(phones).state_dict(), strict=False)
    return network


def train_on_alignments(
    speakers: Sequence[AlignedSpeaker],
    phones: Sequence[str],
    schedule: Schedule,
    initial: PhoneNetwork | None = None,
) -> PhoneNetwork:
    """Train a network, from `initial` or from scratch, for `schedule.epochs` times the speech."""
    torch.manual_seed(schedule.seed)
    torch.set_num_threads(schedule.threads)
    corpus = _Corpus(speakers, schedule.device, schedule.seed)
    network = _grown(initial, phones) if initial else PhoneNetwork(phones, _SIZE)
    neighbours = torch.nn.Linear(network.size.width, 2 * len(phones))
    trained = torch.nn.ModuleDict({"network": network, "neighbour_output": neighbours})
    optimizer = Optimizer(trained.to(schedule.device), {})
    chunks = int(np.clip(corpus.frames // (50 * _CHUNK_FRAMES), 2, _CHUNKS))
    epoch_steps = -(-corpus.frames // (chunks * _CHUNK_FRAMES))
    steps = schedule.epochs * epoch_steps
    for step in progress(range(1, steps + 1), "training"):
        loss = _loss(network, neighbours, corpus.draw(chunks))
        loss.backward()
        optimizer.step(schedule.rate_at(step, steps), step)
        if step % epoch_steps == 0:
            note(f"epoch {step // epoch_steps}: loss {loss.item():.4f} a frame")
    with torch.no_grad():
        network.output.bias[2::2] += _FIRST_FRAME_BONUS
    return network.eval()
