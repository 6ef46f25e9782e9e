"""HTML in which text stays text: only what `tag` made is markup."""

from collections.abc import Iterable
from html import escape
from typing import TypeAlias

from apophis_cli.report.text import inert_lines


class Markup(str):
    """Text that is already HTML."""


Children: TypeAlias = "str | int | None | Iterable[Children]"


def tag(name: str, /, *content: Children, **attributes: str | float) -> Markup:
    """`class_` stands for `class`, and `aria_label` for `aria-label`."""
    written = "".join(
        f' {key.strip("_").replace("_", "-")}="{_html(str(value))}"' for key, value in attributes.items()
    )
    return Markup(f"<{name}{written}>{_html(content)}</{name}>")


def table(headings: Iterable[str], rows: Iterable[Iterable[Children]]) -> Markup:
    head = tag("thead", tag("tr", (tag("th", heading) for heading in headings)))
    body = tag("tbody", (tag("tr", (tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body), class_="wide")


def _html(content: Children) -> str:
    if isinstance(content, Markup):
        return content
    if isinstance(content, str | int):
        return escape(inert_lines(str(content)))
    return "".join(map(_html, content or ()))
