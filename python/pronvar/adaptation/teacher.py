"""The model of --teacher: where it is, its download, and the language that it is told to write."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from pronvar.adaptation.whisper import without_telemetry
from pronvar.errors import InputError
from pronvar.extras import require
from pronvar.io.stamps import file_digest
from pronvar.pipeline.execution.fresh_process import in_fresh_process
from pronvar.progress import note, working_on

DEFAULT_TEACHER = "small"
_MEGABYTES = {"tiny": 80, "base": 150, "small": 490, "medium": 1500, "large": 3100}
_FILES = "model.bin", "tokenizer.json"  # without the second, faster-whisper would go online
_ON_THE_HUB = re.compile(r"\w[\w-]*/[\w.-]+")
_WHISPERS_CODES = {"kz": "kk"}  # where those of num2words differ
# Whisper often takes an accent for the speaker's first language, but seldom so surely.
_SURE, _LIKELY, _RULED_OUT = 0.95, 0.7, 0.01


def _check_folder(folder: Path, name: str) -> Path:
    if missing := [file for file in _FILES if not (folder / file).is_file()]:
        raise InputError(
            f"has no {missing[0]}, so it is no model for faster-whisper. Convert it with "
            "`ct2-transformers-converter --model MODEL --output_dir FOLDER --copy_files "
            "tokenizer.json preprocessor_config.json`",
            name,
        )
    return folder


def _cached(name: str) -> Path | None:
    """Return the folder of a model that was downloaded before, without going online."""
    without_telemetry()
    from faster_whisper import available_models, download_model

    is_on_hub = _ON_THE_HUB.fullmatch(name) and not Path(name).parent.exists()
    if name not in available_models() and not is_on_hub:
        names = ", ".join(available_models())
        raise InputError(f"--teacher {name} is no folder, nor one of these models: {names}")
    with suppress(OSError):
        folder = Path(download_model(name, local_files_only=True))
        if all((folder / file).is_file() for file in _FILES):
            return folder
    return None


class Teacher:
    """A Whisper model by its folder, or by its name in faster-whisper or on the Hugging Face Hub.

    Making one checks the name, and downloads nothing. `label` tells it from other models.
    """

    def __init__(self, name: str | None) -> None:
        require("faster_whisper")
        self.name = self.label = name = name or DEFAULT_TEACHER
        self._folder: Path | None
        if Path(name).is_dir() and (name not in _MEGABYTES or Path(name, _FILES[0]).exists()):
            self._folder = _check_folder(Path(name).resolve(), name)
            self.label = f"{self._folder.name} {file_digest(self._folder / _FILES[0])[:8]}"
        else:
            self._folder = in_fresh_process(partial(_cached, name), None)

    @property
    def _download(self) -> str:
        size = _MEGABYTES.get(re.split(r"[.-]", self.name)[0])
        return "from the Hugging Face Hub" + (f" (about {size:,} MB)" if size else "")

    def description(self, language: str | None) -> Iterator[str]:
        """Yield the lines of the preview. `language` is the user's or the model's, if known."""
        spoken = f"`{language}`" if language else "that which it hears"
        yield f"The teacher is Whisper {self.name}, and the language is {spoken}."
        if not self._folder:
            yield f"  It will be downloaded once, {self._download}."
        yield "  It runs on this machine. No audio or text is sent anywhere."

    def folder(self) -> Path:
        """Return the model's folder, after downloading it if need be."""
        if self._folder:
            return self._folder
        without_telemetry()
        from faster_whisper import download_model
        from huggingface_hub.constants import HF_HUB_CACHE

        note(f"Downloading Whisper {self.name} {self._download} to {HF_HUB_CACHE}")
        try:
            with working_on("downloading"):
                folder = Path(download_model(self.name))
        except Exception as error:  # of the hub's client, or of whichever HTTP library that uses
            raise InputError(
                f"could not download Whisper {self.name} ({' '.join(str(error).split())[:300]}). "
                "Check the name and the network, or download it elsewhere and give "
                "--teacher FOLDER"
            ) from None
        return _check_folder(folder, self.name)


def checked_language(code: str, known: Sequence[str]) -> str:
    """Return Whisper's form of a code such as `pt_BR`, if that is among the `known` ones."""
    language = re.split("[-_]", code.lower())[0]
    if (language := _WHISPERS_CODES.get(language, language)) not in known:
        raise InputError(
            f"the teacher does not know the language `{code}`; choose another --teacher, or "
            f"give --language with one of: {', '.join(sorted(known))}"
        )
    return language


def chosen_language(of_model: str | None, heard: Mapping[str, float], known: Sequence[str]) -> str:
    """Return the Vosk model's language, or if that is None the one that the teacher hears.

    `heard` has each language's probability, and is empty if the teacher cannot tell. Told the wrong
    language, Whisper translates. So a conflict or a doubt raises InputError.
    """
    best = max(heard, key=heard.__getitem__, default="")
    if of_model:
        language = checked_language(of_model, known)
        if best and heard[best] > _SURE and heard[language] < _RULED_OUT:
            raise InputError(
                f"the model's language seems to be `{language}`, but the teacher hears `{best}` "
                f"({heard[best]:.0%}). Check the model and the recordings, and if they are right, "
                "name their language with --language"
            )
        return language
    if heard.get(best, 0) < _LIKELY:
        guess = f" (perhaps `{best}`, {heard[best]:.0%})" if best else ""
        problem = f"neither the model's words nor the speech show the language{guess}"
        raise InputError(f"{problem}; name it, as in --language de")
    return best
