"""`pronvar.script`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from pronvar.api.arguments import Place, options_from
from pronvar.progress import Progress
from pronvar.results import ScriptResult

if TYPE_CHECKING:
    from pronvar.adaptation.script.options import ScriptOptions


def _write_here(options: ScriptOptions) -> ScriptResult:
    from pronvar.adaptation.script.workflow import write_script

    return write_script(options)


def script(
    model: Place,
    out: Place,
    *,
    add: Place | None = None,
    text: Place | Sequence[Place] | None = None,
    minutes: float = 10,
    columns: str | Sequence[str] = (),
    lexicon: Place | None = None,
    lm: Place | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> ScriptResult:
    """Write OUT/script.txt, lines to read aloud that cover your words and the model's phones.

    Each argument is the option of `pronvar script` with that name. Bad input raises `InputError`.
    Once the recordings are in `out`, that folder is the `data` of `pronvar.adapt`.

        result = pronvar.script("vosk-model-small-en-us", "recordings", add="words.txt")
        print(result.lines[0], result.minutes)
    """
    arguments = dict(locals())
    from pronvar.adaptation.script.options import ScriptOptions
    from pronvar.pipeline.execution.fresh_process import in_fresh_process

    options = options_from(arguments, ScriptOptions)
    return in_fresh_process(partial(_write_here, options), progress)
