"""`pronvar script`: write lines to read aloud, which cover the user's words and the phones."""

from __future__ import annotations

import random
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from pronvar.acoustic.kaldi.archives import as_directory
from pronvar.adaptation.recognizer import rare_garbage_collection
from pronvar.adaptation.script.options import SCRIPT_FILE, ScriptOptions
from pronvar.adaptation.script.selection import Selection
from pronvar.adaptation.script.sentences import Line, MadeLines, domain_lines
from pronvar.adaptation.vosk.model_dir import VoskModel
from pronvar.adaptation.word_list import read_word_list
from pronvar.errors import InputError
from pronvar.io.prose import Prose
from pronvar.io.recordings.vocabulary import Vocabulary
from pronvar.io.writing import write_lines
from pronvar.lexicon.model import Lexicon
from pronvar.progress import counted, examples, note, printable
from pronvar.results import ScriptResult

# `adapt` holds out two sevenths of the speech, so of three lines one nearly always teaches a word.
_REPEATS, _SHARE_OF_REPEATS = 3, 0.8
_LEAST_COUNT = 2  # of an OOV word in the text, as for --text: one that stands once may be private
_MOST_CANDIDATES = 10_000  # sentences of the text
_TRIES = 5  # made lines, of which the best is taken


def write_script(options: ScriptOptions) -> ScriptResult:
    """Do what `pronvar script` does, in this process, which must not have imported `vosk`."""
    with TemporaryDirectory() as scratch, rare_garbage_collection():
        note("Reading the model")
        directory = as_directory(options.model, Path(scratch, "unzipped"))
        model = VoskModel(directory, options.lexicon, options.lm)
        lexicon, lm = model.lexicon, model.language_model
        vocabulary = Vocabulary(lexicon, lm.probability)
        listed = _listed(options, lexicon, vocabulary)
        sentences, of_text = _read_text(options.text, vocabulary)
        entries, made = [*listed, *of_text], MadeLines(lexicon, lm, vocabulary)

        selection = Selection(lexicon, 60 * options.minutes)
        counts = _cover(entries, sentences, made, selection)
        sentences = random.Random(0).sample(sentences, min(len(sentences), _MOST_CANDIDATES))
        _cover_phones(sentences, made, selection)

    lines = [line.text for line in selection.lines]
    random.Random(0).shuffle(lines)  # so that a part of the script is like the whole
    write_lines(script := options.out / SCRIPT_FILE, lines)
    spoken = {p for w in lexicon if lexicon.is_speech(w) for p in lexicon[w][0].phones}
    missing = sorted(phone for phone in spoken if not selection.counts[phone,])
    phones, pairs = len(spoken) - len(missing), sum(len(unit) > 1 for unit in selection.counts)
    minutes = selection.seconds / 60
    coverage = f"It has {phones} of the model's {len(spoken)} phones, in {pairs:,} different pairs."
    text = [
        f"Wrote {script}: {counted(len(lines), 'line')}, about {minutes:.1f} minutes.",
        f"{coverage} It lacks {examples(missing)}." if missing else coverage,
        *_on_words(counts),
        *_advice(options, made),
    ]
    figures = minutes, counts, phones, missing, pairs
    return ScriptResult(script, lines, *figures, "\n".join(map(printable, text)))


def _listed(options: ScriptOptions, lexicon: Lexicon, vocabulary: Vocabulary) -> list[Line]:
    """Return the entries of --add as they were typed, and add their words to `vocabulary`."""
    if not options.add:
        return []
    entries, remarks = read_word_list(options.add, lexicon, vocabulary, options.columns)
    for remark in remarks:
        note(remark)
    typed = {tuple(map(vocabulary.spelled, entry.words)): entry.words for entry in entries}
    vocabulary.add([word for words in typed for word in words])
    return [Line(" ".join(written), words) for words, written in typed.items()]


def _read_text(paths: Sequence[Path], vocabulary: Vocabulary) -> tuple[list[Line], list[Line]]:
    """Return the distinct sentences that `adapt` could use, and the new words, commonest first."""
    if not paths:
        return [], []
    prose = Prose(paths)
    for remark in prose.remarks:
        note(remark)
    lines = list(domain_lines(prose, vocabulary))
    oovs = Counter(word for line in lines for word in line.words if word not in vocabulary)
    if 2 * oovs.total() > sum(len(line.words) for line in lines):
        problem = f"most of its words are unknown to the model ({examples(oovs)})"
        raise InputError(
            f"{problem}; is it in the model's language? A list goes to --add", paths[0]
        )
    rare = {word for word, count in oovs.items() if count < _LEAST_COUNT}
    if not (usable := {line.words: line for line in lines if rare.isdisjoint(line.words)}):
        problem = "has no sentence that is short enough to read aloud, in words that the model has"
        raise InputError(f"{problem}; is it the right file?", paths[0])
    new = [Line(word, (word,)) for word, _ in oovs.most_common() if word not in rare]
    return list(usable.values()), new


def _has(line: Line, entry: Line) -> bool:
    return f" {' '.join(entry.words)} " in f" {' '.join(line.words)} "


def _cover(
    entries: Sequence[Line], sentences: Sequence[Line], made: MadeLines, selection: Selection
) -> dict[str, int]:
    """Take a line for each entry, then a second and a third, and return how many each is in.

    The text's sentences come first. The repeats leave a part of the time to the phones.
    """
    with_word, wanted = defaultdict[str, list[Line]](list), {entry.words[0] for entry in entries}
    for line in sentences:
        for word in wanted.intersection(line.words):
            with_word[word].append(line)

    def count(entry: Line) -> int:
        return sum(entry.words[0] in line.words and _has(line, entry) for line in selection.lines)

    for repeat in range(_REPEATS):
        for entry in (entry for entry in entries if count(entry) <= repeat):
            best = selection.best(x for x in with_word[entry.words[0]] if _has(x, entry))
            best = best or selection.best(made.around(entry) for _ in range(_TRIES))
            if best and not selection.take(best, _SHARE_OF_REPEATS if repeat else 1):
                break
    return {entry.text: count(entry) for entry in entries}


def _cover_phones(sentences: Sequence[Line], made: MadeLines, selection: Selection) -> None:
    """Fill the time from the text. Made lines give the phones that it lacks, and any time left."""
    plain = made.plain()
    if sentences:
        units = {line: selection.units(line) for line in plain}
        lacking = set().union(*units.values()).difference(*map(selection.units, sentences))
        for phone in sorted(unit for unit in lacking if len(unit) == 1):
            having = (line for line in plain if phone in units[line])
            if not selection.counts[phone] and (line := selection.best(having)):
                selection.take(line)
        selection.fill(sentences)
    selection.fill(plain)


def _on_words(counts: Mapping[str, int]) -> Iterator[str]:
    if covered := [count for count in counts.values() if count]:
        words, lines = counted(len(counts), "word"), counted(min(covered), "line")
        yield f"It has {len(covered):,} of your {words}, each in {lines} or more."
    if left_out := [entry for entry, count in counts.items() if not count]:
        yield f"warning: there was no time for {examples(left_out)}; give more --minutes."
    elif covered and min(covered) < _REPEATS:
        yield f"With more --minutes each would be in {_REPEATS}, and be learned more surely."


def _advice(options: ScriptOptions, made: MadeLines) -> Iterator[str]:
    if not (options.text or made.are_sentences):
        yield "Its lines are lists of common words. For sentences, which teach more, give --text."
    yield ""
    yield "Read it aloud where the model will be used, in one take or with a file for each line."
    yield f"Put the recordings into {options.out}, under any names, with a folder for each speaker"
    yield "if there are several. Then run:"
    given: list[tuple[str, object]] = [("--add", options.add)]
    given += [("--text", path) for path in options.text]
    given += [("--columns", names) for names in options.columns]
    given += [("--lexicon", options.lexicon), ("--lm", options.lm), ("--data", options.out)]
    words = [str(word) for pair in given if pair[1] for word in pair]
    yield f"  pronvar adapt --retrain {shlex.join([*words, str(options.model)])} my-model"
