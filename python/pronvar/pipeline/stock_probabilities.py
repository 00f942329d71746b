"""What the user of learn_lexicon.sh would do instead: Kaldi's dict_dir_add_pronprobs.sh."""

from pathlib import Path

from pronvar.evaluation.selection import TEST, Judge, R
from pronvar.io.outputs import Cached, Output
from pronvar.lexicon.dict_dir import fill_dict_dir, read_lexicon
from pronvar.pipeline.testing import change_between
from pronvar.results import WerChange

_STOCK = "Kaldi's stock probabilities"


@Cached
def stock_probabilities(out: Output, lexicon: Path, tokens: Path) -> None:
    """Write the dict dir that Kaldi's script would make of these forced alignments.

    It has pronunciation and silence probabilities and no new variant. As there, any probabilities
    that the lexicon had are dropped.
    """
    from pronvar.evidence.observations import Observations
    from pronvar.evidence.tokens import read_tokens
    from pronvar.variants import silence
    from pronvar.variants.counts import pronunciation_probabilities

    plain = read_lexicon(lexicon).uniform().without_silence_probs()
    table = read_tokens(tokens, silence.COLUMNS)
    known = Observations(plain, table[table["word"].isin(set(plain))], column="canonical")
    weighted = pronunciation_probabilities(known)
    fill_dict_dir(silence.with_silence_probs(weighted, table), out.partial)


def _gain(change: WerChange) -> str:
    return f"{change.before - change.after:+.2f} (p = {change.p_value:.4f})"


def comparison(judge: Judge[R], baseline: R, stock: R, learned: R, is_dev: bool) -> list[str]:
    """Return a table of the three lexica's WERs on the test set, with the paired tests."""
    pairs = (baseline, stock), (baseline, learned), (stock, learned)
    by_stock, by_ours, over_stock = (change_between(judge, *pair, TEST) for pair in pairs)
    rows = [
        ("", "Dev WER" if is_dev else "Test WER", "Gain over yours", "Gain over Kaldi's"),
        ("Your lexicon", f"{by_ours.before:.2f}", "", ""),
        (_STOCK, f"{by_stock.after:.2f}", _gain(by_stock), ""),
        (f"--method {learned.name}", f"{by_ours.after:.2f}", _gain(by_ours), _gain(over_stock)),
    ]
    return ["  {:27}  {:>8}  {:>19}  {:>19}".format(*row).rstrip() for row in rows]
