"""The jobs that build the lexica of steps_pron/auto_lexicon.sh, in the order that it has."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Container, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pronvar.corpus.data_dir import (
    share,
)
from pronvar.files.reading import numbered_fields
from pronvar.files.writing import write_lines
from pronvar.jobs.output import Output, parts
from pronvar.lexicon.dict_dir import fill_dict_dir, read_lexicon
from pronvar.lm.arpa import read_arpa
from pronvar.lm.kneser_ney import MOST_BIGRAMS, train_kneser_ney
from pronvar.progress import progress
from pronvar.variants.rule_language import rule_file

if TYPE_CHECKING:
    import pandas as pd

    from pronvar.select.soft_counts import Evidence

FOLDS = 4
# How many tokens each heavy step listens to, and how many of each word it keeps in any case.
_LATTICE_SAMPLE, _SCORED_SAMPLE = (60_000, 3), (200_000, 100)
_MOST_DECODED_TOKENS = 100_000
# From this many tokens on, a fold's LM is a bigram cut to MOST_BIGRAMS, so that its graph fits.
_LARGE_TEXT = 200_000


def _sampled_share(
    tokens: pd.DataFrame, sample: tuple[int, int], job: int, jobs: int
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The job's utterances that have a token in the sample, which the column `sampled` marks."""
    from pronvar.evidence.tokens import UtteranceRows
    from pronvar.select.sampling import sampled

    by_utterance = UtteranceRows(tokens)
    tokens["sampled"] = kept = sampled(tokens, *sample)
    wanted = [utt for utt in by_utterance if kept[by_utterance.places(utt)].any()]
    return ((utt, by_utterance[utt]) for utt in progress(share(wanted, job, jobs), "utterances"))


def lattice_forms(
    out: Output, lexicon: Path, tokens: Path, posteriors: Path, *, job: int = 1, jobs: int = 1
) -> None:
    """The phone strings in the lattice over each word, for a share of the utterances."""
    from pronvar.acoustic.posteriors import Posteriors
    from pronvar.decode.alignment import phone_lattices
    from pronvar.evidence.tokens import read_tokens

    scores = Posteriors(posteriors)
    table = read_tokens(tokens, ("utt", "start", "end"))
    spans = [
        (utt, start, end, word)
        for utt, rows in _sampled_share(table, _LATTICE_SAMPLE, job, jobs)
        for start, end, word, kept in zip(
            rows["start"], rows["end"], rows["word"], rows["sampled"], strict=True
        )
        if kept
    ]
    phones = sorted(set(scores.outputs.phone_map(read_lexicon(lexicon)).values()))
    found = phone_lattices(
        scores.outputs,
        progress(spans, "words"),
        lambda span, prior: scores.scores(span[0], prior)[scores.outputs.frames(*span[1:3])],
        phones,
        beam=1.5,
    )
    write_lines(
        out / "forms.txt",
        (
            " ".join((span[3], *form))
            for span, lattice in found
            if lattice
            for form in lattice.strings(limit=8)
        ),
    )


def candidates(
    out: Output,
    lexicon: Path,
    tokens: Path,
    *,
    sources: str,
    forms: Path | None = None,
    rules: str = "",
    phone_classes: Path | None = None,
) -> None:
    """Pool the candidate pronunciations of SOURCES. FORMS is the output of lattice_forms."""
    from pronvar.evidence.tokens import read_tokens
    from pronvar.variants.candidates import gather_candidates, write_pool
    from pronvar.variants.methods import Request

    in_lattices: dict[str, Counter[tuple[str, ...]]] = defaultdict(Counter)
    for _, (word, *form) in numbered_fields(forms) if forms else ():
        in_lattices[word][tuple(form)] += 1
    request = Request(
        read_lexicon(lexicon),
        read_tokens(tokens, ("canonical",)),
        rule_file(rules) if rules else None,
        phone_classes=phone_classes,
    )
    write_pool(gather_candidates(request, in_lattices, sources.split()), out / "candidates.json")


def token_scores(
    out: Output,
    pool: Path,
    tokens: Path,
    posteriors: Path,
    weights: Path,
    *,
    job: int = 1,
    jobs: int = 1,
) -> None:
    """Score each candidate on each token's audio, in units of the baseline's LM weight."""
    import numpy as np

    from pronvar.acoustic.posteriors import Posteriors
    from pronvar.decode.context_scores import ContextScorer
    from pronvar.decode.token_scores import TokenScorer
    from pronvar.decode.tuning import read_weights
    from pronvar.evidence.tokens import read_tokens
    from pronvar.variants.candidates import read_pool

    scores, tuned = Posteriors(posteriors), read_weights(weights)
    words, outputs = read_pool(pool), scores.outputs
    scorer = (
        ContextScorer(words, outputs, tuned.lm) if outputs.own_hmms else TokenScorer(words, outputs)
    )
    table = read_tokens(tokens, ("utt", *scorer.COLUMNS))
    rows = [
        (utt, word, (fits / tuned.lm).astype(np.float32))
        for utt, own in _sampled_share(table, _SCORED_SAMPLE, job, jobs)
        for word, fits in scorer(own, scores.scores(utt, tuned.prior))
    ]
    keys = np.array([row[:2] for row in rows], dtype=str).reshape(-1, 2)
    kept_share = table.groupby("word", observed=True)["sampled"].mean().to_dict()
    np.savez(
        out / "scores.npz",
        keys=keys,
        kept_shares=np.array([kept_share.get(word, 1.0) for word in words]),
        in_context=bool(outputs.own_hmms),
        fits=np.concatenate([np.zeros(0, np.float32), *(row[2] for row in rows)]),
    )


def _evidence(
    lexicon: Path,
    pool: Path,
    scores: Path,
    phone_classes: Path | None,
    without: Container[str] = (),
) -> Evidence:
    import numpy as np

    from pronvar.evidence.respelling import Respeller
    from pronvar.select.soft_counts import CONTEXT_FREE, IN_CONTEXT, Evidence
    from pronvar.variants.candidates import read_pool

    words = read_pool(pool)
    rows: dict[str, list[np.ndarray[Any, Any]]] = defaultdict(list)
    for part in parts(scores):
        with np.load(part / "scores.npz") as stored:
            keys = stored["keys"].tolist()
            settings = IN_CONTEXT if stored.get("in_context") else CONTEXT_FREE
            kept_shares = dict(zip(words, stored.get("kept_shares", ()), strict=False))
            pieces = np.split(stored["fits"], np.cumsum([len(words[word]) for _, word in keys]))
        for (utt, word), fits in zip(keys, pieces, strict=False):
            rows[word] += [] if utt in without else [fits]
    phones = {phone for own in words.values() for candidate in own for phone in candidate.form}
    respeller = Respeller(read_lexicon(lexicon), phones, phone_classes)
    likelihoods = {word: np.exp(np.array(own, float)) for word, own in rows.items() if own}
    return Evidence(respeller, words, likelihoods, settings, kept_shares)


def greedy(
    out: Output, lexicon: Path, pool: Path, scores: Path, *, phone_classes: Path | None = None
) -> None:
    """Kaldi's greedy selection by likelihood, with pronunciation probabilities."""
    from pronvar.select.likelihood import greedy_estimates

    evidence = _evidence(lexicon, pool, scores, phone_classes)
    fill_dict_dir(evidence.lexicon(greedy_estimates(evidence)), out.partial)


def soft(
    out: Output, lexicon: Path, pool: Path, scores: Path, *, phone_classes: Path | None = None
) -> None:
    """The most used candidates, weighted by soft counts that back off to the trees."""
    evidence = _evidence(lexicon, pool, scores, phone_classes)
    fill_dict_dir(evidence.lexicon(evidence.estimates()), out.partial)


def fold_lattices(
    out: Output,
    lexicon: Path,
    pool: Path,
    scores: Path,
    tokens: Path,
    posteriors: Path,
    arpa: Path,
    weights: Path,
    *,
    min_start: float,
    phone_classes: Path | None = None,
    job: int = 1,
    jobs: int = 1,
) -> None:
    """Decode a share of one fold of the training speech, with a lexicon and an LM from the others.

    JOBS is a multiple of FOLDS, and the jobs of a fold follow one another.
    """
    from pronvar.acoustic.posteriors import Posteriors
    from pronvar.decode.discriminative import TRAINING_BEAMS, make_fold, write_fold
    from pronvar.decode.recognition import Recognizer
    from pronvar.decode.tuning import read_weights
    from pronvar.decode.word_graph import compile_graph
    from pronvar.evidence.timed import Timed
    from pronvar.evidence.tokens import UtteranceRows, read_tokens

    table = read_tokens(tokens, ("utt", "start", "end"))
    by_utterance, (fold, part) = UtteranceRows(table), divmod(job - 1, jobs // FOLDS)
    held = share(list(by_utterance), fold + 1, FOLDS)
    evidence = _evidence(lexicon, pool, scores, phone_classes, without=set(held))
    estimates, audio, given = evidence.estimates(), Posteriors(posteriors), read_arpa(arpa)
    words = table["word"].to_numpy()
    text = (words[by_utterance.places(utt)] for utt in sorted(by_utterance.keys() - set(held)))
    order, most = (
        (min(given.order, 2), MOST_BIGRAMS) if len(table) > _LARGE_TEXT else (given.order, None)
    )
    model = train_kneser_ney(text, order, given.vocabulary, most)
    graph = compile_graph(evidence.lexicon(estimates), model, audio.outputs)
    decoded = share(held[:: -(-len(table) // _MOST_DECODED_TOKENS)], part + 1, jobs // FOLDS)
    references = {
        utt: list(map(Timed, rows["word"], rows["start"], rows["end"]))
        for utt, rows in zip(decoded, map(by_utterance.__getitem__, decoded), strict=True)
    }
    beams = TRAINING_BEAMS._replace(min_start=min_start)
    recognizer = Recognizer(graph, audio, read_weights(weights), beams)
    write_fold(make_fold(recognizer, references, evidence, estimates), out.partial)


def discriminate(
    out: Output,
    lexicon: Path,
    pool: Path,
    scores: Path,
    folds: Path,
    *,
    phone_classes: Path | None = None,
) -> None:
    """Correct the soft weights for the expected word accuracy of the folds' lattices."""
    from pronvar.decode.discriminative import read_fold, train_corrections
    from pronvar.select.tied_weights import corrected, entry_features

    evidence = _evidence(lexicon, pool, scores, phone_classes)
    lattices = [read_fold(share(parts(folds), fold + 1, FOLDS)) for fold in range(FOLDS)]
    model = train_corrections(lattices, evidence.settings.stiffness, evidence.settings.sharpness)
    estimates = evidence.estimates()
    fill_dict_dir(
        evidence.lexicon(corrected(estimates, entry_features(evidence, estimates), model)),
        out.partial,
    )
    write_lines(
        out / "corrections.tsv",
        [
            "feature\tweight",
            *(f"{name}\t{model[name]}" for name in sorted(model, key=lambda n: -abs(model[n]))),
        ],
    )
