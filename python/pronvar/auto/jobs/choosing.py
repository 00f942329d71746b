"""The last jobs of steps_pron/auto_lexicon.sh: the choice among its lexica, by dev errors."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from pronvar.auto import harm
from pronvar.corpus.data_dir import read_text
from pronvar.files.outputs import Output
from pronvar.files.writing import write_lines
from pronvar.lexicon.changes import CHANGES_FILE, change_lines
from pronvar.lexicon.dict_dir import fill_dict_dir, read_lexicon
from pronvar.scoring.verdicts import BASELINE, MAX_HARM, VERDICT_FILE

if TYPE_CHECKING:
    from pronvar.scoring.wer import Score

_CHOICE_FILE = "choice.txt"  # the name of the lexicon that was chosen


def _dev_scores(text: Path, hypotheses: Path) -> dict[str, Score]:
    from pronvar.scoring.wer import score

    references = read_text(text)
    return {path.name: score(references, read_text(path)) for path in sorted(hypotheses.iterdir())}


def fewest_errors(hypotheses: Path, text: Path) -> None:
    """Print the name of the best file in HYPOTHESES."""
    scores = _dev_scores(text, hypotheses)
    print(min(scores, key=lambda name: scores[name].wer))


def harmless(hypotheses: Path, text: Path, *, max_harm: float = MAX_HARM) -> None:
    """Print `true` if HYPOTHESES have few enough errors beside the file `baseline` next to them."""
    from pronvar.scoring.choice import Rule
    from pronvar.scoring.wer import score

    references, files = read_text(text), (hypotheses.with_name(BASELINE), hypotheses)
    before, after = (score(references, read_text(path)) for path in files)
    print("true" if Rule(max_harm=max_harm).is_harmless(before, after) else "false")


def attested(out: Output, lexicon: Path, outputs: Path) -> None:
    """LEXICON without the new variants whose contexts were guessed. Nothing if it has none."""
    from pronvar.acoustic.posteriors import Outputs

    words = read_lexicon(lexicon)
    if guessed := Outputs.read(outputs).guessed_variants(words):
        kept = {w: [v for v in words[w] if (w, v.phones) not in guessed] for w, _ in guessed}
        fill_dict_dir(words.updated(kept), out.partial)


def cautious(out: Output, base: Path, lexicon: Path, *, strength: float) -> None:
    """BASE with its own weights, plus LEXICON's new variants at STRENGTH times theirs."""
    fill_dict_dir(harm.cautious(read_lexicon(lexicon), read_lexicon(base), strength), out.partial)


def choose(
    out: Output,
    lexicon: Path,
    text: Path,
    dicts: Path,
    hypotheses: Path,
    *,
    outputs: Path,
    normalize: str = "max",
    keep_text: Path | None = None,
    keep_hypotheses: Path | None = None,
    max_harm: float = MAX_HARM,
) -> None:
    """Write that lexicon of DICTS whose dev HYPOTHESES surely beat the baseline's, or the base.

    With KEEP_TEXT, it must also make at most MAX_HARM percent more errors on that speech.
    """
    from pronvar.acoustic.posteriors import Outputs
    from pronvar.auto import choice

    base, scores = read_lexicon(lexicon), _dev_scores(text, hypotheses)
    kept = _dev_scores(keep_text, keep_hypotheses) if keep_text and keep_hypotheses else {}
    best, verdict = choice.choose(scores, "WER", kept, max_harm)
    if "attested" in scores:
        others = {name for name in scores if not name.startswith(("attested", "cautious"))}
        whole = min(sorted(others), key=lambda name: scores[name].wer)
        count = Outputs.read(outputs).guesses_text(read_lexicon(dicts / whole))
        verdict.append(f"In `{whole}`, {count}; `attested` is the same without them.")
    chosen = base if best == BASELINE else read_lexicon(dicts / best)
    fill_dict_dir(chosen, out.partial, "sum" if normalize == "sum" else "max")
    write_lines(out / CHANGES_FILE, change_lines(base, chosen))
    write_lines(out / VERDICT_FILE, verdict)
    write_lines(out / _CHOICE_FILE, [best])
