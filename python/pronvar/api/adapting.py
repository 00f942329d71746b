"""`pronvar.adapt`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from pronvar.api.arguments import Place, options_from
from pronvar.progress import Progress
from pronvar.results import MAX_HARM, AdaptResult

if TYPE_CHECKING:
    from pronvar.adaptation.options import AdaptOptions


def _adapt_here(options: AdaptOptions) -> AdaptResult:
    from pronvar.adaptation.workflow import adapt_model

    return adapt_model(options)


def adapt(
    model: Place,
    out: Place,
    *,
    data: Place | None = None,
    retrain: bool = False,
    transcribe: bool = False,
    teacher: Place | None = None,
    language: str | None = None,
    grammar: Place | None = None,
    keep_data: Place | None = None,
    test_data: Place | None = None,
    full_gain: bool = False,
    max_harm: float = MAX_HARM,
    add: Place | None = None,
    written_forms: bool = False,
    word_prob: float | None = None,
    remove: Place | None = None,
    text: Place | Sequence[Place] | None = None,
    text_weight: float | None = None,
    penalty: float | None = None,
    groups: Place | None = None,
    lexicon: Place | None = None,
    lm: Place | None = None,
    audio_mb: float = 8,
    device: str | None = None,
    changes: Place | None = None,
    columns: str | Sequence[str] = (),
    channel: int | str | None = None,
    allow_commands: bool = False,
    overwrite: bool = False,
    work_dir: Place | None = None,
    keep_work: bool = False,
    nj: int | None = None,
    dry_run: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> AdaptResult:
    """Write `out`, a copy of the Vosk `model` that suits your words, text and speakers.

    Each argument is the option of `pronvar adapt` with that name. Bad input raises `InputError`.
    `progress` is called with each message, and every second or so in a long step.

        result = pronvar.adapt("vosk-model-small-en-us", "my-model", data="recordings")
        print(result.wer.before, result.wer.after)
    """
    arguments = dict(locals())
    from pronvar.adaptation.options import AdaptOptions
    from pronvar.pipeline.execution.fresh_process import in_fresh_process

    options = options_from(arguments, AdaptOptions)
    return in_fresh_process(partial(_adapt_here, options), progress)
