"""The one option parser: argparse, fed from the dataclass or the function that takes the options.

    @dataclass(kw_only=True)
    class Pruning:
        threshold: int = option(100, "drop a variant at this count", "N", least=0)

    add_options(parser, Pruning)                        # --threshold N
    pruning = Pruning(**keywords_for(Pruning, vars(parser.parse_args())))

A parameter that is itself a dataclass stands for all of its fields.
"""

import argparse
import codecs
import inspect
import math
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import MISSING, field, fields, is_dataclass
from types import UnionType
from typing import Any, Literal, NoReturn, TypeVar, get_args, get_origin, get_type_hints

from pronvar.errors import InputError

T = TypeVar("T")
N = TypeVar("N", int, float)


class Parser(argparse.ArgumentParser):
    """A parser whose complaints are InputErrors, for scripts, which all fail with status 1."""

    def __init__(self) -> None:
        super().__init__(add_help=False, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see --help")


def option(default: Any = MISSING, help: str = "", metavar: str | None = None, **more: Any) -> Any:
    """Declare a dataclass field that is an option, and is required unless it has a `default`.

    `more` may have `choices`, and for a number `least` and `most`.
    """
    return field(default=default, metadata={"help": help, "metavar": metavar, **more})


def bounded(kind: Callable[[str], N], least: float, most: float = math.inf) -> Callable[[str], N]:
    """Return an argparse type that takes a finite number from `least` to `most`, inclusive."""

    def number(text: str) -> N:
        value = kind(text)
        if not least <= value <= most or math.isinf(value):
            limits = f"at least {least:g}" if math.isinf(most) else f"from {least:g} to {most:g}"
            raise argparse.ArgumentTypeError(f"must be {limits}")
        return value

    return number


def encoding_name(name: str) -> str:
    """Return Python's name for an encoding, as an argparse type."""
    try:
        return codecs.lookup(name).name
    except LookupError:
        raise argparse.ArgumentTypeError(f"unknown encoding {name!r}") from None


def parse_channel(text: str | None) -> int | Literal["mix"] | None:
    """Return the value of --channel as the readers take it, or raise InputError."""
    if text is None:
        return None
    if text != "mix" and not text.isdecimal():
        raise InputError("--channel is 0 for the left, 1 for the right, or mix")
    return "mix" if text == "mix" else int(text)


def _parameters(target: Callable[..., Any]) -> Iterator[tuple[inspect.Parameter, Any]]:
    """Yield each keyword-only parameter with its type, from which `| None` is taken off."""
    hints = get_type_hints(target)
    for name, parameter in inspect.signature(target).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY:
            kind = hints[name]
            yield parameter, get_args(kind)[0] if isinstance(kind, UnionType) else kind


def option_types(target: Callable[..., Any]) -> dict[str, Any]:
    """Return the type of each option that a function or a dataclass takes, by its Python name."""
    found: dict[str, Any] = {}
    for parameter, kind in _parameters(target):
        is_group = isinstance(kind, type) and is_dataclass(kind)
        found |= option_types(kind) if is_group else {parameter.name: kind}
    return found


def keywords_for(target: Callable[..., Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the keyword arguments of `target` from parsed options. None leaves the default."""
    keywords = {}
    for parameter, kind in _parameters(target):
        if isinstance(kind, type) and is_dataclass(kind):
            keywords[parameter.name] = kind(**keywords_for(kind, values))
        elif values.get(parameter.name) is not None:
            keywords[parameter.name] = values[parameter.name]
    return keywords


def add_options(parser: argparse.ArgumentParser, options: type, given: Container[str] = ()) -> None:
    """Add the fields that the dataclass `options` declares with `option`.

    A bool becomes a switch, and a Sequence an option that may be repeated. One without a
    default is required, unless the caller has it among `given`.
    """
    types = option_types(options)
    for declared in (f for f in fields(options) if f.metadata):
        settings, kind, default = dict(declared.metadata), types[declared.name], declared.default
        if kind is bool:
            settings = {"help": settings["help"], "action": "store_true", "default": None}
        elif get_origin(kind) is Sequence:
            settings |= {"type": get_args(kind)[0], "action": "append"}
        elif "least" in settings:
            settings["type"] = bounded(kind, settings.pop("least"), settings.pop("most", math.inf))
        else:
            settings["type"] = kind
        if type(default) in (int, float, str) and "(default" not in settings["help"]:
            settings["help"] += f" (default: {default})"
        name = "--" + declared.name.replace("_", "-")
        parser.add_argument(
            name, required=default is MISSING and declared.name not in given, **settings
        )


def parse_options(options: type[T], words: Sequence[str], **defaults: Any) -> T:
    """Make the dataclass `options` from a command's option words, which override `defaults`."""
    parser = Parser()
    add_options(parser, options, given=defaults)
    parser.set_defaults(**defaults)
    return options(**keywords_for(options, vars(parser.parse_args(words))))


def _kaldi_type(name: str, kind: Any) -> Callable[[str], Any]:
    """Return the argparse type of a script's option. An empty value leaves its default."""

    def value(text: str) -> Any:
        if not text and name != "cmd":  # an empty $train_cmd must not mean this machine
            return None
        if kind is bool:
            if text not in ("true", "false"):
                raise argparse.ArgumentTypeError("must be true or false")
            return text == "true"
        if kind in (int, float) and not kind(text) >= (-math.inf if name == "penalty" else 0):
            raise argparse.ArgumentTypeError("must be a number from 0 up")
        return kind(text)

    value.__name__ = kind.__name__  # argparse names it in its message
    return value


def parse_kaldi_options(
    words: Sequence[str], types: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """Parse the options that begin `words`, and return those that are given and the other words.

    As in Kaldi's scripts, each option has a value, which may begin with a dash. That of a switch is
    `true` or `false`.

    >>> parse_kaldi_options("--nj 4 --boost true data".split(), {"nj": int, "boost": bool})
    ({'nj': 4, 'boost': True}, ['data'])
    """
    parser, rest, pairs = Parser(), list(words), []
    for name, kind in types.items():
        parser.add_argument("--" + name.replace("_", "-"), type=_kaldi_type(name, kind))
    while rest and rest[0].startswith("-") and rest[0] != "-":
        name = rest.pop(0).replace("_", "-")
        pairs.append(f"{name}={rest.pop(0)}" if rest else name)
    parsed = vars(parser.parse_args(pairs))
    return {name: value for name, value in parsed.items() if value is not None}, rest
