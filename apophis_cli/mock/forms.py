"""Reads a form body with no schema to go by, for matching, captures and the journal."""

import re
from urllib.parse import parse_qsl

from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.media import kind_of

_BRACKETED = re.compile(r"([^\[\]]+)((?:\[[^\[\]]*\]){1,16})")


def form_fields(body: bytes, content_type: str) -> Json:
    """The fields as text, or ABSENT for a body that is no form. `a[b]` nests, and a repeat gives a list."""
    kind = kind_of(content_type)
    if kind == "form":
        pairs: list[tuple[str, Json]] = list(parse_qsl(body.decode(errors="replace"), keep_blank_values=True))
    elif kind == "multipart":
        pairs = _parts(body, content_type)
    else:
        return ABSENT
    fields: dict[str, Json] = {}
    for name, value in pairs:
        _add(fields, name, value)
    return fields or ABSENT


def _parts(body: bytes, content_type: str) -> list[tuple[str, Json]]:
    from apophis_cli.spec.api import Content
    from apophis_cli.spec.schemas.schema import schema_of
    from apophis_cli.wire.codec.multipart import read_multipart

    parts = read_multipart(body, Content(content_type, schema_of({"type": "object"})), content_type, False)
    return [] if parts is ABSENT else list(parts.items())


def field_steps(name: str) -> tuple[str, ...]:
    """Where a field stands among the fields: `card[kind]` nests, and `tags[]` is `tags`."""
    bracketed = _BRACKETED.fullmatch(name)
    steps = (bracketed[1], *bracketed[2][1:-1].split("][")) if bracketed else (name,)
    return steps[:-1] if len(steps) > 1 and not steps[-1] else steps


def _add(fields: dict[str, Json], name: str, value: Json) -> None:
    *outer, last = field_steps(name)
    for step in outer:
        if not isinstance(fields.get(step), dict):
            fields[step] = {}
        fields = fields[step]
    if last not in fields:
        fields[last] = [value] if name.endswith("[]") else value
    elif isinstance(fields[last], list):
        fields[last].append(value)
    else:
        fields[last] = [fields[last], value]
