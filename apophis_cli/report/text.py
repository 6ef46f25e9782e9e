"""Text from a server or a document, made safe and short enough to show."""

import json
import re

from apophis_cli.values import Json

_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
_SHOWN_STRING = 24  # characters of a string that stands inside a shortened value


def inert(text: str) -> str:
    """One line with no control, formatting or unpaired character: each is written as its JSON escape."""
    if text.isprintable():
        return text
    return "".join(one if one.isprintable() else _escape(one) for one in text)


def inert_lines(text: str) -> str:
    return "\n".join(map(inert, text.split("\n")))


def _escape(character: str) -> str:
    return "\\u007f" if character == "\x7f" else json.dumps(character)[1:-1]


def clipped(text: str, width: int) -> str:
    return text if len(text) <= width else text[: max(width - 1, 0)] + "…"


def value_text(value: Json) -> str:
    return inert(json.dumps(value, ensure_ascii=False, default=str))


def brief(value: Json, width: int) -> str:
    """JSON in at most `width` characters. Long strings are cut first, then the last members go."""
    whole = value_text(value)
    if len(whole) <= width:
        return whole
    if isinstance(value, str):
        size = f'…" ({len(value):,} characters)'
        return whole[: width - len(size)] + size if width > len(size) + 4 else clipped(whole, width)
    if isinstance(value, dict):
        return _fitted([f"{value_text(name)}: {_cut(item)}" for name, item in value.items()], "{}", width)
    if isinstance(value, list):
        return _fitted([_cut(item) for item in value[:width]], "[]", width)
    return clipped(whole, width)


def brief_body(body: str, width: int) -> str:
    try:
        return brief(json.loads(body), width)
    except (ValueError, RecursionError):
        return clipped(inert(body[: width + 1]), width)


def _cut(value: Json) -> str:
    return value_text(clipped(value, _SHOWN_STRING) if isinstance(value, str) else value)


def _fitted(items: list[str], brackets: str, width: int) -> str:
    inside = ", ".join(items)
    if len(inside) + 2 > width:
        inside = ""
        for item in items:
            if len(inside) + len(item) + len(", …") + 2 > width:
                break
            inside += f"{item}, "
        inside = f"{inside}…" if inside else clipped(items[0] + ",…", width - 2)
    return brackets[0] + inside + brackets[1]


def file_stem(finding_id: str) -> str:
    """A name for a finding's file that is safe on any system and differs where the ids do."""
    if _PLAIN_NAME.fullmatch(finding_id):
        return finding_id
    import hashlib

    words = "-".join(re.findall(r"[a-z0-9]+", finding_id.lower()))[:40].strip("-") or "finding"
    return f"{words}-{hashlib.sha256(finding_id.encode(errors='replace')).hexdigest()[:8]}"
