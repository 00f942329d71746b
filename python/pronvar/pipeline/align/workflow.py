"""`pronvar align`, from DATA to OUT."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import pandas as pd
from threadpoolctl import threadpool_limits

from pronvar.decode.typed_alignment import UNKNOWN_WORD
from pronvar.errors import InputError
from pronvar.evidence.entries import with_entries
from pronvar.evidence.tokens import write_tokens
from pronvar.io.ark import Matrix
from pronvar.io.locks import claimed
from pronvar.io.recordings.found import Found, Recording
from pronvar.io.recordings.vocabulary import Vocabulary, likeliest
from pronvar.io.replacing import replacing_dir
from pronvar.io.textgrids import write_textgrid
from pronvar.io.writing import write_lines
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lexicon.model import Lexicon
from pronvar.parallel import cores, process_pool
from pronvar.pipeline.align.acoustic_model import AcousticModel
from pronvar.pipeline.align.aligner import NO_FIT, Aligned, Aligner, Transcribed
from pronvar.pipeline.align.counting import Counting
from pronvar.pipeline.align.kept_scores import KeptScores, keep_scores
from pronvar.pipeline.align.options import AlignOptions, lexicon_path
from pronvar.pipeline.align.results import LEFT_OUT_FILE, OOVS_FILE, TOKENS_FILE, AlignResult
from pronvar.pipeline.align.textgrids import file_seconds, textgrid_name, tiers_of
from pronvar.pipeline.align.utterances import find_utterances, left_out
from pronvar.progress import counted, examples, note, progress
from pronvar.results import LeftOut

T = TypeVar("T")
R = TypeVar("R")
_BATCH_SECONDS, _MOST_JOBS = 600, 8


def _transcribed(found: Found, lexicon: Lexicon, options: AlignOptions) -> list[Transcribed]:
    """Put the transcripts into the lexicon's words. Raise InputError if it lacks most of them."""
    vocabulary = Vocabulary(lexicon)
    speech = [Transcribed(r, vocabulary.slots(r.text or "")) for r in found.recordings]
    words = [word for _, slots in speech for word in likeliest(map(tuple, slots))]
    unknown = [word for word in words if word not in lexicon]
    if len(unknown) > len(words) / 2:
        problem = f"lacks most words of the transcripts ({examples(set(unknown))})"
        raise InputError(f"{problem}; is it for their language?", options.lexicon)
    return speech


def _batches(utterances: Sequence[Transcribed]) -> list[list[Transcribed]]:
    """Return batches of about ten minutes, whatever --nj is, so that it cannot change a result.

    A speaker is only split if they have more than that, and then into even parts.
    """
    batches: list[list[Transcribed]] = []
    filled = float(_BATCH_SECONDS)
    ordered = sorted(utterances, key=lambda u: (u.recording.speaker, u.recording.id))
    for _, group in groupby(ordered, key=lambda u: u.recording.speaker):
        spoken = list(group)
        seconds = sum(u.recording.seconds for u in spoken)
        count = 1 + int(seconds // _BATCH_SECONDS)
        for part in range(count):
            if filled + seconds / count >= _BATCH_SECONDS:
                batches.append([])
                filled = 0.0
            batches[-1] += spoken[part * len(spoken) // count : (part + 1) * len(spoken) // count]
            filled += seconds / count
    return list(filter(None, batches))


def _mapped(work: Callable[[T], list[R]], items: Sequence[T], jobs: int, label: str) -> Iterator[R]:
    """Yield all that `work` returns for the items, in order. One job needs no other process."""
    if min(jobs, len(items)) <= 1:
        with threadpool_limits(1):
            yield from (result for item in progress(items, label) for result in work(item))
        return
    with process_pool(min(jobs, len(items))) as pool:
        for _, results in zip(progress(items, label), pool.map(work, items), strict=True):
            yield from results


def _utterances(
    speech: Sequence[Transcribed], aligner: Aligner, jobs: int, skipped: list[LeftOut]
) -> Iterator[Transcribed]:
    """Yield what is worth aligning, with long recordings cut up. The rest is added to `skipped`."""
    long = [item for item in speech if item.recording.is_long and item.slots]
    short = [item for item in speech if not (item.recording.is_long and item.slots)]
    for item in *short, *_mapped(aligner.cut, long, jobs, "cutting long recordings"):
        if isinstance(item, LeftOut):
            skipped.append(item)
        elif problem := aligner.problem(item):
            skipped.append(left_out(item.recording, problem))
        else:
            yield item


def _token_table(
    utterances: Sequence[Transcribed],
    aligner: Aligner,
    jobs: int,
    skipped: list[LeftOut],
    out: Path,
) -> pd.DataFrame:
    """Align the utterances, and keep their scores in `out`. Misfits are added to `skipped`."""
    rows: list[dict[str, object]] = []

    def scores() -> Iterator[tuple[str, int, Matrix]]:
        for result in _mapped(aligner.align, _batches(utterances), jobs, "aligning batches"):
            if isinstance(result, Aligned):
                rows.extend(result.rows)
                yield result.recording.id, len(result.rows), result.scores
            else:
                skipped.append(result)

    if utterances:
        keep_scores(out, scores(), aligner.phone_scorer.phones, aligner.lexicon)
    return with_entries(pd.DataFrame(rows), aligner.lexicon)


def _write_textgrids(
    tokens: pd.DataFrame, recordings: dict[str, Recording], out: Path
) -> list[str]:
    """Write a TextGrid for each value of the column `textgrid`, and return those values."""
    by_file = defaultdict(list)
    for row in tokens.itertuples():
        by_file[row.textgrid].append(row)
    for name, rows in progress(by_file.items(), "writing TextGrids"):
        seconds = file_seconds(recordings[rows[0].utt]) or round(max(row.end for row in rows), 3)
        write_textgrid(out / name, list(tiers_of(rows, seconds)), seconds)
    return sorted(by_file)


def _summary(
    tokens: pd.DataFrame, skipped: Sequence[LeftOut], unknown: Counter[str]
) -> Iterator[str]:
    nouns = {"utt": "utterance", "textgrid": "recording", "speaker": "speaker"}
    utterances, files, speakers = (counted(tokens[c].nunique(), noun) for c, noun in nouns.items())
    yield f"Aligned {counted(len(tokens), 'word')} in {utterances} of {files}, by {speakers}."
    reasons = Counter(entry.reason.partition(" (")[0] for entry in skipped)
    for reason, count in reasons.most_common(5):
        paths = examples((entry.path for entry in skipped if entry.reason.startswith(reason)), 2)
        yield f"Left out {count:,} ({paths}): {reason}."
    if skipped:
        advice = " A strong accent may not fit either: see whose they are, and try --keep-all."
        yield f"{LEFT_OUT_FILE} lists the {len(skipped):,} left out.{advice * (NO_FIT in reasons)}"
    if unknown:
        commonest = ", ".join(word for word, _ in unknown.most_common(8))
        yield (
            f"The lexicon lacks {counted(len(unknown), 'word')} ({commonest}), in "
            f"{counted(unknown.total(), 'token')}. Each is aligned as `spn`, and is listed in "
            f"{OOVS_FILE}; add them to the lexicon to get their phones."
        )


def align_speech(options: AlignOptions) -> AlignResult:
    """Align DATA, and write OUT whole or not at all.

    If nothing can be aligned, OUT has only the list of what was left out, and this raises
    InputError.
    """
    jobs = options.nj or min(_MOST_JOBS, cores())
    with claimed(options.out), TemporaryDirectory(prefix="pronvar-") as folder:
        scratch, lexicon = Path(folder), read_lexicon(lexicon_path(options.lexicon))
        found = find_utterances(options, scratch)
        for remark in found.remarks:
            note(remark)
        speech, skipped = _transcribed(found, lexicon, options), found.left_out
        model = AcousticModel.open(options, lexicon, scratch)
        speakers = {recording.speaker for recording in found.recordings}
        counting = Counting(options, lexicon, model.outputs.phones, speakers)
        aligner = Aligner.for_speech(speech, model, lexicon, scratch, options.keep_all)
        utterances = list(_utterances(speech, aligner, jobs, skipped))
        with replacing_dir(options.out) as out:
            tokens = _token_table(utterances, aligner, jobs, skipped, out)
            listed = pd.DataFrame(map(vars, skipped), columns=["path", "reason"])
            write_tokens(listed, out / LEFT_OUT_FILE)
            if len(tokens):
                recordings = {recording.id: recording for recording, _ in utterances}
                names = {utt: textgrid_name(r, options.data) for utt, r in recordings.items()}
                tokens["textgrid"] = tokens["utt"].map(names)
                write_tokens(tokens, out / TOKENS_FILE)
                grids = [options.out / name for name in _write_textgrids(tokens, recordings, out)]
                unknown = Counter(
                    w for w in tokens["word"] if w not in lexicon and w != UNKNOWN_WORD
                )
                write_lines(out / OOVS_FILE, (word for word, _ in unknown.most_common()))
                summary = list(_summary(tokens, skipped, unknown))
                rates, remarks = counting.write(tokens, KeptScores(out), out, summary)
    if not len(tokens):
        first = f"{skipped[-1].path} {skipped[-1].reason}"
        problem = f"nothing was aligned: {first}. {options.out / LEFT_OUT_FILE} lists all"
        raise InputError(f"{problem} {len(skipped):,} left out", options.data)
    return AlignResult(options.out, rates, remarks, grids, len(tokens), skipped, dict(unknown))
