"""Train or fine-tune the phone recognizer on a data dir, from its transcripts alone."""

import math
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from pronvar.acoustic.bundled.features import FREQUENCIES
from pronvar.acoustic.bundled.network import (
    PhoneNetwork,
    load_checkpoint,
    load_network,
    save_network,
)
from pronvar.acoustic.bundled.weights import SUBSAMPLING, read_weights
from pronvar.acoustic.posteriors import SILENCE
from pronvar.errors import InputError
from pronvar.io.ark import Matrix
from pronvar.io.data_dir import Utterance, by_speaker
from pronvar.lexicon.model import Lexicon
from pronvar.lexicon.spelling import bare
from pronvar.progress import note, progress
from pronvar.training.bundled.augment import TEMPOS, Augmenter
from pronvar.training.bundled.flat_start import FlatStart
from pronvar.training.bundled.graphs import GraphCompiler, graph_compiler, soft_alignment
from pronvar.training.bundled.optimizer import Optimizer
from pronvar.training.bundled.spectra import packed_spectra, speaker_reference, unpacked
from pronvar.training.bundled.validation import Validation
from pronvar.training.forward_backward import Paths

_WARMUP_STEPS = 50
_FLAT_START_STEPS = 200
_FLAT_START_UTTERANCES = 400
# Dividing by the priors before aligning keeps long phones from swallowing their neighbours.
_PRIOR_SCALE = 0.7


@dataclass(frozen=True)
class Schedule:
    epochs: int
    rate: float
    batch_seconds: float = 100.0
    seed: int = 0
    threads: int = 1
    device: str = "cpu"

    def rate_at(self, step: int, steps: int) -> float:
        """Return the learning rate, which warms up, stays, and falls to 0. Steps count from 1."""
        remaining = 1 - (step - 1) / steps
        return self.rate * min(1, step / _WARMUP_STEPS, remaining / 0.7)


class _Example(NamedTuple):
    rows: slice
    reference: torch.Tensor
    graph: Paths


class _TrainingSet:
    """Magnitude spectra in a scratch file (185 MB an hour), with each utterance's graph."""

    def __init__(
        self, utterances: Sequence[Utterance], compile_graph: GraphCompiler, scratch: Path
    ) -> None:
        self.examples: list[_Example] = []
        speakers = by_speaker(utterances)
        end = 0
        with tempfile.TemporaryFile(dir=scratch) as store:
            for speaker_utterances in progress(speakers.values(), "spectra, by speaker"):
                reference = torch.from_numpy(speaker_reference(speaker_utterances))
                for utterance in speaker_utterances:
                    magnitudes = packed_spectra(utterance)
                    store.write(magnitudes.tobytes())
                    rows = slice(end, end + len(magnitudes))
                    self.examples.append(_Example(rows, reference, compile_graph(utterance.words)))
                    end = rows.stop
            store.flush()
            self._magnitudes = np.memmap(store, np.float16, "r", shape=(end, len(FREQUENCIES)))
        self.seconds = end / 100
        self._augment = Augmenter("cpu")

    def draw(
        self, indices: Iterable[int], rng: np.random.Generator
    ) -> tuple[list[Matrix], list[Paths]]:
        """Return freshly augmented features and their graphs, for the examples at `indices`.

        Each matrix is padded to a whole number of network frames.
        """
        examples = [self.examples[index] for index in indices]
        features = []
        self._augment.generator.manual_seed(int(rng.integers(2**32)))
        for example in examples:
            rows = np.arange(example.rows.start, example.rows.stop, rng.uniform(*TEMPOS))
            spectra = torch.from_numpy(
                self._magnitudes[rows.astype(int).clip(max=example.rows.stop - 1)]
            )
            augmented = self._augment(unpacked(spectra)[None], example.reference[None])[0].numpy()
            features.append(np.pad(augmented, ((0, -len(augmented) % SUBSAMPLING), (0, 0)), "edge"))
        return features, [example.graph for example in examples]


def _backward(
    network: PhoneNetwork, features: list[Matrix], graphs: list[Paths], teacher: FlatStart | None
) -> tuple[float, int]:
    """Backpropagate the cross-entropy against a soft alignment, and update the priors.

    The alignment is the teacher's, or without one the network's. Return the loss per frame and
    the number of utterances without a path.
    """
    # The utterances go end to end: with so short a context that is as good as padding.
    log_posteriors = network(torch.from_numpy(np.concatenate(features)).to(network.priors.device))
    if teacher:
        scores = [teacher.scores(utt_features) for utt_features in features]
    else:
        scaled = log_posteriors.detach() - _PRIOR_SCALE * network.priors.log()
        ends = np.cumsum([len(utt_features) // SUBSAMPLING for utt_features in features])
        scores = np.split(scaled.cpu().numpy(), ends[:-1])
    alignment, unaligned = soft_alignment(scores, graphs)
    soft = torch.from_numpy(alignment).to(log_posteriors.device)
    loss = -(soft * log_posteriors).sum() / len(soft)
    loss.backward()
    network.priors.lerp_(log_posteriors.detach().exp().mean(dim=0) + 1e-6, 0.05)
    return loss.item(), unaligned


def network_phones(lexicon: Lexicon) -> list[str]:
    """Return silence, and then the lexicon's phones without their stress marks."""
    return [SILENCE, *sorted({bare(phone) for phone in lexicon.inventory.speech} - {SILENCE})]


def _needs_flat_start(phones: Sequence[str], initial: Path | None) -> bool:
    """Return whether over a quarter of `phones` are new to the initial network, if there is one.

    Such a network cannot align for itself.
    """
    known = read_weights(initial).phones if initial else ()
    return len(set(phones) - set(known)) > len(phones) / 4


@threadpool_limits.wrap(1, "blas")  # numpy's threads would compete with torch's
def train(
    utterances: Sequence[Utterance],
    lexicon: Lexicon,
    schedule: Schedule,
    checkpoint: Path,
    initial: Path | None = None,
    validation: Validation | None = None,
) -> PhoneNetwork:
    """Train from scratch or from `initial`, going on from `checkpoint` if that exists.

    With `validation`, return the network that was best on the dev set, which may be the first.
    """
    torch.manual_seed(schedule.seed)
    torch.set_num_threads(schedule.threads)
    torch.set_flush_denormal(True)
    phones = network_phones(lexicon)
    state: dict[str, torch.Tensor] = {}
    if checkpoint.exists():
        network, state = load_checkpoint(checkpoint)
    else:
        network = load_network(initial).for_fine_tuning(phones) if initial else PhoneNetwork(phones)
    network.to(schedule.device)
    done = int(state.pop("epochs", 0))
    optimizer = Optimizer(network, state)
    checkpoint.parent.mkdir(parents=True, exist_ok=True)
    data = _TrainingSet(utterances, graph_compiler(lexicon, network), checkpoint.parent)
    steps = min(len(data.examples), math.ceil(data.seconds / schedule.batch_seconds))
    note(f"{data.seconds / 3600:.1f} hours, {steps} steps an epoch, from epoch {done + 1}")
    taught_steps = min(_FLAT_START_STEPS, steps * schedule.epochs // 2)
    teacher = None
    if done * steps < taught_steps and _needs_flat_start(phones, initial):
        rng = np.random.default_rng(schedule.seed)
        sample = rng.permutation(len(data.examples))[:_FLAT_START_UTTERANCES]
        teacher = FlatStart(*data.draw(sample, rng), 2 * len(phones))
    if validation and not done:
        validation.judge(network, 0)
    for epoch in range(done, schedule.epochs):
        rng = np.random.default_rng([schedule.seed, epoch])
        batches = np.array_split(rng.permutation(len(data.examples)), steps)
        losses, missed = [], 0
        for step, batch in enumerate(progress(batches, f"epoch {epoch + 1}"), epoch * steps + 1):
            step_teacher = teacher if step <= taught_steps else None
            loss, unaligned = _backward(network, *data.draw(batch, rng), step_teacher)
            optimizer.step(schedule.rate_at(step, steps * schedule.epochs), step)
            losses.append(loss)
            missed += unaligned
        if missed > len(data.examples) / 2:
            raise InputError(
                f"{missed} of {len(data.examples)} transcripts do not fit their audio; "
                "check that `text` and `wav.scp` belong together"
            )
        mean_loss = np.mean(losses)
        note(f"epoch {epoch + 1}: loss {mean_loss:.4f} a frame, {missed} utterances unaligned")
        if validation:
            validation.judge(network, epoch + 1)
        save_network(network, checkpoint, {**state, "epochs": torch.tensor([epoch + 1.0])})
    return validation.best() if validation else network
