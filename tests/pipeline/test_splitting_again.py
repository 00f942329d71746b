"""How speech is split when the model has learned from some of it before."""

from pathlib import Path

import numpy as np
import pytest

from pronvar.io.data_dir import Utterance
from pronvar.io.vosk_history import History
from pronvar.pipeline.copies import Copies
from pronvar.pipeline.holding_out import DATA_SIZES, hold_out_both
from pronvar.pipeline.splitting import DATA, Speech, split_speech


@pytest.mark.parametrize(("first", "repeated"), [(0, 1), (10, 0.5), (20, 0)])
def test_earlier_training_speech_is_trained_on_again_and_counted(monkeypatch, first, repeated):
    """Of the recordings 0 to 59, the first 20 were trained on, and the next 4 were the dev set."""
    hashes = [np.array([number], np.uint64) for number in range(60)]
    history = History().with_speech(hashes[:20], hashes[20:24])
    given = [Utterance(f"{number:02}", "ann", ("go",), None) for number in range(first, 60)]
    in_ledger = {(DATA, u.id): [int(u.id)] for u in given if int(u.id) < 24}
    copies = Copies({}, in_ledger, {(DATA, u.id): hashes[int(u.id)] for u in given})
    monkeypatch.setattr("pronvar.pipeline.splitting._find_copies", lambda *_: copies)
    speech = Speech(
        {DATA: given}, lambda said, _: hold_out_both(said, DATA_SIZES), None, history=history
    )
    sets = split_speech(speech, None, Path())
    train, dev, test = ({int(u.id) for u in part} for part in sets.data[:3])
    assert sets.repeated == repeated and set(range(first, 20)) <= train
    assert min(dev) >= 20 and min(test) >= 24 and not train & (dev | test)


def split_again(monkeypatch, given, trained_on):
    hashes = {(DATA, u.id): np.array([int(u.id)], np.uint64) for u in given}
    earlier = [(DATA, u.id) for u in trained_on]
    history = History().with_speech([hashes[key] for key in earlier], [])
    copies = Copies({}, {key: [number] for number, key in enumerate(earlier)}, hashes)
    monkeypatch.setattr("pronvar.pipeline.splitting._find_copies", lambda *_: copies)
    speech = Speech(
        {DATA: given}, lambda said, _: hold_out_both(said, DATA_SIZES), None, history=history
    )
    return split_speech(speech, None, Path())


def test_the_dev_set_is_new_speech_where_the_usual_one_was_trained_on(monkeypatch):
    given = [Utterance(f"{n:03}", f"s{n // 10:02}", ("go",), None) for n in range(240)]
    usual = {u.speaker for u in hold_out_both(given, DATA_SIZES).dev}
    sets = split_again(monkeypatch, given, [u for u in given if u.speaker in usual])
    train, dev, test = ({u.speaker for u in part} for part in sets.data[:3])
    assert usual <= train and len(dev) == len(test) == 3 and not train & (dev | test)
    assert sets.repeated == 1 and not sets.left_out and sets.data.by_speaker


def test_speakers_that_an_earlier_run_trained_on_are_not_called_new_voices(monkeypatch):
    given = [Utterance(f"{n:03}", f"s{n // 10:02}", ("go",), None) for n in range(240)]
    sets = split_again(monkeypatch, given, given[::2])
    assert sets.data.test and not set(sets.data.test) & set(given[::2])
    assert not sets.data.by_speaker
