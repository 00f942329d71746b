"""`pronvar.align` and `pronvar.rates`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from pronvar.api.arguments import Place, options_from
from pronvar.pipeline.align.results import AlignResult, RatesResult
from pronvar.progress import Progress, reporting_to

if TYPE_CHECKING:
    from pronvar.pipeline.align.options import AlignOptions


def _align_here(options: AlignOptions) -> AlignResult:
    from pronvar.pipeline.align.workflow import align_speech

    return align_speech(options)


def align(
    data: Place,
    lexicon: Place,
    out: Place,
    *,
    model: Place | None = None,
    rule: str | Sequence[str] = (),
    rules: Place | None = None,
    groups: Place | None = None,
    speaker_characters: int | None = None,
    keep_all: bool = False,
    tree: Place | None = None,
    phones: Place | None = None,
    feature_config: Place | None = None,
    ivector_extractor: Place | None = None,
    columns: str | Sequence[str] = (),
    channel: int | str | None = None,
    allow_commands: bool = False,
    overwrite: bool = False,
    nj: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> AlignResult:
    """Write `out`, with a TextGrid for each recording of `data`, a token table and rates.

    Each argument is the option of `pronvar align` with that name. Bad input raises `InputError`.
    `progress` is called with each message, and every second or so in a long step.

        result = pronvar.align("recordings", "cmudict", "aligned")
        print(result.textgrids, result.left_out, result.unknown_words)
    """
    arguments = dict(locals())
    from pronvar.pipeline.align.options import AlignOptions
    from pronvar.pipeline.execution.fresh_process import in_fresh_process

    options = options_from(arguments, AlignOptions)
    return in_fresh_process(partial(_align_here, options), progress)


def rates(
    aligned: Place,
    out: Place,
    *,
    rule: str | Sequence[str] = (),
    rules: Place | None = None,
    groups: Place | None = None,
    lexicon: Place | None = None,
    columns: str | Sequence[str] = (),
    overwrite: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> RatesResult:
    """Write `out`, with how often each rule and variant occurs in what `align` wrote.

    Each argument is the option of `pronvar rates` with that name. Bad input raises `InputError`.

        result = pronvar.rates("aligned", "final-t", rule="T -> 0 / _ #", groups="groups.csv")
        for rate in result.rates:
            print(rate.group, rate.rate, rate.low, rate.high)
    """
    arguments = dict(locals())
    from pronvar.pipeline.align.counting import count_rates
    from pronvar.pipeline.align.options import RatesOptions

    with reporting_to(progress):
        return count_rates(options_from(arguments, RatesOptions))
