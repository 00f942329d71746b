"""Label boosting: an affine transform of a speaker's features, the counterpart of MLLR here."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np
import torch
from torch.nn.functional import nll_loss

from pronvar.acoustic.bundled.features import MEL_BINS
from pronvar.acoustic.bundled.inference import Scores, speaker_features
from pronvar.acoustic.bundled.network import PhoneNetwork
from pronvar.acoustic.bundled.weights import FRAME_SECONDS, SUBSAMPLING
from pronvar.evidence.timed import Timed
from pronvar.io.ark import Matrix
from pronvar.io.data_dir import Utterance

MIN_SPEECH_SECONDS = 10.0
_STEPS, _STEP_FRAMES, _RATE = 16, 200, 0.004
_BIAS_SPEED = 10  # the bias must move further than any one entry of the matrix


def _speech_frames(
    features: Matrix, phones: Sequence[Timed], index: Mapping[str, int]
) -> tuple[Matrix, list[int]]:
    """Return the features from the first phone to the last, and each network frame's label."""
    frames = [(round(p.start / FRAME_SECONDS), round(p.end / FRAME_SECONDS)) for p in phones]
    first, end = frames[0][0], min(frames[-1][1], len(features) // SUBSAMPLING)
    labels = np.ones(frames[-1][1], int)  # further frames of silence
    for phone, (start, stop) in zip(phones, frames, strict=True):
        labels[start:stop] = 2 * index[phone.label] + 1
        labels[start] -= 1
    return features[first * SUBSAMPLING : end * SUBSAMPLING], labels[first:end].tolist()


def _transform(
    network: PhoneNetwork, features: Matrix, labels: Sequence[int]
) -> tuple[Matrix, Matrix]:
    """Return the matrix and bias with which `features @ matrix + bias` better predicts `labels`.

    They come from gradient steps through the frozen network. The labels are the first alignment's.
    """
    device = network.priors.device
    change = torch.zeros((MEL_BINS, MEL_BINS), device=device, requires_grad=True)
    bias = torch.zeros(MEL_BINS, device=device, requires_grad=True)
    optimizer = torch.optim.Adam([change, bias], _RATE)
    inputs, targets = torch.from_numpy(features).to(device), torch.tensor(labels, device=device)
    starts = np.linspace(0, len(labels) - _STEP_FRAMES, _STEPS).astype(int)
    for start in np.random.default_rng(0).permutation(starts):
        x = inputs[start * SUBSAMPLING : (start + _STEP_FRAMES) * SUBSAMPLING]
        optimizer.zero_grad()
        log_posteriors = network(x + x @ change + _BIAS_SPEED * bias)
        nll_loss(log_posteriors, targets[start : start + _STEP_FRAMES]).backward()
        optimizer.step()
    matrix = change.detach().cpu() + torch.eye(MEL_BINS)
    return matrix.numpy(), _BIAS_SPEED * bias.detach().cpu().numpy()


def adapted_scores(
    network: PhoneNetwork, utterances: Sequence[Utterance], alignment: Mapping[str, Sequence[Timed]]
) -> Iterator[tuple[str, Scores]]:
    """Yield each utterance's id and scores, after adapting to its speaker.

    `utterances` must hold whole speakers. One with under MIN_SPEECH_SECONDS aligned keeps the
    unadapted model. The network's parameters are left frozen.
    """
    network.requires_grad_(False)
    index = {phone: i for i, phone in enumerate(network.phones)}
    all_features = speaker_features(utterances, utterances)
    for _, group in groupby(all_features, key=lambda item: item[0].speaker):
        utt_features = {utterance.id: features for utterance, features in group}
        speech = [
            _speech_frames(utt_features[utt], alignment[utt], index)
            for utt in utt_features
            if alignment.get(utt)
        ]
        labels = [label for _, part in speech for label in part]
        if len(labels) * FRAME_SECONDS >= MIN_SPEECH_SECONDS:
            matrix, bias = _transform(network, np.concatenate([part for part, _ in speech]), labels)
            utt_features = {utt: features @ matrix + bias for utt, features in utt_features.items()}
        for utt, features in utt_features.items():
            yield utt, network.scores(features)
