"""An acoustic model of the Montreal Forced Aligner (MFA), as a Kaldi model's directory.

It is a Kaldi GMM system whose feature settings are in meta.json, and whose final.mat is called
lda.mat. The defaults here are those that MFA 3 takes for a setting that the file lacks.
"""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from pronvar.acoustic.kaldi.stream import Stream
from pronvar.acoustic.kaldi.transitions import read_transitions
from pronvar.errors import InputError
from pronvar.io.plain_text import whole_text
from pronvar.io.writing import write_lines

_META_FILES, _MOST_META_BYTES = ("meta.json", "meta.yaml"), 20_000_000
_SAME_FILES = "final.mdl", "final.alimdl", "tree", "phones.txt"
_POSITIONS = "_B", "_E", "_I", "_S"
# For each of Kaldi's options, MFA's name and its default.
_Settings = Mapping[str, tuple[str, float | bool]]
_FRAMES: _Settings = {
    "sample-frequency": ("sample_frequency", 16000),
    "frame-shift": ("frame_shift", 10),
    "frame-length": ("frame_length", 25),
    "snip-edges": ("snip_edges", True),
}
_MFCC: _Settings = {
    **_FRAMES,
    "dither": ("dither", 0.0),
    "preemphasis-coefficient": ("preemphasis_coefficient", 0.97),
    "num-mel-bins": ("num_mel_bins", 23),
    "low-freq": ("low_frequency", 20),
    "high-freq": ("high_frequency", 7800),
    "num-ceps": ("num_coefficients", 13),
    "use-energy": ("use_energy", False),
    "energy-floor": ("energy_floor", 0.0),
    "raw-energy": ("raw_energy", True),
    "cepstral-lifter": ("cepstral_lifter", 22),
}
_PITCH: _Settings = {
    **_FRAMES,
    "min-f0": ("min_f0", 50),
    "max-f0": ("max_f0", 800),
    "penalty-factor": ("penalty_factor", 0.1),
    "delta-pitch": ("delta_pitch", 0.005),
    "add-pov-feature": ("use_voicing", True),
    "add-normalized-log-pitch": ("normalize_pitch", True),
    "add-raw-log-pitch": ("raw_pitch", False),
    "add-delta-pitch": ("use_delta_pitch", False),
}
_SPLICE: _Settings = {
    "left-context": ("splice_left_context", 3),
    "right-context": ("splice_right_context", 3),
}


def meta_file(directory: Path) -> Path | None:
    """Return the file that describes the MFA model in `directory`, or None if it holds none."""
    found = (directory / name for name in _META_FILES if (directory / "final.mdl").is_file())
    return next(filter(Path.is_file, found), None)


def _read_meta(path: Path) -> dict[str, Any]:
    text = whole_text(path, _MOST_META_BYTES, "is it MFA's?")
    try:
        meta = json.loads(text) if path.suffix == ".json" else yaml.safe_load(text)
    except (ValueError, yaml.YAMLError):
        meta = None
    if not isinstance(meta, dict) or not isinstance(meta.get("features"), dict):
        raise InputError("does not give an MFA model's `features`; copy the model again", path)
    return meta


def _options(settings: _Settings, features: Mapping[str, Any], path: Path) -> list[str]:
    """Return the settings as Kaldi's options. `path` is for messages."""
    options = []
    for option, (name, default) in settings.items():
        if not isinstance(value := features.get(name, default), int | float):
            raise InputError(f"gives {name} as {value!r}; expected such as {default}", path)
        options.append(f"--{option}={str(value).lower()}")
    return options


def _phone_table(meta: Mapping[str, Any], model: Path) -> list[str]:
    """Return the lines of phones.txt, for a model from before MFA shipped that.

    MFA then numbered silence first, and last its sorted phones, each in four word positions.
    """
    if isinstance(mapping := meta.get("phone_mapping"), dict):
        return [f"{phone} {number}" for phone, number in mapping.items()]
    speech = [f"{p}{at}" for p in sorted(map(str, meta.get("phones", ()))) for at in _POSITIONS]
    units = len(read_transitions(Stream(model)).pdf_classes) - 1
    for silences in ("sil", "spn"), ("sil", "sp", "spn"):
        names = [*(phone + at for phone in silences for at in ("", *_POSITIONS)), *speech]
        if len(names) == units:
            return [f"{name} {number}" for number, name in enumerate(["<eps>", *names])]
    raise InputError("has no phones.txt beside it; take a model of MFA 2.0 or later", model)


def write_as_kaldi(meta_path: Path, out: Path) -> None:
    """Write the MFA model that `meta_path` describes into `out`, in the layout of steps/."""
    source, meta = meta_path.parent, _read_meta(meta_path)
    features = {name: value for name, value in meta["features"].items() if value is not None}
    for name, target in {**{name: name for name in _SAME_FILES}, "lda.mat": "final.mat"}.items():
        if (source / name).is_file():
            shutil.copyfile(source / name, out / target)
    if not (out / "phones.txt").exists():
        write_lines(out / "phones.txt", _phone_table(meta, source / "final.mdl"))
    write_lines(out / "conf/mfcc.conf", _options(_MFCC, features, meta_path))
    write_lines(out / "splice_opts", _options(_SPLICE, features, meta_path))
    cmvn = _options({"norm-means": ("uses_cmvn", True)}, features, meta_path)
    if features.get("use_pitch"):
        features["raw_pitch"] = not features.get("normalize_pitch", True)
        write_lines(out / "conf/pitch.conf", _options(_PITCH, features, meta_path))
        # MFA appends the pitch features after it has taken the mean off.
        first = int(features.get("num_coefficients", 13))
        count = 1 + bool(features.get("use_voicing", True)) + bool(features.get("use_delta_pitch"))
        cmvn.append(f"--skip-dims={':'.join(map(str, range(first, first + count)))}")
    write_lines(out / "cmvn_opts", cmvn)
