"""What run.sh prints after its table: learned variants, and Wester's three levels."""

from collections.abc import Sequence
from pathlib import Path

from pronvar.evaluation.selection import read_decoding
from pronvar.io.data_dir import read_data_dir
from pronvar.io.outputs import Cached, Output
from pronvar.io.writing import write_lines
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lexicon.model import BASE
from pronvar.pipeline.testing import change, changed_sentences
from pronvar.report import verdict
from pronvar.results import TableRow

_VARIANTS_SHOWN = 3


@Cached
def commonest_variants(out: Output, dict_dir: Path, aligned: Path) -> list[str]:
    """Return lines on the new variants that the token table `aligned` has most often."""
    from pronvar.evidence.observations import Observations
    from pronvar.evidence.tokens import read_tokens

    lexicon = read_lexicon(dict_dir)
    observations = Observations(lexicon, read_tokens(aligned, ()))
    used = [
        (count, forms.total(), word, variants[0].phones)
        for word, forms in observations.form_counts.items()
        for form, count in forms.items()
        if (variants := observations.respeller.forms(word).get(form))
        and all(variant.origin != BASE for variant in variants)
    ]
    lines = [
        f"  {word}  {' '.join(phones)}, in {count} of {total} tokens; the dictionary has "
        + " or ".join(" ".join(v.phones) for v in lexicon[word] if v.origin == BASE)
        for count, total, word, phones in sorted(used, reverse=True)[:_VARIANTS_SHOWN]
    ]
    return [f"The commonest new variants of `{dict_dir.name}`:", *lines] if lines else []


@Cached
def write_levels(out: Output, test: Path, lexicon: str, decoded: Sequence[Path]) -> list[str]:
    """Write and return OUT/levels.txt: the test WER at each level, and sentences that changed.

    `decoded` are the test decodings of the baseline, LEXICON, LEXICON+lm and LEXICON+lm+am.
    """
    decodings = [read_decoding(directory, test / "text") for directory in decoded]
    names = "baseline", f"lexicon ({lexicon})", "language model (+lm)", "acoustic model (+am)"
    rows = [
        TableRow(name, True, change(decodings[0].score, decoding.score), None)
        for name, decoding in zip(names, decodings, strict=True)
    ]
    sentences = changed_sentences(read_data_dir(test), decodings[0], decodings[-1])
    lines = [
        *verdict.table_lines(rows),
        verdict.TABLE_KEY,
        "",
        *verdict.example_lines(sentences),
        "",
    ]
    write_lines(out / "levels.txt", lines)
    return lines
