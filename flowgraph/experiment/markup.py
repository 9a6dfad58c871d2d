"""Building HTML in which text stays text: only `Markup` goes in unescaped."""

from collections.abc import Iterable, Sequence
from html import escape


class Markup(str):
    """HTML that is already safe."""


def tag(name: str, /, *children: str, **attributes: str) -> Markup:
    """An element. A trailing underscore is dropped from an attribute, as in `class_`."""
    written = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    if name in ("img", "meta", "link"):
        return Markup(f"<{name}{written}>")
    inside = "".join(each if isinstance(each, Markup) else escape(each) for each in children)
    return Markup(f"<{name}{written}>{inside}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], kind: str) -> Markup:
    """A table that scrolls sideways on a narrow screen."""
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body, class_=kind), class_="scroll")
