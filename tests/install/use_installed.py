"""A user's script, for check_install.sh."""

import json
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import soundfile
import vosk
from scipy.signal import resample_poly

import pronvar

extra, model, prompts = sys.argv[1], sys.argv[2], Path(sys.argv[3])
assert "site-packages" in pronvar.__file__ and not shutil.which("fstconvert")
assert not find_spec("k2") and bool(find_spec("torch")) == (extra == "retrain")

audio = dict(
    line.split(maxsplit=1) for line in (prompts / "wav.scp").read_text("utf-8").splitlines()
)
said = [line.split() for line in (prompts / "text").read_text("utf-8").splitlines()]
said = [(name, words) for name, *words in said if "CONFERENCE" in words and len(words) < 8][:12]
rows = "".join(f"{audio[name]},{' '.join(words)}\n" for name, words in said)
Path("table.csv").write_text("path,text\n" + rows.replace("CONFERENCE", "konférens"), "utf-8")
Path("words.txt").write_text("konférens = conference\n", "utf-8")
command = "pronvar", "adapt", "--add", "words.txt", "--word-prob", "0.5", "--data", "table.csv"
options = "--penalty", "0", "--json", *["--retrain"] * (extra == "retrain")
result = json.loads(subprocess.check_output([*command, *options, model, "out"]))
assert result["wer"]["after"] < result["wer"]["before"], result

vosk.SetLogLevel(-1)
samples, rate = soundfile.read(audio[said[0][0]], dtype="int16")
samples = resample_poly(samples.astype(float), 16000, rate).clip(-32768, 32767).astype("<i2")
recognizer = vosk.KaldiRecognizer(vosk.Model("out"), 16000)
recognizer.AcceptWaveform(samples.tobytes())
assert "konférens" in json.loads(recognizer.FinalResult())["text"]

subprocess.run(["pronvar", "convert", "--to", "lexicon", "out", "lexicon.txt"], check=True)
assert "konférens" in pronvar.read_lexicon("lexicon.txt")
assert not Path("out.work").exists()
