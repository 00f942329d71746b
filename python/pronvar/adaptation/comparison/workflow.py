"""`pronvar evaluate`: decode the same recordings with each model in Vosk, and compare."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, starmap
from pathlib import Path
from tempfile import TemporaryDirectory

from pronvar.adaptation.agreement import keep_checked
from pronvar.adaptation.comparison.figures import Benchmark, Measured
from pronvar.adaptation.comparison.models import Model, any_lexicon, read_models
from pronvar.adaptation.comparison.options import EvaluateOptions
from pronvar.adaptation.comparison.references import References
from pronvar.adaptation.comparison.seen_speech import adapted_on, bias_warnings, exact_copies
from pronvar.adaptation.recognizer import rare_garbage_collection
from pronvar.adaptation.survey import left_out_lines
from pronvar.adaptation.vosk import phrase_list as phrases
from pronvar.adaptation.vosk_decoding import recognize
from pronvar.adaptation.word_list import read_word_list
from pronvar.errors import InputError
from pronvar.evaluation.significance import LEAST_UTTERANCES
from pronvar.evaluation.units import Scorer
from pronvar.io.data_dir import Utterance, Words
from pronvar.io.grammar import Grammar, read_grammar
from pronvar.io.groups import read_groups
from pronvar.io.recordings.finding import find_recordings
from pronvar.io.recordings.found import LONG_SECONDS, Found
from pronvar.io.writing import write_lines
from pronvar.options import parse_channel
from pronvar.pipeline.splitting import IS_A_COPY
from pronvar.pipeline.testing import by_group, changed_sentences, wrong_sentences
from pronvar.progress import counted, examples, note
from pronvar.report.comparison import comparison_text, page
from pronvar.results import EvaluateResult

_MOSTLY_WRONG = 90  # percent


def evaluate_models(options: EvaluateOptions) -> EvaluateResult:
    """Do what `pronvar evaluate` does, in this process, which must not have imported `vosk`."""
    with TemporaryDirectory(prefix="pronvar-") as directory:
        # Read and check all inputs before any decoding.
        scratch = Path(directory)
        grammar = read_grammar(options.grammar) if options.grammar else None
        reading = options.allow_commands, options.columns, parse_channel(options.channel), scratch
        found = find_recordings(options.data, True, *reading)
        with rare_garbage_collection():
            models = read_models(options.models, scratch)
            for model in models if grammar else ():
                phrases.check_takes_grammar(model.directory, model.path)
            notes = [*_leave_out_unfit(found, models, options), *keep_checked(found)]
            benchmark = _benchmark(found, models, grammar, options)
        test = benchmark.references.utterances
        notes += [
            warning for model in models for warning in bias_warnings(model, test, not grammar)
        ]
        notes += _on_grammar(grammar, models, benchmark) if grammar else ()

        measured = [_measure(model, benchmark, grammar, options.jobs) for model in models]
        notes += _remarks(found, benchmark, measured)
        result = EvaluateResult(
            len(found.recordings),
            found.speakers,
            found.minutes,
            found.left_out,
            [each.result for each in measured],
            list(starmap(benchmark.compare, combinations(measured, 2))),
            warnings=[line for line in notes if line.startswith("warning")],
            remarks=[line for line in notes if not line.startswith("warning")],
            report=options.report,
        )
        if options.report:
            write_lines(options.report, [_page(result, test, measured, options.audio_mb)])
            options.report.chmod(0o600)  # it holds the user's speech
    return replace(result, verdict=comparison_text(result))


def _leave_out_unfit(
    found: Found, models: Sequence[Model], options: EvaluateOptions
) -> Iterator[str]:
    """Take out of `found` what cannot be scored fairly, for all models alike, and warn of it."""
    learned = adapted_on(found.recordings, models)
    reasons = dict.fromkeys(exact_copies(found.recordings), IS_A_COPY)
    reasons |= {key: f"is speech that {name} was adapted on" for key, name in learned.items()}
    if options.grammar:
        too_long = f"is over {LONG_SECONDS} s, and so no single command"
        reasons |= {r.id: too_long for r in found.recordings if r.is_long}
    for recording in found.recordings:
        if recording.id in reasons:
            found.leave_out(recording.path, reasons[recording.id])
    total = len(found.recordings)
    found.recordings = [r for r in found.recordings if r.id not in reasons]
    if not found.recordings:
        problem = f"each recording {', or '.join(sorted(set(reasons.values())))}"
        raise InputError(f"{problem}; give other speech to test on", options.data)
    if learned:
        yield (
            f"warning: {examples(set(learned.values()))} was adapted on {len(learned):,} of the "
            f"{total:,} recordings. They would flatter it, so they are left out for every model."
        )


def _benchmark(
    found: Found, models: Sequence[Model], grammar: Grammar | None, options: EvaluateOptions
) -> Benchmark:
    """Read the transcripts, the groups and the listed words, in the same way for all models."""
    references = References(found.recordings, [model.vocabulary for model in models])
    test, scorer = references.utterances, Scorer(references.unit)
    if not any(u.words for u in test):
        raise InputError("has no words to measure errors on; add transcripts", options.data)
    if options.fail_if_worse and len(test) < LEAST_UTTERANCES:
        problem = f"--fail-if-worse could never fail on {counted(len(test), 'recording')}"
        raise InputError(f"{problem}; give {LEAST_UTTERANCES} or more", options.data)
    if grammar:
        scorer = scorer.with_grammar(p for m in models for p in grammar.phrases(m.vocabulary))
    groups: dict[str, list[Utterance]] = {}
    if options.groups:
        speakers = {u.speaker for u in test}
        groups = by_group(test, read_groups(options.groups, speakers, options.columns))
    listed: dict[str, set[Words]] = {}
    if options.words:
        lexicon, vocabulary = any_lexicon(models), models[0].vocabulary
        entries, remarks = read_word_list(options.words, lexicon, vocabulary, options.columns)
        listed = {
            text: references.readings_of(text) for text in (" ".join(e.words) for e in entries)
        }
        found.remarks += remarks
    return Benchmark(found.recordings, references, scorer, groups, listed)


def _on_grammar(grammar: Grammar, models: Sequence[Model], benchmark: Benchmark) -> Iterator[str]:
    """Say what Vosk would pass over in silence, and which recordings are no commands."""
    said = [u.words for u in benchmark.references.utterances]
    yield from phrases.on_other_speech(grammar, benchmark.scorer, said, "DATA")
    on_spelling: list[str] = []
    for model in models:
        listed = grammar.phrases(model.vocabulary)
        if lacking := {w for phrase in listed for w in phrase if w not in model.vocabulary}:
            yield (
                f"warning: {model.name} lacks {counted(len(lacking), 'word')} of the grammar "
                f"({examples(lacking)}). Vosk drops such words, so their commands are never "
                "right. `pronvar adapt --grammar` adds them."
            )
        on_spelling += phrases.on_spelling(grammar, phrases.phrase_list(listed, model.symbols))
    yield from dict.fromkeys(on_spelling)


def _measure(model: Model, benchmark: Benchmark, grammar: Grammar | None, jobs: int) -> Measured:
    note(f"Decoding {counted(len(benchmark.recordings), 'recording')} with {model.name}")
    speech = [Utterance(r.id, r.speaker, (), r.audio) for r in benchmark.recordings]
    listed = (
        phrases.phrase_list(grammar.phrases(model.vocabulary), model.symbols) if grammar else ""
    )
    return benchmark.measure(model, *recognize(model.directory, speech, jobs, model.path, listed))


def _remarks(found: Found, benchmark: Benchmark, measured: Sequence[Measured]) -> Iterator[str]:
    if all(each.result.wer >= _MOSTLY_WRONG for each in measured):
        yield (
            "warning: nearly all is heard wrongly. Check that each transcript is its recording's, "
            "and in the model's language."
        )
    for result, _ in measured:
        if unknown := result.unknown_words:
            count = counted(len(unknown), "word")
            yield f"{result.name} lacks {count} of the transcripts ({examples(unknown)})."
    if places := benchmark.references.unknown_places:
        yield (
            f"The transcripts do not tell what was said at {counted(places, 'place')}, such as "
            "[inaudible] or a number that cannot be spelled out. What is heard there is not scored."
        )
    if long := sum(r.is_long for r in found.recordings):
        yield (
            f"{counted(long, 'long recording')}: each is scored whole, so any speech that its "
            "transcript leaves out counts as errors."
        )
    yield from found.remarks
    yield from (line.strip() for line in left_out_lines(found.left_out))


def _page(
    result: EvaluateResult, test: Sequence[Utterance], measured: Sequence[Measured], audio_mb: float
) -> str:
    """Render the page. Its sentences are those of the last model, against the first if any."""
    first, last = measured[0].decoding, measured[-1].decoding
    sentences = (
        changed_sentences(test, first, last) if measured[1:] else wrong_sentences(test, last)
    )
    return page(result, sentences, test, audio_mb * 1e6)
