"""The bundled phone recognizer, or one like it: its posteriors, its training, and prosody."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from pronvar.errors import InputError
from pronvar.io.bundled import bundled
from pronvar.io.data_dir import (
    Utterance,
    by_speaker,
    fill_data_dir,
    read_data_dir,
    read_text,
)
from pronvar.io.outputs import Cached, Output
from pronvar.io.stamps import fingerprint
from pronvar.lexicon.coverage import missing_words
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lexicon.model import Lexicon
from pronvar.pipeline.execution.job import Shard
from pronvar.pipeline.execution.runner import Runner
from pronvar.progress import examples, note

if TYPE_CHECKING:
    from pronvar.acoustic.bundled.inference import Network, Scores
    from pronvar.acoustic.posteriors import Outputs
    from pronvar.io.ark import Matrix

BUNDLED_MODEL = bundled("english.safetensors")


@dataclass(frozen=True, kw_only=True)
class Training:
    """The options of train_recognizer.sh."""

    fine_tune: bool = False
    model: Path = BUNDLED_MODEL
    epochs: int | None = None
    rate: float | None = None
    seed: int = 0
    dev_data: Path | None = None
    dev_dict: Path | None = None
    ctm: Path | None = None
    threads: int = 2

    def __post_init__(self) -> None:
        if self.dev_dict and not self.dev_data:
            raise InputError("--dev-dict needs --dev-data")
        if self.ctm and self.dev_data:
            raise InputError("--ctm rules out --dev-data")
        if 0 in (self.epochs, self.rate, self.threads):
            raise InputError("--epochs, --rate and --threads must be above 0")


def _network(model: Path, device: str) -> Network:
    """Load a recognizer. Only a GPU needs torch."""
    from pronvar.acoustic.bundled.inference import NumpyNetwork
    from pronvar.acoustic.bundled.weights import read_weights

    if device == "cpu":
        return NumpyNetwork(read_weights(model))
    from pronvar.acoustic.bundled.network import load_network

    return load_network(model).to(device)


def _write_scores(out: Output, outputs: Outputs, scored: Iterable[tuple[str, Scores]]) -> None:
    """Write a directory of posteriors, with the boundary shifts of a network that gives them."""
    from pronvar.acoustic.posteriors import write_boundary_shifts, write_posteriors

    shifts = {}

    def log_posteriors() -> Iterator[tuple[str, Matrix]]:
        for utt, scores in scored:
            if scores.boundary_shifts is not None:
                shifts[utt] = scores.boundary_shifts
            yield utt, scores.log_posteriors

    write_posteriors(outputs, log_posteriors(), out.partial, out.final)
    write_boundary_shifts(shifts.items(), out.partial, out.final)


@Cached
def posteriors(out: Output, shard: Shard, data: Path, model: Path) -> None:
    """Run the recognizer over a shard of a data dir."""
    from pronvar.acoustic.bundled.inference import recognize

    corpus, network = read_data_dir(data), _network(model, shard.device)
    _write_scores(out, network.outputs, recognize(network, shard.of(corpus), corpus))


@Cached
def fold_posteriors(out: Output, shard: Shard, data: Path, work: Path, folds: int) -> None:
    """Compute posteriors for a shard of DATA, each with the recognizer that held it out.

    WORK/recognizerN scores the utterances of WORK/data/N/held. The priors are the folds' mean.
    """
    import numpy as np

    from pronvar.acoustic.bundled.inference import recognize

    corpus, numbers = read_data_dir(data), range(1, folds + 1)
    networks = [
        _network(work / f"recognizer{n}" / "final" / "model.safetensors", shard.device)
        for n in numbers
    ]
    held = [read_text(work / "data" / str(n) / "held" / "text") for n in numbers]
    utterances = shard.of(corpus)
    scored = chain.from_iterable(
        recognize(network, [u for u in utterances if u.id in ids], corpus)
        for network, ids in zip(networks, held, strict=True)
    )
    priors = np.mean([network.outputs.priors for network in networks], axis=0)
    _write_scores(out, replace(networks[0].outputs, priors=tuple(priors.tolist())), scored)


def _with_known_words(data: Path, words: Lexicon) -> list[Utterance]:
    """Return the utterances with no out-of-vocabulary word. Fail if they are fewer than half."""
    utterances = read_data_dir(data)
    counts = Counter(w for u in utterances for w in u.words)
    missing = missing_words(words, counts, str(data / "text"))
    usable = [u for u in utterances if missing.isdisjoint(u.words)]
    if len(usable) < len(utterances):
        problem = (
            f"{len(utterances) - len(usable)} of {len(utterances)} utterances have words outside "
            f"the lexicon ({examples(missing)})"
        )
        if len(usable) < len(utterances) / 2:
            raise InputError(f"{problem}; add the words to it", data / "text")
        note(f"warning: {problem}, and are left out")
    return usable


@Cached
def train(out: Output, shard: Shard, data: Path, lexicon: Path, options: Training) -> None:
    """Train a recognizer from scratch, or fine-tune one. A killed run goes on where it was."""
    from pronvar.acoustic.bundled.network import save_network
    from pronvar.training.bundled import training
    from pronvar.training.bundled.validation import Validation

    usual_epochs, usual_rate = (4, 0.001) if options.fine_tune else (16, 0.003)
    epochs, rate = options.epochs or usual_epochs, options.rate or usual_rate
    words, initial = read_lexicon(lexicon), options.model if options.fine_tune else None
    run = fingerprint({"inputs": [data, lexicon], "options": replace(options, threads=1)})
    checkpoint = out.final.with_name(f".{out.final.name}.checkpoint-{run[:12]}")
    best, validation = checkpoint.with_name(f"{checkpoint.name}-best"), None
    if options.dev_data:
        dev_words = read_lexicon(options.dev_dict) if options.dev_dict else words
        validation = Validation(_with_known_words(options.dev_data, dev_words), dev_words, best)
    schedule = training.Schedule(
        epochs, rate, seed=options.seed, threads=options.threads, device=shard.device
    )
    utterances = _with_known_words(data, words)
    network = training.train(utterances, words, schedule, checkpoint, initial, validation)
    save_network(network, out / "model.safetensors")
    checkpoint.unlink()
    best.unlink(missing_ok=True)


@Cached
def train_aligned(out: Output, shard: Shard, data: Path, lexicon: Path, options: Training) -> None:
    """Train a recognizer on the timed phones of a CTM, from scratch or by fine-tuning."""
    from pronvar.acoustic.bundled.network import load_network, save_network
    from pronvar.evidence.aligners.kaldi import read_ctm
    from pronvar.training.bundled import aligned_training
    from pronvar.training.bundled.training import Schedule, network_phones

    assert options.ctm
    phones = network_phones(read_lexicon(lexicon))
    alignment = read_ctm([options.ctm], None, phones)
    speakers = aligned_training.aligned_speakers(
        read_data_dir(data), alignment, phones, options.ctm
    )
    epochs, rate = options.epochs or 12, options.rate or 0.002
    schedule = Schedule(
        epochs, rate, seed=options.seed, threads=options.threads, device=shard.device
    )
    initial = load_network(options.model) if options.fine_tune else None
    network = aligned_training.train_on_alignments(speakers, phones, schedule, initial)
    save_network(network, out / "model.safetensors")


@Cached
def prosody(out: Output, shard: Shard, data: Path) -> None:
    """Compute the amplitude and F0 of a shard of a data dir, as prosody.scp."""
    from pronvar.acoustic import prosody as analysis
    from pronvar.io.ark import write_ark
    from pronvar.io.audio import load_samples

    matrices = ((u.id, analysis.prosody(load_samples(u))) for u in shard.of(read_data_dir(data)))
    write_ark(
        matrices, out / "prosody.ark", out / "prosody.scp", out.final.resolve() / "prosody.ark"
    )


@Cached
def speaker_adapted_posteriors(
    out: Output, shard: Shard, data: Path, ctm: Path, model: Path
) -> None:
    """Compute posteriors for a shard of the speakers, adapting to each on the phones of CTM.

    CTM comes from a first alignment.
    """
    from pronvar.acoustic.bundled.network import load_network
    from pronvar.evidence.aligners.kaldi import read_ctm
    from pronvar.training.bundled.adaptation import adapted_scores

    network, speakers = load_network(model), list(by_speaker(read_data_dir(data)).values())
    utterances = [utterance for speaker in shard.of(speakers) for utterance in speaker]
    scored = adapted_scores(network, utterances, read_ctm([ctm], None, network.phones))
    _write_scores(out, network.outputs, scored)


@Cached
def lacking_phones(out: Output, lexicon: Path) -> list[str]:
    """Return the lexicon's phones that the bundled recognizer does not have."""
    return sorted(_network(BUNDLED_MODEL, "cpu").outputs.lacking_phones(read_lexicon(lexicon)))


@Cached
def _write_folds(out: Output, data: Path, folds: int) -> None:
    """Write OUT/N/held and OUT/N/rest: speakers in turn, or utterances if speakers are too few."""
    utterances = read_data_dir(data)
    if not 2 <= folds <= len(utterances):
        raise InputError(f"--folds must be from 2 to the number of utterances, {len(utterances)}")
    groups = list(by_speaker(utterances).values())
    if len(groups) < folds:
        groups = [[utterance] for utterance in utterances]
    for fold in range(folds):
        fill_data_dir((u for group in groups[fold::folds] for u in group), out / f"{fold + 1}/held")
        fill_data_dir(
            (u for i, group in enumerate(groups) if i % folds != fold for u in group),
            out / f"{fold + 1}/rest",
        )


def make_posteriors(runner: Runner, data: Path, out: Path, *, model: Path = BUNDLED_MODEL) -> None:
    """Run the recognizer `model` over a data dir, and write its phone posteriors to `out`."""
    runner.on_gpu().array(posteriors, out, data, model)


def train_recognizer(
    runner: Runner, data: Path, dict_dir: Path, out: Path, *, training: Training
) -> Path:
    """Train or fine-tune a recognizer in `out`, and return the file of its weights."""
    runner = replace(runner.on_gpu(), threads=training.threads)
    runner.single(train_aligned if training.ctm else train, out / "final", data, dict_dir, training)
    return out / "final/model.safetensors"


def held_out_posteriors(
    runner: Runner,
    data: Path,
    dict_dir: Path,
    work: Path,
    out: Path,
    *,
    folds: int = 2,
    training: Training,
) -> Path:
    """Compute posteriors for `data` by cross-validation, with a recognizer trained for each fold.

    Returns the weights file of the first fold's recognizer.
    """
    _write_folds(work / "data", data, folds)
    models = [
        train_recognizer(
            runner, work / f"data/{n}/rest", dict_dir, work / f"recognizer{n}", training=training
        )
        for n in range(1, folds + 1)
    ]
    runner.on_gpu().array(fold_posteriors, out, data, work, folds)
    return models[0]
