"""Keep the network of the epoch that was best on the dev set."""

from collections.abc import Sequence
from pathlib import Path

import torch

from pronvar.acoustic.bundled.inference import speaker_features
from pronvar.acoustic.bundled.network import PhoneNetwork, load_checkpoint, save_network
from pronvar.errors import InputError
from pronvar.io.data_dir import Utterance
from pronvar.lexicon.model import Lexicon, Phones
from pronvar.lexicon.spelling import bare
from pronvar.progress import note
from pronvar.training.bundled.graphs import SCORE_FLOOR, graph_compiler
from pronvar.training.forward_backward import Likelihoods, Paths


class Validation:
    """A dev set, and the best network on it so far, whose file `path` outlives a killed run."""

    def __init__(self, utterances: Sequence[Utterance], lexicon: Lexicon, path: Path) -> None:
        self._lexicon, self._path = lexicon, path
        self._examples = list(speaker_features(utterances, utterances))
        self._graphs: dict[Phones, list[Paths]] = {}  # by the network's phones

    def loss(self, network: PhoneNetwork) -> float:
        """Return the transcripts' negative log probability per frame, summed over alignments."""
        if lacking := set(map(bare, self._lexicon.inventory.speech)) - set(network.phones):
            raise InputError(f"--dev-dict has the phone {min(lacking)}, which DICT lacks")
        if network.phones not in self._graphs:
            compile_graph = graph_compiler(self._lexicon, network)
            self._graphs[network.phones] = [compile_graph(u.words) for u, _ in self._examples]
        total, frames = 0.0, 0
        for (_, features), graph in zip(self._examples, self._graphs[network.phones], strict=True):
            scores = network.scores(features).log_posteriors.clip(SCORE_FLOOR)
            occupancy = graph.occupancy(Likelihoods.of(scores))
            least = SCORE_FLOOR * len(scores)  # so that one bad transcript cannot decide
            total += max(occupancy.log_sum, least) if occupancy else least
            frames += len(scores)
        return -total / frames

    def judge(self, network: PhoneNetwork, epoch: int) -> None:
        """Log the network's dev loss, and save the network if it is the best so far."""
        loss = self.loss(network)
        note(f"epoch {epoch}: dev loss {loss:.4f} a frame")
        if not self._path.exists() or loss < load_checkpoint(self._path)[1]["loss"]:
            facts = {"loss": torch.tensor([loss]), "epoch": torch.tensor([float(epoch)])}
            save_network(network, self._path, facts)

    def best(self) -> PhoneNetwork:
        """Load the network with the lowest dev loss. `judge` must have saved one."""
        network, facts = load_checkpoint(self._path)
        note(f"epoch {int(facts['epoch'])} was the best on dev, and is kept")
        return network
