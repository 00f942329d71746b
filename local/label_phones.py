"""Time the phones of untranscribed speech with wav2vec 2.0, for training the bundled recognizer.

The teacher is fine-tuned on aligned speech, and then recognizes the rest in a phone loop. It needs
the package transformers, and takes a few minutes on a GPU.
"""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path

import numba
import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, layer_norm, pad

from pronvar.acoustic.bundled.weights import read_weights
from pronvar.evidence.aligners.kaldi import read_ctm
from pronvar.evidence.coding import Ints
from pronvar.evidence.timed import Timed, ctm_lines
from pronvar.io.ark import Matrix
from pronvar.io.audio import load_samples
from pronvar.io.bundled import bundled
from pronvar.io.data_dir import read_data_dir
from pronvar.io.writing import write_lines
from pronvar.progress import progress
from pronvar.training.bundled.aligned_training import UNKNOWN, frame_labels

TEACHER, LAYERS = "facebook/wav2vec2-base-960h", 10  # the layers above those know letters
_STATES = 3  # of a phone, each a third of it
_FRAME_SAMPLES = 160
_STEPS, _CHUNKS, _CHUNK_FRAMES = 1200, 32, 500
_PHONE_COST = 6.0


class Teacher(torch.nn.Module):
    """A wav2vec 2.0 encoder, and a layer that makes two frames of 10 ms from each of its frames."""

    def __init__(self, encoder: torch.nn.Module, phones: Sequence[str]) -> None:
        super().__init__()
        self.encoder, self.phones = encoder, phones
        self.output = torch.nn.Linear(768, 2 * _STATES * len(phones))

    def forward(self, samples: Tensor) -> Tensor:
        """Map (batch, samples) to logits, as (batch, frames, states)."""
        centred = pad(layer_norm(samples, samples.shape[1:]), (40, 40))
        with torch.autocast("cuda", torch.bfloat16):
            hidden = self.encoder(centred).last_hidden_state
        return self.output(hidden.float()).reshape(len(samples), -1, _STATES * len(self.phones))


def _states(timed: Sequence[Timed], phones: Sequence[str], frames: int) -> Ints:
    """Return each frame's state, or UNKNOWN."""
    labels, starts = frame_labels(timed, phones, frames)
    lengths = np.diff([0, *np.flatnonzero(starts), frames])
    thirds = np.concatenate([np.arange(n) * _STATES // max(n, 1) for n in lengths])
    return np.where(labels == UNKNOWN, UNKNOWN, _STATES * labels + thirds)


def fine_tune(
    teacher: Teacher, audio: Mapping[str, Matrix], alignment: Mapping[str, Sequence[Timed]]
) -> None:
    """Teach the aligned phones, on chunks from anywhere in the speech."""
    frames = {utt: len(audio[utt]) // _FRAME_SAMPLES for utt in alignment}
    joined = np.concatenate([audio[utt][: n * _FRAME_SAMPLES] for utt, n in frames.items()])
    samples = torch.from_numpy(joined).cuda().reshape(-1, _FRAME_SAMPLES)
    targets = [_states(alignment[utt], teacher.phones, n) for utt, n in frames.items()]
    states = torch.from_numpy(np.concatenate(targets)).cuda()
    groups = [{"params": part.parameters()} for part in (teacher.encoder, teacher.output)]
    optimizer = torch.optim.AdamW(groups)
    rates = torch.optim.lr_scheduler.OneCycleLR(optimizer, [6e-5, 2e-3], _STEPS, pct_start=0.15)
    teacher.train()
    for _ in progress(range(_STEPS), "fine-tuning the teacher"):
        rows = torch.randint(len(states) - _CHUNK_FRAMES, (_CHUNKS, 1)) + torch.arange(
            _CHUNK_FRAMES
        )
        logits = teacher(samples[rows].flatten(1))
        cross_entropy(logits.flatten(0, 1), states[rows].flatten(), ignore_index=UNKNOWN).backward()
        torch.nn.utils.clip_grad_norm_(teacher.parameters(), 1.0)
        optimizer.step()
        optimizer.zero_grad()
        rates.step()
    teacher.eval()


@numba.njit(cache=True)
def _best_states(scores: Matrix, phone_cost: float) -> Ints:
    """Return the best path through a loop of phones, each of whose states takes a frame or more."""
    back, total = np.zeros(scores.shape, np.int64), scores[0].copy()
    for t in range(1, len(scores)):
        ended = np.argmax(total[_STATES - 1 :: _STATES]) * _STATES + _STATES - 1
        before = total.copy()
        for state in range(len(total)):
            source, cost = (state - 1, 0.0) if state % _STATES else (ended, phone_cost)
            moves = before[source] - cost > before[state]
            back[t, state] = source if moves else state
            total[state] = (before[source] - cost if moves else before[state]) + scores[t, state]
    path = np.full(len(scores), np.argmax(total))
    for t in range(len(scores) - 1, 0, -1):
        path[t - 1] = back[t, path[t]]
    return path


def recognized(teacher: Teacher, samples: Matrix, phone_cost: float = _PHONE_COST) -> list[Timed]:
    """Return the timed phones and pauses that the teacher hears."""
    with torch.no_grad():
        logits = teacher(torch.from_numpy(samples).cuda()[None])[0]
    path = _best_states(logits.log_softmax(dim=1).cpu().numpy(), phone_cost)
    starts = [0, *(np.flatnonzero((np.diff(path) != 0) & (path[1:] % _STATES == 0)) + 1)]
    spans = zip(starts, [*starts[1:], len(path)], strict=True)
    return [Timed(teacher.phones[path[a] // _STATES], a / 100, b / 100) for a, b in spans]


def main() -> None:
    from transformers import Wav2Vec2Model

    parser = argparse.ArgumentParser(description=__doc__)
    for name in "aligned_data", "ctm", "untranscribed_data", "out_ctm":
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    phones = read_weights(bundled("english.safetensors")).phones
    encoder = Wav2Vec2Model.from_pretrained(
        TEACHER, num_hidden_layers=LAYERS, apply_spec_augment=False, layerdrop=0.0
    )
    encoder.freeze_feature_encoder()
    teacher = Teacher(encoder, phones).cuda()
    audio = {u.id: load_samples(u) for u in read_data_dir(args.aligned_data)}
    fine_tune(teacher, audio, read_ctm([args.ctm], None, phones))
    utterances = progress(read_data_dir(args.untranscribed_data), "labelling")
    heard = (ctm_lines(u.id, recognized(teacher, load_samples(u))) for u in utterances)
    write_lines(args.out_ctm, (line for lines in heard for line in lines))


if __name__ == "__main__":
    main()
