"""The jobs of steps_pron/auto_lexicon.sh, in the order in which it runs them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Container
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pronvar.corpus.data_dir import (
    read_text,
    share,
)
from pronvar.files.reading import numbered_fields
from pronvar.files.writing import write_lines
from pronvar.jobs.output import Output, parts
from pronvar.lexicon.changes import CHANGES_FILE, change_lines
from pronvar.lexicon.dict_dir import fill_dict_dir, read_lexicon
from pronvar.lm.arpa import read_arpa
from pronvar.lm.kneser_ney import train_kneser_ney
from pronvar.variants.rule_language import rule_file

if TYPE_CHECKING:
    from pronvar.measure.wer import Score
    from pronvar.select.soft_counts import Evidence


def lattice_forms(
    out: Output, lexicon: Path, tokens: Path, posteriors: Path, *, job: int = 1, jobs: int = 1
) -> None:
    """The phone strings in the lattice over each word, for a share of the utterances."""
    from pronvar.acoustic.posteriors import Posteriors
    from pronvar.decode.alignment import phone_lattices
    from pronvar.evidence.tokens import read_tokens, utterance_rows

    scores = Posteriors(posteriors)
    own = share(list(utterance_rows(read_tokens(tokens)).items()), job, jobs)
    spans = [
        (utt, *row)
        for utt, rows in own
        for row in zip(rows["start"], rows["end"], rows["word"], strict=True)
    ]
    phones = sorted(set(scores.outputs.phone_map(read_lexicon(lexicon)).values()))
    found = phone_lattices(
        scores.outputs,
        spans,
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
        read_tokens(tokens),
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
    from pronvar.evidence.tokens import read_tokens, utterance_rows
    from pronvar.variants.candidates import read_pool

    scores, tuned = Posteriors(posteriors), read_weights(weights)
    words, outputs = read_pool(pool), scores.outputs
    scorer = (
        ContextScorer(words, outputs, tuned.lm) if outputs.own_hmms else TokenScorer(words, outputs)
    )
    own = share(list(utterance_rows(read_tokens(tokens)).items()), job, jobs)
    rows = [
        (utt, word, fits / tuned.lm)
        for utt, table in own
        for word, fits in scorer(table, scores.scores(utt, tuned.prior))
    ]
    keys = np.array([row[:2] for row in rows], dtype=str).reshape(-1, 2)
    np.savez(
        out / "scores.npz",
        keys=keys,
        in_context=bool(outputs.own_hmms),
        fits=np.concatenate([np.zeros(0), *(row[2] for row in rows)]).astype(np.float32),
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
            pieces = np.split(stored["fits"], np.cumsum([len(words[word]) for _, word in keys]))
        for (utt, word), fits in zip(keys, pieces, strict=False):
            rows[word] += [] if utt in without else [fits]
    phones = {phone for own in words.values() for candidate in own for phone in candidate.form}
    respeller = Respeller(read_lexicon(lexicon).without_silence_probs(), phones, phone_classes)
    likelihoods = {word: np.exp(np.array(own, float)) for word, own in rows.items() if own}
    return Evidence(respeller, words, likelihoods, settings)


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
    """Decode one fold of the training speech with a lexicon and an LM made from the others."""
    from pronvar.acoustic.posteriors import Posteriors
    from pronvar.decode.discriminative import TRAINING_BEAMS, make_fold, write_fold
    from pronvar.decode.recognition import Recognizer
    from pronvar.decode.tuning import read_weights
    from pronvar.decode.word_graph import compile_graph
    from pronvar.evidence.timed import Timed
    from pronvar.evidence.tokens import read_tokens, utterance_rows

    references = {
        utt: list(map(Timed, rows["word"], rows["start"], rows["end"]))
        for utt, rows in utterance_rows(read_tokens(tokens)).items()
    }
    held = share(list(references), job, jobs)
    evidence = _evidence(lexicon, pool, scores, phone_classes, without=set(held))
    estimates, audio, given = evidence.estimates(), Posteriors(posteriors), read_arpa(arpa)
    text = [
        [word.label for word in references[utt]] for utt in sorted(references.keys() - set(held))
    ]
    graph = compile_graph(
        evidence.lexicon(estimates),
        train_kneser_ney(text, given.order, given.vocabulary),
        audio.outputs,
    )
    beams = TRAINING_BEAMS._replace(min_start=min_start)
    recognizer = Recognizer(graph, audio, read_weights(weights), beams)
    write_fold(
        make_fold(recognizer, {utt: references[utt] for utt in held}, evidence, estimates),
        out.partial,
    )


def discriminate(
    out: Output,
    lexicon: Path,
    pool: Path,
    scores: Path,
    folds: Path,
    *,
    stiffness: float,
    phone_classes: Path | None = None,
) -> None:
    """Correct the soft weights for the expected word accuracy of the folds' lattices."""
    from pronvar.decode.discriminative import read_fold, train_corrections
    from pronvar.select.tied_weights import corrected, entry_features

    model = train_corrections(list(map(read_fold, parts(folds))), stiffness)
    evidence = _evidence(lexicon, pool, scores, phone_classes)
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


def _dev_scores(text: Path, hypotheses: Path) -> dict[str, Score]:
    from pronvar.measure.wer import score

    references = read_text(text)
    return {path.name: score(references, read_text(path)) for path in sorted(hypotheses.iterdir())}


def fewest_errors(hypotheses: Path, text: Path) -> None:
    """Print the name of the best file in HYPOTHESES."""
    scores = _dev_scores(text, hypotheses)
    print(min(scores, key=lambda name: scores[name].wer))


def attested(out: Output, lexicon: Path, outputs: Path) -> None:
    """LEXICON without the new variants whose contexts were guessed. Nothing if it has none."""
    from pronvar.acoustic.posteriors import Outputs

    words = read_lexicon(lexicon)
    if guessed := Outputs.read(outputs).guessed_variants(words):
        kept = {w: [v for v in words[w] if (w, v.phones) not in guessed] for w, _ in guessed}
        fill_dict_dir(words.updated(kept), out.partial)


def choose(
    out: Output,
    lexicon: Path,
    text: Path,
    dicts: Path,
    hypotheses: Path,
    *,
    outputs: Path,
    normalize: str = "max",
) -> None:
    """Write that lexicon of DICTS whose dev HYPOTHESES surely beat the baseline's, or the base."""
    from pronvar.acoustic.posteriors import Outputs
    from pronvar.select import choice

    base, scores = read_lexicon(lexicon), _dev_scores(text, hypotheses)
    best, verdict = choice.choose(scores, "WER")
    if "attested" in scores:
        others = scores.keys() - {"attested"}
        whole = min(sorted(others), key=lambda name: scores[name].wer)
        count = Outputs.read(outputs).guesses_text(read_lexicon(dicts / whole))
        verdict.append(f"In `{whole}`, {count}; `attested` is the same without them.")
    chosen = base if best == choice.BASELINE else read_lexicon(dicts / best)
    fill_dict_dir(chosen, out.partial, "sum" if normalize == "sum" else "max")
    write_lines(out / CHANGES_FILE, change_lines(base, chosen))
    write_lines(out / choice.VERDICT_FILE, verdict)
