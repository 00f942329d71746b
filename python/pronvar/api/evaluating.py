"""`pronvar.evaluate`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from pronvar.api.arguments import Place, options_from
from pronvar.progress import Progress
from pronvar.results import EvaluateResult

if TYPE_CHECKING:
    from pronvar.adaptation.comparison.options import EvaluateOptions


def _evaluate_here(options: EvaluateOptions) -> EvaluateResult:
    from pronvar.adaptation.comparison.workflow import evaluate_models

    return evaluate_models(options)


def evaluate(
    data: Place,
    models: Place | Sequence[Place],
    *,
    words: Place | None = None,
    grammar: Place | None = None,
    groups: Place | None = None,
    report: Place | None = None,
    audio_mb: float = 8,
    columns: str | Sequence[str] = (),
    channel: int | str | None = None,
    allow_commands: bool = False,
    nj: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> EvaluateResult:
    """Measure one Vosk model or several on the transcribed speech of `data`, and compare them.

    Each argument is the option of `pronvar evaluate` with that name. Bad input raises `InputError`.
    `progress` is called with each message, and every second or so in a long step.

        result = pronvar.evaluate("recordings", ["vosk-model-small-en-us", "my-model"])
        print([model.wer for model in result.models], result.worse)
    """
    arguments = dict(locals())
    from pronvar.adaptation.comparison.options import EvaluateOptions
    from pronvar.pipeline.execution.fresh_process import in_fresh_process

    options = options_from(arguments, EvaluateOptions)
    return in_fresh_process(partial(_evaluate_here, options), progress)
