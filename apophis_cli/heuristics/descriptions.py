"""The values that the description of an input names, as in `Must be REPLACE or DELETE` or `e.g. "10s"`."""

import re
from dataclasses import dataclass
from functools import lru_cache

_LONGEST_DESCRIPTION = 2000
_ONLY_THESE = (
    r"one of|either|(?:must|can|should) be|"
    r"(?:valid|allowed|possible|supported|accepted|available) (?:values?|options|types)(?: are| is)?"
)
_FOR_EXAMPLE = r"e\.?g\.?|for example|for instance|examples?(?=:)|such as"
_LEAD_IN = re.compile(
    rf"\b(?:(?P<only>{_ONLY_THESE})|{_FOR_EXAMPLE})(?!\w)"
    r"(?:[\s:,(\[]|either\b|one of\b|the (?:following|strings?|values?)\b|<(?:br|ul)/?>)*",
    re.IGNORECASE,
)
_QUOTED = re.compile(r"""["“'‘`]+([^"“”'‘’`\n]{1,80})["”'’`]+""")
_BARE = re.compile(r"([\w+#/@*-](?:[\w+/@*:.-]*[\w/*])?)")
_SEPARATOR = re.compile(r"\s*,?\s+(?:or|and)\s+|\s*[,|]\s*")
_END_OF_LIST = re.compile(r"\s*(?:[.;)\]\n(]|$)")
_BULLET = re.compile(r"""(?:^\s*[-*]\s+|<li>)["'`*]*([\w./+-]+)""", re.MULTILINE)
_NOT_A_WORD = re.compile(r"[\d/@._:]")


@dataclass(frozen=True)
class DescribedValues:
    values: tuple[str, ...] = ()
    are_all: bool = False  # whether the description says that there are no others


@lru_cache(maxsize=8192)
def described_values(description: str) -> DescribedValues:
    """The first list of values that follows a phrase such as "one of" or "for example"."""
    description = description[:_LONGEST_DESCRIPTION]
    for lead_in in _LEAD_IN.finditer(description):
        rest = description[lead_in.end() :]
        if values := _bullets(rest) or _quoted(rest) or _bare(rest):
            return DescribedValues(tuple(values), are_all=bool(lead_in["only"]))
    return DescribedValues()


def _bullets(text: str) -> list[str]:
    return _BULLET.findall(text) if _BULLET.match(text) else []


def _quoted(text: str) -> list[str]:
    values, _ = _list_of(_QUOTED, text)
    if len(values) == 1 and values[0].count(", ") > 1:  # the quotes stand around the whole list
        return values[0].split(", ")
    return values


def _bare(text: str) -> list[str]:
    """Unquoted words count only where they end the sentence, and one alone only if it is no plain word."""
    values, end = _list_of(_BARE, text)
    if not _END_OF_LIST.match(text, end) or (len(values) == 1 and not _NOT_A_WORD.search(values[0])):
        return []
    return [value for value in values if value != "etc"]


def _list_of(item: re.Pattern[str], text: str) -> tuple[list[str], int]:
    """The items with which `text` starts, and where the last one ends."""
    values, start, end = [], 0, 0
    while found := item.match(text, start):
        values.append(found[1])
        end = found.end()
        separator = _SEPARATOR.match(text, end)
        if separator is None:
            break
        start = separator.end()
    return values, end
