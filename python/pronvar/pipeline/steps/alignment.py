"""Align speech with its transcripts, and write token tables and CTMs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pronvar.io.data_dir import Utterance, read_data_dir, read_text, write_text
from pronvar.io.outputs import Cached, Output
from pronvar.io.skipping import DEFAULT_MAX_SKIPPED, DONE_FILE, SKIPPED_FILE
from pronvar.io.writing import link, write_lines
from pronvar.lexicon.coverage import missing_words
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lexicon.model import Lexicon
from pronvar.lexicon.phone_classes import PhoneClasses
from pronvar.pipeline.execution.job import Shard
from pronvar.pipeline.execution.runner import Runner
from pronvar.pipeline.steps.bundled_model import BUNDLED_MODEL, speaker_adapted_posteriors

if TYPE_CHECKING:
    from pronvar.acoustic.posteriors import Posteriors
    from pronvar.evidence.timed import AlignedWord, Timed


def _write_evidence(
    out: Output,
    aligned: Iterable[tuple[str, list[AlignedWord] | None]],
    recognized: Mapping[str, list[Timed]] | None,
    speakers: Mapping[str, str],
    scores: Posteriors,
    skipped: Mapping[str, str],
    lexicon: Lexicon | None,
    classes: Path | None = None,
) -> None:
    """Write the token table, the CTMs, and the lists of aligned and skipped utterances.

    In `aligned`, None marks an utterance that is too short for its transcript. `recognized` holds
    the freely recognized phones, if any, and `skipped` why each other utterance was left out. With
    a `lexicon`, the table also has its phones as that spells them.
    """
    from pronvar.evidence.entries import with_entries
    from pronvar.evidence.string_alignment import StringAligner
    from pronvar.evidence.timed import ctm_lines, token_rows
    from pronvar.evidence.tokens import token_table, write_tokens

    found = dict(aligned)
    done = {utt: words for utt, words in found.items() if words is not None}
    skipped = {
        **skipped,
        **dict.fromkeys(found.keys() - done.keys(), "too short for its transcript"),
    }
    aligner = StringAligner(scores.outputs.phones, PhoneClasses(scores.outputs.phones, classes))
    rows = [
        row
        for utt, words in done.items()
        for row in token_rows(
            utt,
            speakers[utt],
            words,
            recognized[utt] if recognized else None,
            aligner,
            scores.boundary_seconds(utt)[-1],
        )
    ]
    tokens = token_table(rows)
    write_tokens(
        with_entries(tokens, lexicon, classes) if lexicon and rows else tokens, out / "tokens.tsv"
    )
    ctms = {
        "words.ctm": {utt: [word.span for word in words] for utt, words in done.items()},
        "phones.ctm": {
            utt: [p for word in words for p in word.phones] for utt, words in done.items()
        },
        **({} if recognized is None else {"recognized.ctm": recognized}),
    }
    for name, items in ctms.items():
        write_lines(out / name, (line for utt in done for line in ctm_lines(utt, items[utt])))
    write_lines(out / DONE_FILE, done)
    write_lines(out / SKIPPED_FILE, (f"{utt} {reason}" for utt, reason in sorted(skipped.items())))


def _alignable(
    corpus: Sequence[Utterance], lexicon: Lexicon, scores: Posteriors, shard: Shard
) -> tuple[list[Utterance], dict[str, str]]:
    """Return the shard's utterances that can be aligned, and by id why the others cannot."""
    missing = missing_words(lexicon, Counter(w for u in corpus for w in u.words), "the transcripts")
    utterances, skipped = shard.of(corpus), {}
    for u in utterances:
        if unknown := missing.intersection(u.words):
            skipped[u.id] = f"has a word outside the lexicon: {min(unknown)}"
        elif u.id not in scores:
            skipped[u.id] = "has no posteriors"
    return [u for u in utterances if u.id not in skipped], skipped


@Cached
def align(
    out: Output,
    shard: Shard,
    data: Path,
    lexicon: Path,
    posteriors: Path,
    recognize: bool = True,
    bigram_text: Path | None = None,
    phone_classes: Path | None = None,
) -> None:
    """Force-align a shard of a data dir. `observed` is freely recognized, or the variant chosen."""
    from pronvar.acoustic.posteriors import Posteriors
    from pronvar.decode import alignment

    corpus, words, scores = (
        read_data_dir(data),
        read_lexicon(lexicon),
        Posteriors(posteriors, shard.backend),
    )
    utterances, skipped = _alignable(corpus, words, scores, shard)
    phone_map = scores.outputs.phone_map(words)
    models = alignment.lexicon_models(
        words, (word for u in utterances for word in u.words), phone_map
    )
    aligned = alignment.align(
        scores, {u.id: [(word, models[word]) for word in u.words] for u in utterances}
    )
    recognized = None
    if recognize:
        sentences = read_text(bigram_text or data / "text").values()
        loop = alignment.phone_bigram(sentences, words, phone_map)
        recognized = dict(alignment.recognize_phones(scores, [u.id for u in utterances], loop))
    speakers = {u.id: u.speaker for u in utterances}
    _write_evidence(out, aligned, recognized, speakers, scores, skipped, words, phone_classes)


@Cached
def align_flexibly(out: Output, shard: Shard, data: Path, lexicon: Path, posteriors: Path) -> None:
    """Align a shard of a data dir flexibly, and write the corrected transcripts."""
    from pronvar.acoustic.posteriors import Posteriors
    from pronvar.variants.mode import flexible_alignment

    words, scores = read_lexicon(lexicon), Posteriors(posteriors, shard.backend)
    utterances, skipped = _alignable(read_data_dir(data), words, scores, shard)
    found = dict(
        flexible_alignment.align_flexibly(scores, words, {u.id: u.words for u in utterances})
    )
    spoken = {
        utt: items and [item for item in items if not item.filler] for utt, items in found.items()
    }
    _write_evidence(
        out, spoken.items(), None, {u.id: u.speaker for u in utterances}, scores, skipped, words
    )
    annotate = flexible_alignment.annotator(words, scores.outputs.phone_map(words))
    write_text(
        out / "transcript.txt",
        {utt: list(map(annotate, items)) for utt, items in found.items() if items},
    )
    write_text(
        out / "text",
        {utt: [item.word for item in items] for utt, items in spoken.items() if items is not None},
    )


@Cached
def realign(out: Output, shard: Shard, tokens: Path, trees: Path, posteriors: Path) -> None:
    """Align a shard of a token table's utterances with what the trees make of their phones."""
    from pronvar.acoustic.posteriors import Posteriors
    from pronvar.decode import alignment
    from pronvar.evidence.tokens import UtteranceRows, read_tokens
    from pronvar.variants.trees.model import Trees

    table, model, scores = (
        read_tokens(tokens),
        Trees.read(trees),
        Posteriors(posteriors, shard.backend),
    )
    models = {cell: model.word_model(tuple(cell.split())) for cell in table["canonical"].unique()}
    by_utterance = UtteranceRows(table)
    shard_rows = {utt: by_utterance[utt] for utt in shard.of(list(by_utterance))}
    transcripts = {
        utt: [(w, models[c]) for w, c in zip(rows["word"], rows["canonical"], strict=True)]
        for utt, rows in shard_rows.items()
    }
    speakers = {utt: rows["speaker"].iloc[0] for utt, rows in shard_rows.items()}
    _write_evidence(out, alignment.align(scores, transcripts), None, speakers, scores, {}, None)


def get_tokens(
    runner: Runner,
    data: Path,
    dict_dir: Path,
    posteriors: Path,
    out: Path,
    *,
    recognize: bool = True,
    bigram_text: Path | None = None,
    phone_classes: Path | None = None,
    max_skipped: float = DEFAULT_MAX_SKIPPED,
) -> Path:
    """Force-align `data`, and return the path of its token table.

    With `recognize`, the observed phones are freely recognized; otherwise they are the aligned
    variant. `max_skipped` is the fraction of the utterances that may be left out.
    """
    inputs = data, dict_dir, posteriors, recognize, bigram_text, phone_classes
    replace(runner, max_skipped=max_skipped).array(align, out, *inputs)
    return out / "tokens.tsv"


def flexible_align(
    runner: Runner,
    data: Path,
    dict_dir: Path,
    posteriors: Path,
    out: Path,
    *,
    boost: bool = False,
    model: Path = BUNDLED_MODEL,
) -> Path:
    """Align `data` flexibly, and return the path of its token table.

    With `boost`, `model` is then adapted to each speaker, and the speech is aligned again.
    """
    runner.array(align_flexibly, out / "first", data, dict_dir, posteriors)
    if boost:
        adapted = out / "adapted"
        runner.array(speaker_adapted_posteriors, adapted, data, out / "first/phones.ctm", model)
        runner.array(align_flexibly, out / "boosted", data, dict_dir, adapted)
    link(out / "final", out / ("boosted" if boost else "first"))
    return out / "final/tokens.tsv"
