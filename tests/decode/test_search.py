import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from helpers import lexicon, outputs, posteriors, spoken
from pronvar.decode import alignment, word_graph
from pronvar.decode.beams import EXACT, Beams
from pronvar.decode.graph import EPSILON, FINAL, Graph, arcs_of
from pronvar.decode.lattice import Lattice, Weights, best_arcs, best_path, best_tags
from pronvar.decode.recognition import Recognizer
from pronvar.decode.search import Searcher
from pronvar.decode.tuning import WeightTuner, centre_of_good_points, weights_at
from pronvar.decode.word_graph import compile_graph
from pronvar.errors import InputError
from pronvar.lexicon.model import EdgeSilence, SilenceProbs
from pronvar.lexicon.phone_graph import Choice
from pronvar.lm.kneser_ney import train_kneser_ney
from pronvar.variants.multiwords.arpa import with_split_multiwords
from pronvar.variants.multiwords.joining import with_multiwords

MODEL = outputs("A B")
# Homophones, a prefix, and weights.
WORDS = lexicon("x 1 A; x 0.3 A B; y 1 A B; z 1 B; z 0.5 A")
TEXT = [s.split() for s in ("x y", "x y z", "z", "y x y", "z z x")]
PRIORS = np.log(MODEL.priors)


def random_scores(seed, frames):
    return np.log(np.random.default_rng(seed).dirichlet(np.full(6, 0.3), frames) + 1e-6).astype(
        np.float32
    )


def best_alignment(scores, phones):
    best = np.full(len(phones) + 1, -np.inf)
    best[0] = 0
    columns = np.array([2 * MODEL.index[phone] for phone in phones])
    for row in scores:
        best = np.append(-np.inf, np.maximum(best[:-1] + row[columns], best[1:] + row[columns + 1]))
    return best[-1]


def brute_force(scores, lex, lm, weights):
    edges, found = lex.edge_silence or EdgeSilence(0.5, 1, 1, 0.5), []
    for length in range(len(scores) + 1):
        for entries in product(list(lex.variants()), repeat=length):
            if sum(len(v.phones) for _, v in entries) > len(scores):
                continue
            words = ("<s>", *(word for word, _ in entries), "</s>")
            lm_score = sum(
                lm.log_prob(words[:i], words[i]) for i in range(1, len(words))
            ) * math.log(10)
            for pauses in product([False, True], repeat=length + 1):
                phones, chance, probability = [], edges.at_start, 1.0
                for (_, variant), pause in zip(entries, pauses, strict=False):
                    silence = variant.silence or SilenceProbs(0.5, 1, 1)
                    probability *= variant.weight * (
                        chance * silence[1] if pause else (1 - chance) * silence[2]
                    )
                    phones, chance = [*phones, *["SIL"] * pause, *variant.phones], silence.after
                probability *= chance * edges[1] if pauses[-1] else (1 - chance) * edges[2]
                phones += ["SIL"] * pauses[-1]
                if 0 < len(phones) <= len(scores):
                    graph_score = (
                        weights.lm * (lm_score + math.log(probability)) - weights.penalty * length
                    )
                    found.append((best_alignment(scores, phones) + graph_score, words[1:-1]))
    best = max(found)[0]
    return best, [words for score, words in found if score > best - 1e-3]


def with_silence(lex):
    probs = {
        "x": SilenceProbs(0.9, 0.5, 1.5),
        "y": SilenceProbs(0.1, 2.0, 0.7),
        "z": SilenceProbs(0.4, 1.0, 0.2),
    }
    entries = {
        word: tuple(v._replace(silence=probs[word]) for v in variants)
        for word, variants in lex.items()
    }
    return replace(lex, entries=entries, edge_silence=EdgeSilence(0.8, 1.7, 0.1, 0.5))


@pytest.mark.parametrize("lex", [WORDS, with_silence(WORDS)], ids=["plain", "silprobs"])
@pytest.mark.parametrize("order", [1, 2])
def test_the_search_finds_the_best_of_all_sentences(lex, order, backend):
    lm, weights = train_kneser_ney(TEXT, order), Weights(0.7, -1.0, 0.0)
    compiled = compile_graph(lex, lm, MODEL)
    batch = [random_scores(seed, 3 + seed % 2) for seed in range(6)]
    for scores, lattice in zip(
        batch, Searcher([compiled.graph], weights, EXACT, backend)(batch), strict=True
    ):
        score, sentences = brute_force(scores, lex, lm, weights)
        assert lattice.score[best_arcs(lattice)].sum() == pytest.approx(score, abs=2e-3)
        assert tuple(compiled.entries[t - 1][0] for t in best_tags(lattice) if t) in sentences


def test_a_trigram_decides_between_homophones(backend):
    lex = lexicon("a A; b B; x A B A; y A B A")
    compiled = compile_graph(
        lex, train_kneser_ney([["a", "b", "x"], ["b", "b", "y"]] * 3, 3), MODEL
    )
    lattices = Searcher([compiled.graph], Weights(), EXACT, backend)(
        [spoken(MODEL, f"{first} B A B A") for first in "AB"]
    )
    last_words = [
        [compiled.entries[t - 1][0] for t in best_tags(lattice) if t][-1] for lattice in lattices
    ]
    assert last_words == ["x", "y"]


def test_rescoring_a_lattice_equals_searching_again(backend):
    compiled, scores = compile_graph(WORDS, train_kneser_ney(TEXT, 2), MODEL), random_scores(1, 12)
    priors = np.array([0.3, 0.3, 0.02, 0.18, 0.05, 0.15])

    def tuner(weights):
        adjusted = (scores - weights.prior * np.log(priors)).astype(np.float32)
        (lattice,) = Searcher([compiled.graph], weights, Beams(99, 99, 9999), backend)([adjusted])
        return WeightTuner({"u": lattice}, compiled.words, weights, priors)

    first, second = Weights(2.0, 1.0, 0.0), Weights(0.3, -2.0, 0.8)
    assert (
        tuner(first).hypotheses(second)
        == tuner(second).hypotheses(second)
        != tuner(first).hypotheses(first)
    )


def tuned(errors):
    return centre_of_good_points(errors, lambda point: True)


def test_tuning_walks_to_a_distant_optimum_and_stays_put_on_a_plain():
    found = tuned(lambda p: 900 + 5 * math.dist(p, (7, -5, 3)) ** 2)
    assert found == pytest.approx((7, -5, 3), abs=0.2)
    assert tuned(lambda p: 9) == pytest.approx((0, 0, 0), abs=0.3)
    assert abs(tuned(lambda p: 9 if p[1] <= 0 else 12)[1]) < 1.5


def test_one_lucky_point_hardly_moves_the_weights():
    def errors(point):
        return 1300 + 2 * math.hypot(*point) ** 2 - (12 if point == (2, 0, 0) else 0)

    assert errors((2, 0, 0)) < errors((0, 0, 0))
    assert tuned(errors) == pytest.approx((0, 0, 0), abs=0.15)


@pytest.mark.parametrize(("prior", "bound"), [(-3.0, 0), (4.0, 1)])
def test_the_prior_scale_stays_between_0_and_1(monkeypatch, prior, bound):
    rescorer = WeightTuner({}, [], Weights(1.0, 0.0, 0.4), [0.5, 0.5])
    monkeypatch.setattr(
        rescorer, "hypotheses", lambda w: {"u": ("x",) * round(200 * abs(w.prior - prior))}
    )
    point = rescorer.tune({"u": ()})
    assert weights_at(rescorer.searched, point).prior == pytest.approx(bound)


@pytest.mark.parametrize("silence", [None, SilenceProbs(0.2, 1.3, 0.8)])
def test_a_multiword_costs_exactly_what_its_words_cost(tmp_path, silence, backend):
    plain = lexicon("x A; y B; z A A B")
    if silence:
        plain = plain.updated({w: [plain[w][0]._replace(silence=silence)] for w in plain})
    model, joined = train_kneser_ney(TEXT, 2), {"x_y": ("x", "y")}
    scores = posteriors(tmp_path / "p", MODEL, {"u": spoken(MODEL, "A B")}, backend)

    def best_score(words, grammar, wanted):
        graph = compile_graph(words, grammar, MODEL)
        recognizer = Recognizer(graph, scores, Weights(2.0, 1.5, 0.0), Beams(50, 50, 999))
        ((_, lattice),) = recognizer.lattices(["u"])
        names = np.array(["", *(word for word, _ in graph.entries)])
        lattice = lattice.where(np.isin(names[lattice.tag], ["", *wanted]))
        return lattice.score[best_arcs(lattice)].sum()

    together = with_multiwords(plain, joined), with_split_multiwords(model, joined)
    assert best_score(*together, ["x_y"]) == pytest.approx(best_score(plain, model, "xy"), abs=1e-3)


def test_rescoring_charges_a_multiword_for_each_word():
    columns = [0, 0, 1], [1, 1, 2], [0, 0, -1], [1, 2, 0]
    scores, ones = np.array([0, -1, 0], np.float32), np.ones(3, np.int32)
    lattice = Lattice(*(np.array(c, np.int32) for c in columns), scores, scores, ones, ones)
    rescorer = WeightTuner({"u": lattice}, [("x", "y"), ("z",)], Weights(1.0, 0.0, 0.0), [1.0])
    found = [rescorer.hypotheses(Weights(1.0, penalty, 0.0))["u"] for penalty in (0.5, 1.5)]
    assert found == [("x", "y"), ("z",)]


def test_a_lost_path_is_retried_and_an_impossible_one_is_reported(tmp_path, backend):
    compiled = compile_graph(lexicon("x A B A B A B"), train_kneser_ney([["x"]], 2), MODEL)
    search = Searcher([compiled.graph], Weights(), Beams(0.01, 0.01, 2), backend)
    assert len(search([spoken(MODEL, "A B A", frames=9, confidence=0.3)])[0].source)
    scores = posteriors(
        tmp_path / "p",
        MODEL,
        {"short": spoken(MODEL, "A:2"), "fine": spoken(MODEL, "A B A")},
        backend,
    )
    transcript = [("w", [[Choice(("A", "B", "A"))]])]
    found = dict(alignment.align(scores, {"short": transcript, "fine": transcript}))
    assert (found["short"], len(found["fine"])) == (None, 1)


def test_alignment_chooses_variants_and_gives_true_times(tmp_path, backend):
    scores = posteriors(
        tmp_path / "p",
        MODEL,
        {"u": spoken(MODEL, "SIL:4 A:2 B:7 SIL:3 A:1 A:2"), "empty": spoken(MODEL, "SIL")},
        backend,
    )
    models = alignment.lexicon_models(WORDS, WORDS, MODEL.phone_map(WORDS))
    found = dict(alignment.align(scores, {"u": [(w, models[w]) for w in "xzx"], "empty": []}))
    frames = [
        [(p.label, round(p.start / 0.03), round(p.end / 0.03)) for p in word.phones]
        for word in found["u"]
    ]
    assert frames == [[("A", 4, 6), ("B", 6, 13)], [("A", 16, 17)], [("A", 17, 19)]]
    assert found["empty"] == []
    loop = alignment.phone_bigram(TEXT, WORDS, MODEL.phone_map(WORDS))
    assert [p.label for p in dict(alignment.recognize_phones(scores, ["u"], loop))["u"]] == [
        "A",
        "B",
        "A",
        "A",
    ]


def test_phone_lattices_hold_the_close_strings_once(tmp_path, backend):
    torn = np.logaddexp(spoken(MODEL, "A:1"), spoken(MODEL, "B:1")) - np.float32(math.log(2))
    scores = posteriors(
        tmp_path / "p",
        MODEL,
        {"u": np.vstack([spoken(MODEL, "SIL B"), torn, spoken(MODEL, "SIL")])},
        backend,
    )
    lattice = dict(
        alignment.phone_lattices(
            MODEL, ["u"], scores.scores, MODEL.phones, beam=1.0, backend=backend
        )
    )["u"]
    assert lattice.arcs == [{"B": 1}, {"A": 2, "B": 2}, {"</s>": 3}, {}]


def test_limits_and_mismatches_are_refused(monkeypatch):
    lm = train_kneser_ney(TEXT, 2)
    with pytest.raises(InputError, match="lacks 1 of the lexicon's phones"):
        compile_graph(lexicon("x Q"), lm, MODEL)
    with pytest.raises(InputError, match="share no word"):
        compile_graph(lexicon("X A"), lm, MODEL)
    monkeypatch.setattr(word_graph, "MAX_GRAPH_PHONES", 5)
    with pytest.raises(InputError, match="prune the lexicon"):
        compile_graph(WORDS, lm, MODEL)


def test_joined_frames_keep_scores_times_and_rescoring(tmp_path, backend):
    compiled = compile_graph(WORDS, train_kneser_ney(TEXT, 2), MODEL)
    scores = posteriors(
        tmp_path / "p", MODEL, {"u": spoken(MODEL, "SIL:9 A:2 B:7 SIL:3 A:4")}, backend
    )
    priors, found = np.log([0.3, 0.3, 0.02, 0.18, 0.05, 0.15]), {}
    for min_start in 0.0, 0.1:
        recognizer = Recognizer(compiled, scores, Weights(), Beams(20, 20, 999, min_start))
        ((_, lattice),) = recognizer.lattices(["u"])
        path = best_path(lattice, Weights(0.0, 0.0, 0.3), priors, np.zeros(0, int))
        steps = np.count_nonzero(lattice.frames[path])
        found[min_start] = steps, lattice.score[path].sum(), recognizer.timed_words(lattice)
    assert (found[0.0][0], found[0.1][0]) == (26, 6)
    assert found[0.1][1] == pytest.approx(found[0.0][1], abs=1e-3)
    assert found[0.1][2] == found[0.0][2]
    assert [round(word.end / 0.03) for word in found[0.1][2]] == [18, 25]


def test_a_long_search_that_never_ends_leaves_no_part_of_a_path(backend):
    endless = Graph(*map(np.array, ([0, 1], [0, 2], [2, -1], [1, 0], [0.0, 0.0], [1, 0])))
    search = Searcher([endless], Weights(), Beams(10, 5, 100), backend)
    assert len(search([spoken(MODEL, "A:200")])[0].source) == 0


def test_a_long_recording_is_aligned_within_a_beam_beside_short_ones(tmp_path, backend):
    matrices = {"short": spoken(MODEL, "A B"), "long": spoken(MODEL, "A B SIL:20 B " * 100)}
    models = alignment.lexicon_models(WORDS, WORDS, MODEL.phone_map(WORDS))
    transcripts = {"short": "y", "long": "yz" * 100}
    found = dict(
        alignment.align(
            posteriors(tmp_path / "p", MODEL, matrices, backend),
            {utt: [(word, models[word]) for word in words] for utt, words in transcripts.items()},
        )
    )
    assert [round(word.span.start / 0.03) for word in found["long"][::2]] == list(
        range(0, 2900, 29)
    )
    assert [word.word for word in found["short"]] == ["y"]


def test_graphs_with_and_without_epsilons_share_a_batch(backend):
    plain = arcs_of([0, 1, 1], [1, 1, 2], [2, 3, FINAL], [1, 0, 0], 0.0, [2, 0, 0])
    columns = [0, 1, 1, 2, 3, 3], [1, 1, 2, 3, 3, 4], [2, 3, EPSILON, 4, 5, FINAL]
    linked = arcs_of(*columns, [0, 0, 2, 3, 0, 4], 0.0, [2, 0, 0, 3, 0, 0])
    scores = [spoken(MODEL, "A"), spoken(MODEL, "A B")]
    lattices = Searcher([plain, linked], Weights(), EXACT, backend)(scores)
    assert [[tag for tag in best_tags(found) if tag] for found in lattices] == [[1], [2, 3, 4]]
    assert [found.frames[best_arcs(found)].sum() - 1 for found in lattices] == [*map(len, scores)]
