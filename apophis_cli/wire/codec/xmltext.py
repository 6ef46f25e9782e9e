"""XML bodies, laid out by a schema's `xml` keywords."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from apophis_cli.errors import EncodingError
from apophis_cli.spec.schemas.schema import Schema, members_of, types_of
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.jsontext import MAX_DEPTH
from apophis_cli.wire.codec.media import text_of
from apophis_cli.wire.codec.styles import plain_text
from apophis_cli.wire.codec.typed import best, item_schema, member_schema, typed

_DEEPEST_CHOICE = 3  # trying every alternative at every level would take exponential time
_NAME = re.compile(r"(?:[A-Za-z_][\w.-]*:)?[A-Za-z_][\w.-]*", re.ASCII)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;", "\n": "&#10;", "\t": "&#9;"}
)


def _hints(schema: Schema) -> Mapping[str, Json]:
    hints = schema.keywords.get("xml") or schema.non_null.keywords.get("xml")
    return hints if isinstance(hints, dict) else {}


def _node_type(schema: Schema) -> str:
    """OpenAPI 3.2's `nodeType`, also where `attribute` and `wrapped` say it."""
    hints = _hints(schema)
    if "nodeType" in hints:
        return "text" if hints["nodeType"] == "cdata" else str(hints["nodeType"])
    if hints.get("attribute"):
        return "attribute"
    if "array" in types_of(schema) and not hints.get("wrapped"):
        return "none"
    return "element"


def _name(schema: Schema, fallback: str) -> str:
    return str(_hints(schema).get("name") or fallback)


def write_xml(value: Json, schema: Schema) -> str:
    return _element(value, schema, schema.name or "root")


def _element(value: Json, schema: Schema, fallback: str) -> str:
    tag, attributes = _qualified(schema, fallback)
    if isinstance(value, list):
        inner = _items(value, schema, _name(schema, fallback))
    elif isinstance(value, dict):
        inner = _members(value, schema, attributes)
    else:
        inner = "" if value is None else _escaped(value)
    written = "".join(f' {name}="{text}"' for name, text in attributes.items())
    return f"<{tag}{written}>{inner}</{tag}>"


def _items(items: list[Json], schema: Schema, fallback: str) -> str:
    return "".join(_element(item, item_schema(schema), fallback) for item in items)


def _members(members: dict[str, Json], schema: Schema, attributes: dict[str, str]) -> str:
    inner = ""
    order = {name: index for index, name in enumerate(members_of(schema))}  # xs:sequence cares
    for name in sorted(members, key=lambda name: order.get(name, len(order))):
        value, member = members[name], member_schema(schema, name)
        node_type = _node_type(member)
        if value is None:
            continue
        if node_type == "attribute":
            key, namespaces = _qualified(member, name)
            attributes |= {prefix: uri for prefix, uri in namespaces.items() if prefix != "xmlns"}
            attributes[key] = _escaped(value)
        elif node_type == "text":
            inner += _escaped(value)
        elif isinstance(value, list) and not (node_type == "element" and "array" in types_of(member)):
            inner += _items(value, member, name)
        else:
            inner += _element(value, member, name)
    return inner


def _qualified(schema: Schema, fallback: str) -> tuple[str, dict[str, str]]:
    """A node's name, and the declaration of its namespace."""
    hints = _hints(schema)
    prefix = hints.get("prefix")
    name = f"{prefix}:{_name(schema, fallback)}" if prefix else _name(schema, fallback)
    if not _NAME.fullmatch(name):
        raise EncodingError(f"{name!r} cannot name an XML element")
    if "namespace" not in hints:
        return name, {}
    return name, {f"xmlns:{prefix}" if prefix else "xmlns": _escaped(hints["namespace"])}


def _escaped(value: Json) -> str:
    text = plain_text(value)
    if _FORBIDDEN.search(text):
        raise EncodingError("XML cannot hold a control character or a lone surrogate")
    return text.translate(_ESCAPES)


class _Refused(Exception):
    """The text may be well-formed, but is not safe to read."""


@dataclass
class _Node:
    attributes: dict[str, str]
    children: dict[str, list[_Node]] = field(default_factory=dict)
    in_order: list[_Node] = field(default_factory=list)
    text: str = ""


def read_xml(data: bytes, schema: Schema, label: str, loose: bool) -> Json:
    """The value, or ABSENT where the text is not well-formed, is too deep or declares entities."""
    try:
        root = _parse(data, label)
    except _Refused:
        return ABSENT
    return ABSENT if root is None else _value(root, schema, loose)


def xml_refusal(data: bytes, label: str) -> str | None:
    """Why XML that may be well-formed is not read."""
    try:
        _parse(data, label)
    except _Refused as refusal:
        return str(refusal)
    return None


def _text(data: bytes, label: str) -> str:
    """By its byte-order mark, else the label, else its declaration (RFC 7303). Expat knows few encodings."""
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        label = "; charset=utf-16"
    elif data.startswith(b"\xef\xbb\xbf"):
        data, label = data[3:], ""
    elif "charset" not in label.lower() and (declared := _DECLARED.match(data[:200])):
        label = f"; charset={declared[1].decode()}"
    return text_of(data, label).lstrip()


def _parse(data: bytes, label: str) -> _Node | None:
    from xml.parsers import expat

    stack = [_Node({})]

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > MAX_DEPTH:
            raise _Refused(f"is nested more than {MAX_DEPTH} deep")
        node = _Node({_local(key): text for key, text in attributes.items() if not key.startswith("xmlns")})
        stack[-1].children.setdefault(_local(tag), []).append(node)
        stack[-1].in_order.append(node)
        stack.append(node)

    def characters(text: str) -> None:
        stack[-1].text += text

    def refuse(*_: object) -> None:
        raise _Refused("declares XML entities")  # they can expand without end

    parser = expat.ParserCreate()
    parser.buffer_text, parser.buffer_size = True, 2**20
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.CharacterDataHandler, parser.EntityDeclHandler = characters, refuse
    try:
        parser.Parse(_text(data, label), True)
    except (expat.ExpatError, ValueError, LookupError):
        return None
    return stack[0].in_order[0]


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _value(node: _Node, schema: Schema, loose: bool, depth: int = 0) -> Json:
    if node.attributes.get("nil") == "true":
        return None
    options = schema.branches if depth < _DEEPEST_CHOICE else (schema,)
    return best([_reading(node, option, loose, depth + 1) for option in options], schema)


def _reading(node: _Node, schema: Schema, loose: bool, depth: int) -> Json:
    types = types_of(schema)
    is_blank = not node.text.strip()
    if "array" in types and is_blank:
        return [_value(child, item_schema(schema), loose, depth) for child in node.in_order]
    has_text = any(_node_type(member) == "text" for member in members_of(schema).values())
    if node.children or ("object" in types and (is_blank or has_text)):
        return _object(node, schema, loose, depth)
    return typed(node.text if "string" in types or not types else node.text.strip(), schema, loose)


def _object(node: _Node, schema: Schema, loose: bool, depth: int) -> dict[str, Json]:
    members: dict[str, Json] = {}
    children = dict(node.children)

    def gathered(found: list[_Node], member: Schema) -> Json:
        values = [_value(child, member, loose, depth) for child in found]
        return values[0] if len(values) == 1 else values

    for name, member in members_of(schema).items():
        node_type, tag = _node_type(member), _local(_name(member, name))
        if node_type == "attribute" and tag in node.attributes:
            members[name] = typed(node.attributes[tag], member, loose)
        elif node_type == "text":
            members[name] = typed(node.text, member, loose)
        elif node_type == "none":
            items = item_schema(member)
            found = children.pop(_local(_name(items, name)), []) or children.pop(tag, [])
            if found or name in schema.required:
                members[name] = [_value(child, items, loose, depth) for child in found]
        elif found := children.pop(tag, []) or children.pop(name, []):
            members[name] = gathered(found, member)
    return members | {name: gathered(found, member_schema(schema, name)) for name, found in children.items()}
