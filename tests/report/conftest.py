import numpy as np
import pytest
import soundfile

from helpers import lexicon, write
from pronvar import Variant, write_dict_dir

HEADER = (
    "condition set against wer errors words gain gain_low gain_high p_value vars_per_word cheating"
    " confusability entropy homophone_rate"
)
RESULTS = """baseline dev baseline 50 50 100 0 0 0 1 1 0 1.5 2 0
baseline test baseline 50 50 100 0 0 0 1 1 0 1.5 2 0
learned dev baseline 40 40 100 10 5 15 0.01 1.25 0 2.5 3 40
learned test baseline 45 45 100 5 1 9 0.02 1.25 0 2.5 3 40
lucky dev baseline 49 49 100 1 -4 6 0.5 1 0 1.5 2 0
lucky test baseline 9 9 100 41 35 47 0.001 1 0 1.5 2 0
oracle dev baseline 5 5 100 45 40 50 0.001 1 1 1.5 2 0
oracle test baseline 100 100 100 -50 -55 -45 0.001 1 1 1.5 2 0"""


def tsv(path, text):
    """Cells are separated by spaces, and `_` is a space within one."""
    head, *rows = text.splitlines()
    lines = [head.replace(" ", "\t"), *(r.replace(" ", "\t").replace("_", " ") for r in rows)]
    write(path, "\n".join(lines) + "\n")


@pytest.fixture
def exp(tmp_path):
    """THREE gains the form of TREE, which fixes two of its tokens and takes one of TREE's."""
    exp, data = tmp_path / "exp/toy", tmp_path / "data/toy"
    base = lexicon("THREE TH R IY; TREE T R IY; </script> R; <unk> IY")
    learned = base.updated({"THREE": [*base["THREE"], Variant(("T", "R", "IY"), 0.5, "tree")]})
    write_dict_dir(learned, exp / "dict/learned")
    tsv(exp / "results.tsv", f"{HEADER}\n{RESULTS}")
    write(data / "test/text", "a THREE THREE\nb TREE </script>\n")
    write(data / "test/utt2spk", "a <b>ann\nb bob\n")
    write(exp / "decode/baseline/test/hyp.txt", "a TREE <unk>\nb TREE </script>\n")
    write(exp / "decode/learned/test/hyp.txt", "a THREE THREE\nb THREE </script>\n")
    said = "a THREE T_R_IY\n" * 2 + "b THREE T_R_IY\nb </script> R"
    tsv(exp / "decode/learned/test/tokens.tsv", "utt word observed\n" + said)
    rows = "utt word observed start end canonical realized\nu THREE T_R_IY 0.2 0.6 TH_R_IY T_R_-"
    for name in "evidence", "measure/learned/aligned":
        tsv(exp / name / "tokens.tsv", rows)
    write(data / "train/text", "u THREE\n")
    write(data / "train/wav.scp", f"u {tmp_path / 'u.wav'}\n")
    soundfile.write(tmp_path / "u.wav", 0.1 * np.sin(np.arange(16000) / 8), 16000)
    return exp
