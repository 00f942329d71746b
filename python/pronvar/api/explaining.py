"""`pronvar.why`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pronvar.adaptation.why.result import WhyResult
from pronvar.api.arguments import Place
from pronvar.progress import Progress

if TYPE_CHECKING:
    from pronvar.adaptation.why.options import WhyOptions


def _explain_here(options: WhyOptions) -> WhyResult:
    from pronvar.adaptation.why.workflow import explain_recording

    return explain_recording(options)


def why(
    model: Place,
    audio: Place,
    said: Place,
    *,
    channel: int | str | None = None,
    lexicon: Place | None = None,
    lm: Place | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> WhyResult:
    """Say why the Vosk `model` missed words of the recording `audio`, and what would mend them.

    `said` is the words, or the path of a transcript. The other arguments are the options of
    `pronvar why` with those names. Bad input raises `InputError`.

        result = pronvar.why("vosk-model-small-en-us", "call.wav", "restart the kubernetes pod")
        print([(missed.word, missed.cause) for missed in result.missed], result.add)
    """
    from pronvar.adaptation.why.options import WhyOptions
    from pronvar.pipeline.execution.fresh_process import in_fresh_process

    options = WhyOptions(
        model=Path(model),
        audio=Path(audio),
        said=said if isinstance(said, str) else Path(said),
        channel=None if channel is None else str(channel),
        lexicon=None if lexicon is None else Path(lexicon),
        lm=None if lm is None else Path(lm),
    )
    return in_fresh_process(partial(_explain_here, options), progress)
