"""Decode: tune the weights on the dev set, and then apply them once to the test set."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pronvar.acoustic.backend import DECODER_FILE
from pronvar.errors import InputError
from pronvar.io.cells import escaped_cell
from pronvar.io.data_dir import read_text, write_text
from pronvar.io.outputs import SECONDS_FILE, Cached, Output, parts
from pronvar.io.writing import link, write_lines
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lm.arpa import read_arpa
from pronvar.pipeline.execution.job import Shard
from pronvar.pipeline.execution.runner import Runner
from pronvar.pipeline.steps.graphs import WHOLE_LM, first_pass_lm, make_graph
from pronvar.pipeline.steps.search_settings import SearchSettings, read_search_settings
from pronvar.progress import note

if TYPE_CHECKING:
    from pronvar.decode.recognition import Lattices, Recognizer


NONE = Path("-")  # in place of a script's argument


class SecondPass(NamedTuple):
    """What makes a graph for each utterance: a rule model and prosody, or an oracle's tokens."""

    lexicon: Path
    arpa: Path
    rule_model: Path | None
    prosody: Path | None
    oracle: Path | None

    def lattices(self, recognizer: Recognizer, utterances: Sequence[str]) -> Lattices:
        """Yield each utterance's id and lattice."""
        from pronvar.evidence.tokens import read_tokens
        from pronvar.io.ark import MatrixTable
        from pronvar.variants.mode.model import RuleModel
        from pronvar.variants.mode.second_pass import lattices_by_mode
        from pronvar.variants.oracle import oracle_lattices

        lexicon = read_lexicon(self.lexicon)
        if self.oracle:
            answers = read_tokens(self.oracle, ["utt"])
            return oracle_lattices(recognizer, utterances, lexicon, read_arpa(self.arpa), answers)
        assert self.rule_model and self.prosody
        if not (model := RuleModel.read(self.rule_model)).durations:
            problem = "was learned without word times, so it knows no speaking mode"
            raise InputError(problem, self.rule_model)
        frames = MatrixTable(self.prosody / "prosody.scp")
        return lattices_by_mode(recognizer, utterances, lexicon, model, frames)


@Cached
def search(
    out: Output,
    shard: Shard,
    graph: Path,
    posteriors: Path,
    settings: SearchSettings,
    weights: Path | None,
    keep_lattices: bool = False,
    second_pass: SecondPass | None = None,
) -> None:
    """Decode a shard of the posteriors. Without a weights.json, the weights are the settings'.

    It is given no transcript, unless the second pass is an oracle.
    """
    from pronvar.acoustic.posteriors import Posteriors
    from pronvar.decode.beams import BEST_PATH_ONLY, Beams
    from pronvar.decode.lattice import Weights
    from pronvar.decode.recognition import Recognizer
    from pronvar.decode.tuning import read_weights, write_weights
    from pronvar.decode.word_graph import WordGraph

    start = Weights(settings.lm_weight, settings.penalty, settings.prior_scale)
    chosen = read_weights(weights) if weights else start
    needs_lattices = keep_lattices or (second_pass and second_pass.rule_model)
    lattice_beam = settings.lattice_beam if needs_lattices else BEST_PATH_ONLY
    beams = Beams(settings.beam, lattice_beam, settings.max_active, settings.min_start)
    whole_lm = graph / WHOLE_LM if (graph / WHOLE_LM).is_symlink() else None
    scores = Posteriors(posteriors, shard.backend)
    recognizer = Recognizer(WordGraph.read(graph), scores, chosen, beams, whole_lm)
    utterances = shard.of(scores.utterances)
    if second_pass:
        found = second_pass.lattices(recognizer, utterances)
    else:
        found = recognizer.lattices(utterances)
    _write_decoding(found, recognizer, keep_lattices, out)
    write_weights(chosen, out / "weights.json")
    write_lines(out / DECODER_FILE, [shard.search])


def _write_decoding(
    found: Lattices, recognizer: Recognizer, keep_lattices: bool, out: Output
) -> None:
    """Write the hypotheses, the variants on the best paths, and the lattices if they are kept.

    `found` is lazy, so the time taken here is that of the search.
    """
    from pronvar.decode.lattice import best_tags, write_lattices

    graph = recognizer.graph
    words, lattices, hypotheses, failed = graph.words, {}, {}, []
    used = ["utt\tword\tobserved"]  # a token table of the variants on the best paths
    started = time.process_time()
    for utt, lattice in found:
        path = [tag - 1 for tag in best_tags(lattice).tolist() if tag]
        hypotheses[utt] = [word for entry in path for word in words[entry]]
        entries = map(graph.entries.__getitem__, path)
        used += [
            "\t".join(map(escaped_cell, (utt, word, " ".join(phones)))) for word, phones in entries
        ]
        if not len(lattice.source):
            failed.append(utt)
        if keep_lattices:
            lattices[utt] = recognizer.compact(lattice)
    write_lines(out / SECONDS_FILE, [f"{time.process_time() - started:.2f}"])
    note(f"{len(failed)} utterances kept no path, even with wider beams")
    write_text(out / "hyp.txt", hypotheses)
    write_lines(out / "tokens.tsv", used)
    write_lines(out / "no_path.txt", failed)
    if keep_lattices:
        write_lattices(lattices, out / "lattices.npz")


@Cached
def tune(out: Output, graph: Path, decoded: Path, text: Path, outputs: Path) -> bool:
    """Find the weights with the fewest errors on lattices, and tell whether to search again."""
    from pronvar.acoustic.posteriors import Outputs
    from pronvar.decode.lattice import read_lattices
    from pronvar.decode.tuning import WeightTuner, read_weights, weights_at, write_weights
    from pronvar.decode.word_graph import WordGraph

    lattices = {
        u: lattice
        for part in parts(decoded)
        for u, lattice in read_lattices(part / "lattices.npz").items()
    }
    words = WordGraph.read(graph).words
    rescorer = WeightTuner(
        lattices, words, read_weights(decoded / "weights.json"), Outputs.read(outputs).priors
    )
    point = rescorer.tune(read_text(text))
    best = weights_at(rescorer.searched, point)
    write_weights(best, out / "weights.json")
    write_text(out / "hyp.txt", rescorer.hypotheses(best))
    write_lines(out / SECONDS_FILE, (decoded / SECONDS_FILE).read_text().split())
    # Lattices pruned under distant weights may lack the paths that the new weights prefer.
    return max(map(abs, point)) > 2


def decode(
    runner: Runner,
    dict_dir: Path,
    arpa: Path,
    dev_text: Path,
    dev_scores: Path,
    test_scores: Path,
    out: Path,
    *,
    config: Path | None = None,
    weights: Path | None = None,
    rule_model: Path | None = None,
    prosody: Path | None = None,
    oracle: Path | None = None,
) -> None:
    """Compile a graph, tune the weights on the dev set, and apply them once to the test set.

    The hypotheses are OUT/dev/hyp.txt and OUT/test/hyp.txt. With `test_scores` NONE, only the dev
    set is decoded. Tuning starts at `weights`, if they are given.
    """
    settings = read_search_settings(config, dev_scores, runner.steps_dir)
    if bool(rule_model) != bool(prosody):
        raise InputError("--rule-model and --prosody go together")
    if rule_model and oracle:
        raise InputError("--oracle and --rule-model cannot be combined")
    arpa = first_pass_lm(arpa, dict_dir, out)
    graph, outputs = out / "graph", dev_scores / "posteriors.json"
    make_graph(graph, dict_dir, arpa, outputs)

    def search_set(name: str, place: Path, weights: Path | None, keep_lattices: bool) -> None:
        scores = dev_scores if name == "dev" else test_scores
        frames, answers = prosody and prosody / name, oracle and oracle / name / "tokens.tsv"
        second_pass = (
            SecondPass(dict_dir, arpa, rule_model, frames, answers) if frames or answers else None
        )
        runner.for_decoding().array(
            search, place, graph, scores, settings, weights, keep_lattices, second_pass
        )

    tuned = out / "round0"
    if not settings.max_rounds:
        search_set("dev", tuned, weights, keep_lattices=False)
    for number in range(1, settings.max_rounds + 1):
        lattices, tuned = out / f"round{number}/lattices", out / f"round{number}/tuned"
        search_set("dev", lattices, weights, keep_lattices=True)
        weights = tuned / "weights.json"
        if not tune(tuned, graph, lattices, dev_text, outputs):
            break
    link(out / "dev", tuned)
    if test_scores != NONE:
        search_set("test", out / "test", weights, keep_lattices=False)


def decode_as_tuned(
    runner: Runner, tuned: Path, scores: Path, out: Path, config: Path | None
) -> None:
    """Decode other speech, with the graph and the weights that `decode` has left in `tuned`."""
    settings = read_search_settings(config, scores, runner.steps_dir)
    graph, weights = tuned / "graph", tuned / "dev/weights.json"
    runner.for_decoding().array(search, out, graph, scores, settings, weights)
