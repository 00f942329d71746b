"""Learn how words are really pronounced. The names in `__all__` are the whole public API."""

from pronvar.errors import InputError
from pronvar.lexicon.dict_dir import read_lexicon, write_dict_dir
from pronvar.lexicon.model import Lexicon, Variant

__all__ = ["InputError", "Lexicon", "Variant", "read_lexicon", "write_dict_dir"]
__version__ = "0.1.0"
