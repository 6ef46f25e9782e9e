"""Media types: which documented one a label means, and how its text is stored."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Literal, TypeAlias

from apophis_cli.errors import EncodingError

if TYPE_CHECKING:
    from apophis_cli.spec.api import Content
    from apophis_cli.spec.schemas.schema import Schema

MediaFamily: TypeAlias = Literal["json", "lines", "form", "multipart", "xml", "text", "other"]

_JSON_LINES = ("/x-ndjson", "/ndjson", "/jsonl", "/jsonlines", "/x-jsonlines", "+ndjson")
_FOR_WILDCARD = {"text": "text/plain", "image": "image/png", "audio": "audio/mpeg", "video": "video/mp4"}
# Python also knows codecs that are no charsets, and some of those take quadratic time.
_CHARSET = re.compile(
    r"utf|iso|latin|windows-|cp\d|(us-)?ascii|koi8|shift.jis|euc|gb|big5|mac", re.IGNORECASE
)


@lru_cache(maxsize=512)
def essence(label: str) -> str:
    """`Application/JSON; charset=utf-8` as `application/json`. Of a repeated header, the first."""
    return re.split("[;,]", label, maxsplit=1)[0].strip().lower()


@lru_cache(maxsize=512)
def kind_of(label: str) -> MediaFamily:
    name = essence(label)
    if name.endswith(("/json", "+json", "/x-json")) or name.startswith("application/x-amz-json"):
        return "json"
    if name.endswith(_JSON_LINES):
        return "lines"
    if name == "application/x-www-form-urlencoded":
        return "form"
    if name.startswith("multipart/"):
        return "multipart"
    if name.endswith(("/xml", "+xml")):
        return "xml"
    return "text" if name.startswith("text/") else "other"


def is_event_stream(headers: Mapping[str, str]) -> bool:
    return essence(headers.get("content-type", "")) == "text/event-stream"


def label_parameter(label: str, name: str) -> str | None:
    found = re.search(rf';\s*{name}\s*=\s*(?:"([^"]*)"|([^;\s]*))', label, re.IGNORECASE)
    return (found[1] or found[2] or "") if found else None


def content_for(contents: Sequence[Content], label: str) -> Content | None:
    """The most specific of `contents` that covers `label`. Parameters only settle ties."""
    if contents and contents[0].media_type == label:
        return contents[0]
    best = max(contents, key=lambda content: _closeness(content.media_type, label), default=None)
    return best if best and _closeness(best.media_type, label) else None


@lru_cache(maxsize=1024)
def _closeness(documented: str, label: str) -> int:
    """0 where `documented` does not cover `label`; else higher the more specific it is."""
    wanted, name = essence(documented), essence(label)
    if wanted == name:
        return 4 + len(_parameters(documented) & _parameters(label))
    if wanted in ("*/*", "*"):
        return 1
    start, star, end = wanted.partition("*")
    if star and name.startswith(start) and name.endswith((end, end.replace("+", "/"))):
        return 3 if end else 2
    return 0


def _parameters(label: str) -> set[str]:
    return set(re.sub(r'[\s"]', "", label.lower()).split(";")[1:])


def concrete(label: str, schema: Schema) -> str:
    """A media type that can be sent, where the document gives a range or a list."""
    if "," in label and ";" not in label:
        label = label.partition(",")[0].strip()
    if "*" not in label:
        return label
    family, _, rest = essence(label).partition("/")
    if family == "multipart":
        return "multipart/form-data"
    if "+" in rest:
        return f"application/{rest.rpartition('+')[2]}"
    if family in _FOR_WILDCARD:
        return _FOR_WILDCARD[family]
    return "application/octet-stream" if is_binary(schema) else "application/json"


def is_binary(schema: Schema) -> bool:
    keywords = schema.non_null.keywords
    if keywords.get("format") == "binary":
        return True
    inner = keywords.get("contentMediaType")
    return isinstance(inner, str) and "contentEncoding" not in keywords and kind_of(inner) == "other"


def text_of(data: bytes, label: str = "") -> str:
    """The bytes as text: by the label's charset, else UTF-8, else a character for each byte."""
    for charset in (_charset(label), "utf-8"):
        try:
            return data.decode(charset)
        except (ValueError, LookupError):
            continue
    return data.decode("latin-1")


def bytes_of(text: str, label: str = "", *, is_file: bool = False) -> bytes:
    """The text in the label's charset. A file may hold any byte, spelt as "surrogateescape" does."""
    charset = _charset(label)
    try:
        return text.encode(charset, "surrogateescape" if is_file else "strict")
    except (ValueError, LookupError):
        raise EncodingError(f"the text cannot be written in {charset}") from None


def _charset(label: str) -> str:
    name = label_parameter(label, "charset") if ";" in label else None
    return name if name and _CHARSET.match(name) else "utf-8"
