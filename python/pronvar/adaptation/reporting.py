"""The HTML report of `pronvar adapt`, which is that of an experiment of run.sh."""

from __future__ import annotations

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from pronvar.adaptation.judging import CHOOSE, TEST, VoskJudge
from pronvar.adaptation.learning import Workshop, with_words
from pronvar.adaptation.recognizer import Recognizer
from pronvar.corpus.data_dir import read_data_dir, read_text
from pronvar.decode.lattice import Weights
from pronvar.decode.tuning import write_weights
from pronvar.files.writing import write_lines
from pronvar.lexicon.model import Lexicon
from pronvar.scoring.verdicts import BASELINE, VERDICT_FILE

ADAPTED = "adapted"


def write_report(
    shop: Workshop,
    judge: VoskJudge,
    recognizers: Mapping[str, Recognizer],
    base: Lexicon,
    verdict: Sequence[str],
    *options: object,
) -> Path:
    """Lay out the decodings of BASELINE and ADAPTED, and make the report. Gives its directory.

    Vosk does not say which variant it heard, so its hypotheses are aligned to find that out.
    """
    out, adapted = shop / "verdict", recognizers[ADAPTED]
    hypotheses = read_text(judge.place(adapted, TEST) / "hyp.txt")
    words = {word for own in hypotheses.values() for word in own}
    words.update(word for u in read_data_dir(shop / "train") for word in u.words)
    shutil.rmtree(out / "decode", ignore_errors=True)
    for condition, lexicon in (BASELINE, base), (ADAPTED, adapted.lexicon):
        shop.dict_dir(f"verdict/dict/{condition}", with_words(lexicon, words))
        for speech, name in (CHOOSE, "dev"), (TEST, "test"):
            judge(recognizers[condition], speech)
            decoding = out / "decode" / condition / name
            shutil.copytree(judge.place(recognizers[condition], speech), decoding)
            write_weights(Weights(1, 0, 0), decoding / "weights.json")
    write_lines(out / VERDICT_FILE, verdict)
    heard = [u._replace(words=hypotheses[u.id]) for u in read_data_dir(shop / TEST)]
    inputs = shop.data_dir("heard", heard), out / "dict" / ADAPTED, shop.scores(TEST)
    shop.script("get_tokens.sh", "--recognize", "false", "--max-skipped", 1, *inputs, out / "heard")
    shutil.copyfile(out / "heard/tokens.tsv", out / f"decode/{ADAPTED}/test/tokens.tsv")
    places = {
        "data/train": "train",
        "data/dev": CHOOSE,
        "data/test": TEST,
        "posteriors/train": "scores/train",
        "evidence": "evidence",
    }
    links = (f"{place}={shop / name}" for place, name in places.items())
    shop.script("judge_lexicon.sh", "--decode", "false", *options, ADAPTED, "-", out, *links)
    return out
