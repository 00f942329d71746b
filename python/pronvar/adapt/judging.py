"""The verdict of `pronvar adapt`: two models, as the vosk package decodes held-out speech."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from pronvar.adapt.learning import Workshop, with_words
from pronvar.adapt.listening import Heard, listen
from pronvar.auto.harm import is_harmless
from pronvar.corpus.data_dir import by_speaker, read_data_dir, read_text
from pronvar.decode.lattice import Weights
from pronvar.decode.tuning import write_weights
from pronvar.lexicon.model import Lexicon
from pronvar.progress import counted
from pronvar.scoring.significance import paired_bootstrap
from pronvar.scoring.verdicts import BASELINE, SIGNIFICANCE

ADAPTED = "adapted"


class Trial(NamedTuple):
    data: Path
    before: Heard
    after: Heard

    @property
    def surely_helps(self) -> bool:
        test = paired_bootstrap(self.before.score, self.after.score)
        return test.gain > 0 and test.p_value < SIGNIFICANCE

    def is_harmless(self, max_harm: float) -> bool:
        return is_harmless(self.before.score.errors, self.after.score.errors, max_harm)

    def lines(self, whom: str) -> Iterator[str]:
        (old, old_seconds), (new, new_seconds) = self.before, self.after
        test, speakers = paired_bootstrap(old, new), by_speaker(read_data_dir(self.data))
        change = f" ({100 * (new.wer / old.wer - 1):+.1f}%)" if old.wer else ""
        yield f"{whom}, {old.words:,} words of {counted(len(speakers), 'speaker')}:"
        yield (
            f"  WER {old.wer:.2f} before and {new.wer:.2f} after{change}. The gain's 95% interval "
            f"is {test.gain_low:.2f} to {test.gain_high:.2f} points, p = {test.p_value:.4f}."
        )
        yield f"  Vosk decodes them in {old_seconds:.0f} s before and {new_seconds:.0f} s after."


def compare(shop: Workshop, candidate: Path, data: Path, name: str) -> Trial:
    """The decodings go where an experiment of run.sh has them, under the set's `name`."""
    old, new = (shop / f"vosk/{condition}/{name}" for condition in (BASELINE, ADAPTED))
    before = listen(shop.model.directory, data, old, shop.jobs)
    if candidate == shop.model.directory:  # Vosk dithers, so a second decoding would differ
        shutil.copytree(old, new, dirs_exist_ok=True)
    return Trial(data, before, listen(candidate, data, new, shop.jobs))


def write_report(shop: Workshop, lexica: Mapping[str, Lexicon], *options: object) -> Path:
    """Lay Vosk's decodings out as an experiment, and make its report. Gives that directory.

    Vosk does not say which variant it heard, so its hypotheses are aligned to find that out.
    """
    learn, out, dev = shop / "learn", shop / "verdict", read_data_dir(shop / "dev")
    hypotheses = read_text(shop / f"vosk/{ADAPTED}/test/hyp.txt")
    words = {word for own in hypotheses.values() for word in own}
    words.update(word for u in read_data_dir(shop / "train") for word in u.words)
    shutil.rmtree(out / "decode", ignore_errors=True)
    shutil.copytree(shop / "vosk", out / "decode")
    for condition, lexicon in lexica.items():
        shop.dict_dir(f"verdict/dict/{condition}", with_words(lexicon, words))
        write_weights(Weights(1, 0, 0), out / f"decode/{condition}/test/weights.json")
        (out / f"decode/{condition}/dev").symlink_to("test")
    heard = [u._replace(words=hypotheses[u.id]) for u in dev]
    inputs = shop.data_dir("heard", heard), out / "dict" / ADAPTED, learn / "dev_posteriors"
    shop.script("get_tokens.sh", "--recognize", "false", "--max-skipped", 1, *inputs, out / "heard")
    shutil.copyfile(out / "heard/tokens.tsv", out / f"decode/{ADAPTED}/test/tokens.tsv")
    places = {
        "data/train": shop / "train",
        "data/dev": shop / "dev",
        "data/test": shop / "dev",
        "posteriors/train": learn / "posteriors",
        "posteriors/dev": learn / "dev_posteriors",
        "evidence": learn / "evidence",
    }
    links = (f"{place}={path}" for place, path in places.items())
    shop.script("judge_lexicon.sh", "--decode", "false", *options, ADAPTED, "-", out, *links)
    return out
