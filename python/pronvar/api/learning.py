"""`pronvar.learn_lexicon`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pronvar.api.arguments import Place, values_from
from pronvar.progress import Progress
from pronvar.results import MAX_GROWTH, MAX_HARM, LearnResult


def _learn_here(data: Path, lexicon: Path, out: Path, values: Mapping[str, Any]) -> LearnResult:
    from pronvar.io.locks import claimed
    from pronvar.options import keywords_for
    from pronvar.pipeline import drop_in
    from pronvar.pipeline.execution.runner import open_runner

    keywords = keywords_for(drop_in.learn_lexicon, values)
    with claimed(out), open_runner(values["nj"], values["cmd"], values["decoder"]) as runner:
        return drop_in.learn_lexicon(runner, data, lexicon, out, **keywords)


def learn_lexicon(
    data: Place,
    lexicon: Place,
    out: Place,
    *,
    method: str = "auto",
    kaldi_model: Place | None = None,
    tokens: Place | None = None,
    dev_data: Place | None = None,
    test_data: Place | None = None,
    lm: Place | None = None,
    keep_data: Place | None = None,
    max_harm: float = MAX_HARM,
    max_growth: float = MAX_GROWTH,
    rules: Place | None = None,
    silence_probs: bool = False,
    new_words: bool = False,
    judge: bool = True,
    decoder: str = "k2",
    work_dir: Place | None = None,
    nj: int = 2,
    cmd: str = "pronvar launch",
    progress: Callable[[Progress], None] | None = None,
) -> LearnResult:
    """Write `out`, a dict dir with the variants of `lexicon` that the speech of `data` has.

    Each argument is the option of steps_pron/learn_lexicon.sh with that name. Bad input raises
    `InputError`. `progress` is called with each message, and every second or so in a long step.
    """
    arguments = dict(locals())
    from pronvar.pipeline.drop_in_options import LearnOptions
    from pronvar.pipeline.execution.fresh_process import in_fresh_process

    values = values_from(arguments | {"rules": rules or None}, LearnOptions)
    return in_fresh_process(
        partial(_learn_here, Path(data), Path(lexicon), Path(out), values), progress
    )
