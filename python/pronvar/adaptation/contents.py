"""What goes into OUT, which is the model, and into OUT.report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pronvar.adaptation.additions import rare_entries
from pronvar.adaptation.inputs import Inputs
from pronvar.adaptation.learning import aligned
from pronvar.adaptation.outputs import ReportFiles
from pronvar.adaptation.recognizer import SHIPPED, Builder, Recognizer
from pronvar.adaptation.starting_point import UNDO_FILE, change_lines_for_model, without_removed
from pronvar.adaptation.work_dir import WorkDir
from pronvar.adaptation.written_forms import respelled
from pronvar.io.data_dir import Utterance
from pronvar.lexicon.changes import CHANGES_FILE, change_lines
from pronvar.lexicon.model import Lexicon
from pronvar.pipeline.splitting import DATA, KEEP_DATA, Sets
from pronvar.progress import counted
from pronvar.report.adaptation import missed_lines, page
from pronvar.results import AdaptResult


def _run_lines(inputs: Inputs, chosen: Recognizer) -> Iterator[str]:
    """Say what this run was given and what it changed, in counts, since the model ships it."""
    for option in DATA, KEEP_DATA:
        if speech := inputs.survey.sets.get(option):
            found = speech.found
            amount = f"{counted(len(found.recordings), 'recording')}, {found.minutes:,.1f} minutes"
            yield f"{option}: {amount}, {counted(found.speakers, 'speaker')}."
    adding = "--add" if inputs.options.add else "New words of --grammar"
    for option, entries in (adding, inputs.entry_lines()), ("--remove", inputs.removals.lines):
        if entries:
            yield f"{option}: {counted(len(entries), 'line')} of words and phrases."
    if inputs.written_forms:
        yield f"--written-forms: {counted(len(inputs.written_forms), 'word')}."
    if inputs.text:
        yield f"--text: {counted(inputs.text.words, 'word')}."
    if inputs.options.changes:
        yield "--changes: an edited list of pronunciations."
    yield f"Made {chosen.description}." if chosen.name != SHIPPED else "No change."
    if new_words := len(chosen.lexicon.keys() - inputs.shipped.lexicon.keys()):
        yield f"It has {counted(new_words, 'new word')}."


def write_model(inputs: Inputs, build: Builder, sets: Sets, chosen: Recognizer, out: Path) -> None:
    """Write the chosen recognizer as a Vosk model, with the history that a later run needs."""
    build.write(chosen, out)
    model, forms, text = inputs.model, inputs.written_forms, chosen.lm.text
    model.write_graph_sources(respelled(chosen.lexicon, forms), chosen.lm, out)
    if forms:
        model.respell(forms, out)
    history = sets.history or model.history
    added = rare_entries([words for _, words in inputs.additions.lines], inputs.shipped.lm)
    replace(
        history,
        runs=[*history.runs, list(_run_lines(inputs, chosen))],
        based_on=inputs.start.original_uuid,
        penalty=history.penalty + chosen.penalty,
        has_text=history.has_text or any(name.startswith("text") for name in chosen.changes),
        added=sorted(added.union(history.added) - chosen.lm.removed),
        removed=sorted(chosen.lm.removed),
        text_words=text.words if text else 0,
        text_weight=text.weight if text else 0.0,
    ).write(out)


def _group_lexica(
    work: WorkDir, train: Sequence[Utterance], lexicon: Lexicon, group_of: Mapping[str, str]
) -> dict[str, Lexicon]:
    from pronvar.evidence.observations import Observations
    from pronvar.evidence.tokens import read_tokens
    from pronvar.variants.select.groups import group_lexica

    tokens = read_tokens(aligned(work, "groups", train, lexicon, recognize=False).tokens)
    observations = Observations(lexicon.restricted_to(set(tokens["word"])), tokens)
    weighted = group_lexica(observations, group_of)
    return {f"changes_{group}.txt": lexicon.updated(weighted[group]) for group in weighted}


def report_files(
    inputs: Inputs,
    work: WorkDir,
    sets: Sets,
    chosen: Recognizer,
    result: AdaptResult,
    lists: ReportFiles,
    uuid: str,
) -> ReportFiles:
    """Return the files of the report: `lists`, the lists of changes, and the page."""
    options, files = inputs.options, dict(lists)
    original = without_removed(inputs.start.original, chosen.lm)
    lexica = {CHANGES_FILE: chosen.lexicon}
    if options.group_lexica and sets.data.dev:
        lexica |= _group_lexica(work, sets.data.train, chosen.lexicon, inputs.group_of)
    for name, lexicon in lexica.items():
        files[name] = list(change_lines_for_model(original, lexicon, uuid, options.out))
    comment = f"# --changes reads this to undo what model {uuid} changed. Do not edit it."
    written = respelled(chosen.lexicon, inputs.written_forms)
    files[UNDO_FILE] = list(change_lines(written, original, comment))
    if unknown := inputs.survey.unknown_words:
        files["unmatched_words.txt"] = [word for word, _ in unknown.most_common()]
    if result.left_out:
        files["left_out.txt"] = [f"{entry.path}: {entry.reason}" for entry in result.left_out]
    if result.levels:
        missed = {word: n for word, n in result.missed.items() if not inputs.is_removed(word)}
        files["missed_words.txt"] = missed_lines(replace(result, missed=missed))
    files["report.html"] = [page(result, sets.data.test, options.audio_mb * 1e6, files)]
    return files
