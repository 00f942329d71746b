"""Learn how words are really pronounced. The names in `__all__` are the whole public API."""

__version__ = "0.1.0"

from pronvar.api.adapting import adapt
from pronvar.api.learning import learn_lexicon
from pronvar.errors import InputError
from pronvar.lexicon.dict_dir import read_lexicon, write_dict_dir
from pronvar.lexicon.model import Lexicon, Variant
from pronvar.progress import Progress
from pronvar.results import AdaptResult, LearnResult, WerChange

__all__ = [
    "AdaptResult",
    "InputError",
    "LearnResult",
    "Lexicon",
    "Progress",
    "Variant",
    "WerChange",
    "adapt",
    "learn_lexicon",
    "read_lexicon",
    "write_dict_dir",
]
