"""Retraining, as `pronvar adapt --retrain` sets it up."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.util import find_spec
from typing import TYPE_CHECKING

from pronvar.acoustic.device import working_device
from pronvar.adaptation.learning import ALIGNING_DICT, Workshop, with_words
from pronvar.adaptation.levels import Mode, weakened
from pronvar.corpus.data_dir import read_text
from pronvar.errors import InputError
from pronvar.formats.vosk.model_dir import NewWords
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lexicon.model import Lexicon
from pronvar.lm.backoff_fst import sampled_sentences
from pronvar.progress import counted

if TYPE_CHECKING:
    from pronvar.retrain.retraining import Retrained

_NUMERATOR_STRENGTH = 0.1


def check_device(name: str) -> None:
    if not find_spec("torch"):
        raise InputError("--retrain needs torch: pip install torch")
    working_device(name, f"--device is {name}")


def retrained_network(
    shop: Workshop,
    lexicon: Lexicon,
    learned: Lexicon,
    added: NewWords,
    mode: Mode,
    cores: int,
    device: str,
) -> Retrained:
    """Trains on the data dir `train`, and on `keep_train` if the mode has one."""
    from pronvar.retrain.retraining import GENERAL_WORDS, Retrained

    keep = shop / "keep_train" if mode is Mode.KEEP else None
    general = sampled_sentences(*shop.model.language_model(added), GENERAL_WORDS)
    texts = general, *(read_text(data / "text").values() for data in (shop / "train", keep) if data)
    words = {*learned, *(word for text in texts for sentence in text for word in sentence)}
    guessed = {w: own for w, own in read_lexicon(shop / ALIGNING_DICT).items() if w not in lexicon}
    aligning = weakened(learned, with_words(lexicon, words), _NUMERATOR_STRENGTH).updated(guessed)
    return Retrained(
        shop.imported,
        shop / "train",
        shop.dict_dir("retrain/dict", aligning),
        shop / "retrain",
        general_text=general,
        keep_data=keep,
        cores=cores,
        device=device,
    )


def left_out(retrained: Retrained) -> Iterator[str]:
    from pronvar.retrain.retraining import LONGEST_SECONDS

    if retrained.too_long:
        count = counted(retrained.too_long, "recording")
        yield f"Retraining left out {count} of over {LONGEST_SECONDS} s."
    if retrained.with_unknown_words:
        count = counted(retrained.with_unknown_words, "recording")
        yield f"Retraining could not use the transcripts of {count}, for a word without phones."
