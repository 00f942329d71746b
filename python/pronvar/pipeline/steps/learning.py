"""Learn a dict dir with the help of the audio: realigned trees, and the forms of new words."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from pronvar.io.data_dir import read_data_dir
from pronvar.io.outputs import Cached, Output
from pronvar.lexicon.coverage import missing_words
from pronvar.lexicon.dict_dir import fill_dict_dir, read_lexicon
from pronvar.lexicon.g2p.guessing import guesses_for
from pronvar.options import parse_options
from pronvar.pipeline.execution.job import Shard
from pronvar.pipeline.execution.runner import Runner
from pronvar.pipeline.steps.alignment import realign
from pronvar.pipeline.steps.lexica import Learn, write_dict
from pronvar.progress import examples, say


def learn_dict(
    runner: Runner, learn: Learn, dict_dir: Path, posteriors: Path | None, work: Path, out: Path
) -> dict[str, Any]:
    """Learn the dict dir `out`, and return its figures.

    With `posteriors`, a tree method first realigns the tokens with the trees that it has grown.
    """
    if learn.method.startswith("dtree") and learn.tokens and posteriors:
        trees = work / "trees/trees.json"
        write_dict(learn, dict_dir, trees.parent)
        runner.array(realign, work / "realigned", learn.tokens, trees, posteriors)
        learn = replace(learn, trees=trees, realigned=work / "realigned/tokens.tsv")
    figures = write_dict(learn, dict_dir, out).figures
    rules = figures["rules"] if learn.method in ("rules", "induced") else {}
    if unused := [name for name, row in rules.items() if not row["sites"]]:
        say(f"  rules that match no word: {examples(unused)}")
    return figures


def make_lexicon(
    runner: Runner,
    dict_dir: Path,
    tokens: Path | None,
    work: Path,
    out: Path,
    *learn_words: str,
    method: str = "dtree",
    posteriors: Path | None = None,
) -> None:
    """Learn the dict dir `out` with `method`. `learn_words` are options of `pronvar learn`."""
    learn = parse_options(Learn, learn_words, method=method, tokens=tokens)
    learn_dict(runner, learn, dict_dir, posteriors, work, out)


@Cached
def new_words(
    out: Output, shard: Shard, data: Path, lexicon: Path, posteriors: Path, among: Path
) -> list[str]:
    """Add the words of `data` that the lexicon lacks, each in the form that best fits its audio.

    Only the audio of the data dir `among` counts. Returns sentences on what was added.
    """
    from pronvar.acoustic.posteriors import Posteriors
    from pronvar.variants.auto.new_words import GUESSES, new_entries, score_forms, utterances_with

    base, counts = read_lexicon(lexicon), Counter(w for u in read_data_dir(data) for w in u.words)
    missing = missing_words(base, counts, "the transcripts")
    marks = {word for word in missing if word[0] + word[-1] in ("<>", "[]")}  # such as [noise]
    guesses = guesses_for(base, missing - marks, GUESSES)
    spoken = utterances_with(guesses, read_data_dir(among))
    found = (
        score_forms(base, guesses, spoken, Posteriors(posteriors, shard.backend)) if spoken else {}
    )
    fill_dict_dir(base.updated(new_entries(base, guesses, found)), out.partial)
    lines = [f"new words: {len(guesses)} added, {len(found)} by their audio ({examples(guesses)})"]
    if left := missing - guesses.keys():
        lines.append(
            f"new words: {len(left)} are noise marks or have unknown letters ({examples(left)})"
        )
    return lines
