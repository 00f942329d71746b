"""A user's script for the extra `align`, for check_install.sh: the aligner and the drop-in."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from praatio import textgrid

import pronvar

prompts = Path(sys.argv[1])
assert "site-packages" in pronvar.__file__ and not find_spec("k2") and not find_spec("lhotse")

said = [line.split() for line in (prompts / "train/text").read_text("utf-8").splitlines()]
said.sort(key=lambda row: "PLEASE" not in row)
said = dict([(name, words) for name, *words in said if 3 <= len(words) <= 6][:24])
Path("data").mkdir(exist_ok=True)
for name in "text", "wav.scp", "utt2spk":
    lines = (prompts / "train" / name).read_text("utf-8").splitlines(keepends=True)
    Path("data", name).write_text("".join(x for x in lines if x.split()[0] in said), "utf-8")
# The dictionary is wrong about one word, so the speaker's form is there to be learned.
words = pronvar.read_lexicon(prompts / "dict").restricted_to({w for u in said.values() for w in u})
wrong = pronvar.Variant(("P", "L", "IY1", "N"))
pronvar.write_dict_dir(words.updated({"PLEASE": [wrong]}), Path("dict"))

subprocess.run(["pronvar", "align", "--nj", "1", "data", "dict", "aligned"], check=True)
name = next(iter(said))
grid = textgrid.openTextgrid(str(next(Path("aligned").rglob(f"{name}.TextGrid"))), False)
assert [word.label.upper() for word in grid.tiers[0].entries] == said[name]

subprocess.run(["pronvar", "install-steps"], check=True)
command = "steps_pron/learn_lexicon.sh", "--nj", "1", "--stages", "soft"
places = "data", "dict", "learned"
refused = subprocess.run([*command, *places], capture_output=True, text=True)
assert refused.returncode == 1 and "--decoder kaldi-decoder" in refused.stderr, refused
printed = subprocess.check_output([*command, "--decoder", "kaldi-decoder", *places], text=True)
assert "The judge was kaldi-decoder." in printed, printed

pronvar.learn_lexicon(*places, method="phone_rec", judge=False, decoder="kaldi-decoder", nj=1)
forms = [variant.phones for variant in pronvar.read_lexicon("learned")["PLEASE"]]
assert any(form[-1] != "N" for form in forms), forms
