"""Where the drop-in can tell that the acoustic model was trained on the user's speech."""

import pytest

from helpers import write
from pronvar.io.data_dir import Utterance
from pronvar.pipeline.holding_out import Split
from pronvar.pipeline.trained_on import bundled_training_speech, kaldi_training_speech

KNOWN, OTHER_WORDS, NEW = (
    Utterance(utt, "s", (word,)) for utt, word in [("u1", "YES"), ("u1", "NO"), ("u2", "YES")]
)
GMM = '# gmm-acc-stats-ali 1.mdl "ark,s,cs:apply-cmvn scp:data/sp/split4/1/feats.scp ark:- |"\n'
CHAIN = (
    '# Running on a\n# nnet3-chain-get-egs "ark:filter_scp.pl data/sp/split9utt/1/feats.scp |"\n'
)


@pytest.mark.parametrize(
    ("trained", "log", "command"),
    [("exp/tri", "log/acc.1.1.log", GMM), ("exp/chain/tdnn", "egs/log/get_egs.1.log", CHAIN)],
)
def test_training_logs_tell_also_for_a_copy_of_the_model(tmp_path, trained, log, command):
    write(tmp_path / "data/sp/text", "u1 YES\n")
    write(tmp_path / trained / log, command)
    for name, content in ("", "a"), ("_ali", "a"), ("_other", "b"):
        write(tmp_path / f"{trained}{name}/final.mdl", content)
    write(tmp_path / f"{trained}_other/log/align.1.log", GMM)  # aligning is not training
    for name in "", "_ali":
        speech = kaldi_training_speech(tmp_path / f"{trained}{name}")
        assert list(map(speech.has, [KNOWN, OTHER_WORDS, NEW])) == [True, False, False]
    assert kaldi_training_speech(tmp_path / f"{trained}_other") is None
    (tmp_path / "data/sp/text").unlink()
    assert kaldi_training_speech(tmp_path / trained) is None


def test_each_set_with_the_bundled_recognizers_speech_gets_one_warning():
    ids = "19-198-0001", "lbi-19-198-0002-17", "1089-134686-0000", "119-198-0001"
    known, renamed, *others = (Utterance(utt, "s", ()) for utt in ids)
    speech = bundled_training_speech()
    assert list(speech.warnings(Split(others, others, others))) == []
    train, dev = speech.warnings(Split([known, *others], held := [renamed], held))
    assert "1 of the training set's 3" in train and "hides variants" in train
    assert "1 of the dev set's 1" in dev and "flatters the baseline" in dev
    (test,) = speech.warnings(Split(others, others, [known]))
    assert "--test-data" in test
