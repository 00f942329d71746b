"""HTML in which text is always escaped."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape


class Markup(str):
    """Text that is HTML already."""


def _joined(children: Iterable[object]) -> Markup:
    return Markup("".join(c if isinstance(c, Markup) else escape(str(c)) for c in children))


def tag(name: str, /, *children: object, **attributes: object) -> Markup:
    """`class_` is written as `class`, and `text_anchor` as `text-anchor`."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{listed}>{_joined(children)}</{name}>")


def table(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    """page.js sorts it by the column whose heading is pressed."""
    head = tag("tr", *(tag("th", tag("button", text), scope="col") for text in header))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    whole = tag("table", tag("thead", head), tag("tbody", *body), class_="sortable", id=name)
    return tag("div", whole, class_="scroll", tabindex=0)
