"""Learn how words are really pronounced. The names in `__all__` are the whole public API."""

__version__ = "0.1.0"

from pronvar.adaptation.why.result import WhyResult
from pronvar.api.adapting import adapt
from pronvar.api.aligning import align, rates
from pronvar.api.evaluating import evaluate
from pronvar.api.explaining import why
from pronvar.api.history import ModelHistory, history
from pronvar.api.learning import learn_lexicon
from pronvar.api.scripting import script
from pronvar.errors import InputError
from pronvar.lexicon.dict_dir import read_lexicon, write_dict_dir
from pronvar.lexicon.model import Lexicon, Variant
from pronvar.pipeline.align.results import AlignResult, RatesResult
from pronvar.progress import Progress
from pronvar.results import AdaptResult, EvaluateResult, LearnResult, ScriptResult, WerChange

__all__ = [
    "AdaptResult",
    "AlignResult",
    "EvaluateResult",
    "InputError",
    "LearnResult",
    "Lexicon",
    "ModelHistory",
    "Progress",
    "RatesResult",
    "ScriptResult",
    "Variant",
    "WerChange",
    "WhyResult",
    "adapt",
    "align",
    "evaluate",
    "history",
    "learn_lexicon",
    "rates",
    "read_lexicon",
    "script",
    "why",
    "write_dict_dir",
]
