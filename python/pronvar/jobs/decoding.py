"""Jobs that compile a graph, search it, and tune the weights of the search."""

from __future__ import annotations

import time
from pathlib import Path

from pronvar.corpus.data_dir import read_text, share, write_text
from pronvar.errors import InputError
from pronvar.files.writing import write_lines
from pronvar.jobs.output import Output, parts
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lm.arpa import read_arpa
from pronvar.progress import note, progress

SECONDS_FILE = "seconds.txt"
_BEST_PATH_ONLY = 0.1


def graph(out: Output, lexicon: Path, arpa: Path, outputs: Path) -> None:
    """Compile a lexicon and a language model for the phones of a posteriors.json."""
    from pronvar.decode.word_graph import compile_graph
    from pronvar.evidence.posteriors import Outputs

    compiled = compile_graph(read_lexicon(lexicon), read_arpa(arpa), Outputs.read(outputs))
    note(f"{len(compiled.entries):,} entries, {len(compiled.graph.source):,} arcs")
    compiled.write(out.partial)


def decode(
    out: Output,
    graph: Path,
    posteriors: Path,
    *,
    beam: float,
    max_active: int,
    lattice_beam: float = 0.0,
    lm_weight: float = 1.0,
    penalty: float = 0.0,
    prior_scale: float = 0.5,
    weights: Path | None = None,
    job: int = 1,
    jobs: int = 1,
) -> None:
    """Search a share of the posteriors with k2. Lattices are kept if LATTICE_BEAM is above 0."""
    from pronvar.decode.lattice import Weights, best_tags, write_lattices
    from pronvar.decode.search import Beams, Searcher, batches, to_fsa
    from pronvar.decode.tuning import read_weights, write_weights
    from pronvar.decode.word_graph import WordGraph
    from pronvar.evidence.posteriors import Posteriors

    if beam <= 0 or max_active < 2 or lm_weight <= 0:
        raise InputError("the beam and the LM weight must be above 0, and max_active above 1")
    chosen = read_weights(weights) if weights else Weights(lm_weight, penalty, prior_scale)
    compiled, scores = WordGraph.read(graph), Posteriors(posteriors)
    search = Searcher(
        [to_fsa(compiled.graph, chosen)], Beams(beam, lattice_beam or _BEST_PATH_ONLY, max_active)
    )
    lattices, entries, failed = {}, {}, []
    started = time.process_time()
    own = progress(share(scores.utterances, job, jobs), "decoding")
    for utts, batch in batches(own, lambda utt: scores.scores(utt, chosen.prior)):
        for utt, lattice in zip(utts, search(batch), strict=True):
            entries[utt] = [compiled.entries[tag - 1] for tag in best_tags(lattice).tolist() if tag]
            failed += [] if len(lattice.source) else [utt]
            if lattice_beam:
                lattices[utt] = lattice
    write_lines(out / SECONDS_FILE, [f"{time.process_time() - started:.2f}"])
    note(
        f"{search.retried} utterances were tried again with wider beams; {len(failed)} kept no path"
    )
    write_text(out / "hyp.txt", {utt: [word for word, _ in own] for utt, own in entries.items()})
    write_lines(out / "no_path.txt", failed)
    write_weights(chosen, out / "weights.json")
    if lattice_beam:
        write_lattices(lattices, out / "lattices.npz")


def tune(out: Output, graph: Path, decoded: Path, text: Path, outputs: Path) -> None:
    """Find the weights with the fewest errors on a decoding's lattices."""
    from pronvar.decode.lattice import read_lattices
    from pronvar.decode.tuning import Rescorer, read_weights, weights_at, write_weights
    from pronvar.decode.word_graph import WordGraph
    from pronvar.evidence.posteriors import Outputs

    lattices = {
        u: own for part in parts(decoded) for u, own in read_lattices(part / "lattices.npz").items()
    }
    words = [word for word, _ in WordGraph.read(graph).entries]
    rescorer = Rescorer(
        lattices, words, read_weights(decoded / "weights.json"), Outputs.read(outputs).priors
    )
    point = rescorer.tune(read_text(text))
    best = weights_at(rescorer.searched, point)
    note(f"{best}, {point} grid steps from the search")
    write_weights(best, out / "weights.json")
    write_text(out / "hyp.txt", rescorer.hypotheses(best))
    write_lines(out / SECONDS_FILE, (decoded / SECONDS_FILE).read_text().split())
    # Lattices pruned under distant weights may lack the paths that the new weights prefer.
    if max(map(abs, point)) > 2:
        write_lines(out / "search_again", [])
