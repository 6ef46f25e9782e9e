"""Rewrites the many ways to address a resource into one: /collection/{key}.

| As documented                                   | As plain path                    |
| /Notes({id})                                    | /Notes/{id}                      |
| /rates/{region}-{grade}                         | /rates/{region}/{grade}          |
| /v1/{name}, pattern `shelves/[^/]+/books/[^/]+` | /v1/shelves/{*}/books/{name}     |
| /note?noteId=                                   | /notes/{noteId}                  |

Plain paths only serve to group the operations. Requests go to the documented ones.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from apophis_cli.heuristics.keys import CREATING_SEGMENTS, KEYS
from apophis_cli.model.categories import is_read, last_segment
from apophis_cli.model.envelopes import rows_schema, success_schema
from apophis_cli.model.graph.links import links_from
from apophis_cli.naming import Words, literal_segments, noun, singular, words
from apophis_cli.spec.api import Operation, Parameter
from apophis_cli.spec.routes import parameter_names, shape_of

IMPLIED = "*"  # the name of a parameter that is only there as a part of a resource name

_PARAMETER = re.compile(r"\{[^}]*\}")
_IN_PARENTHESES = re.compile(r"\([^()/]*\{[^()/]*\)")
_JOINED = re.compile(r"\}[-,;~_@+|]\{")
_ANY_SEGMENT = re.compile(r"\(?(?:\[[^\]]*\]|\.)(?:[+*]\??|\{[\d,]+\})\)?|\*\*?")
_RESOURCE_NAME = re.compile(r"(?:[A-Za-z][\w-]*/\{\*\}/)*[A-Za-z][\w-]*/\{\*\}")


def plain_shape(path: str) -> str:
    """The path without the names of its parameters, a final slash or `.json`."""
    return shape_of(path).removesuffix(".json").rstrip("/")


def prefixes(path: str) -> list[str]:
    """The path up to each of its parameters."""
    return [path[: match.end()] for match in _PARAMETER.finditer(path)]


def documented_prefix(operation: Operation, parameter: str) -> str:
    """The operation's own path up to a parameter, with the quote and the parenthesis that close it."""
    match = re.search(rf".*?\{{{re.escape(parameter)}\}}'?\)?", operation.path)
    return match[0] if match else operation.path


def collection_noun(collection: str) -> Words:
    segments = [part for part in collection.split("/") if part and "{" not in part]
    return noun(segments[-1].removesuffix(".json")) if segments else ("resource",)


class PlainPaths:
    """The plain path of each operation of a document."""

    def __init__(self, operations: Sequence[Operation]) -> None:
        self._paths = {operation: _plain_path(operation) for operation in operations}
        self.query_keys: dict[Operation, str] = {}  # the query parameter that became the last segment
        shapes = {shape_of(prefix) for path in self._paths.values() for prefix in prefixes(path)}
        for post in operations:
            if post.method != "POST" or is_read(post) or not last_segment(post):
                continue
            collection = self[post].rstrip("/")
            if collection.rpartition("/")[2] in CREATING_SEGMENTS:
                collection = collection.rpartition("/")[0]
            if plain_shape(collection) + "/{}" not in shapes:
                self._adopt_query_keys(post, collection, operations)

    def __getitem__(self, operation: Operation) -> str:
        return self._paths[operation]

    def _adopt_query_keys(self, post: Operation, collection: str, operations: Sequence[Operation]) -> None:
        """Finds, for each method, the operation that takes the key of the POST's rows in its query."""
        methods = {"GET", "PUT", "PATCH", "DELETE"}
        for operation in operations:
            if operation.method not in methods or operation in self.query_keys:
                continue
            if len(parameter_names(operation.path)) != len(parameter_names(post.path)):
                continue
            if key := _query_key(operation, post, collection_noun(collection)):
                methods.remove(operation.method)
                self.query_keys[operation] = key.name
                self._paths[operation] = f"{collection}/{{{key.name}}}"


def _query_key(operation: Operation, post: Operation, subject: Words) -> Parameter | None:
    required = [one for one in operation.parameters if one.place == "query" and one.required]
    scalars = [one for one in required if "array" not in one.schema.types]
    if not scalars:
        return None
    answer = success_schema(operation)
    if operation.method == "GET" and answer and rows_schema(answer, subject):
        return None
    is_named_alike = any(
        tuple(map(singular, words(segment)))[-len(subject) :] == subject
        for segment in literal_segments(operation.path)[-2:]
    )
    is_same_row = operation.method == "DELETE" or (answer is not None and answer is success_schema(post))
    linked = {pointer for link in links_from(post, operation) for pointer in link.values}
    for parameter in scalars:
        name = words(parameter.name)
        is_named_as_key = name[:-1] in ((), subject) and KEYS.ends(parameter.name)
        if ("query", parameter.name) in linked and (is_named_alike or is_same_row):
            return parameter
        if is_named_alike and is_named_as_key:
            return parameter
    return None


def _plain_path(operation: Operation) -> str:
    path = _IN_PARENTHESES.sub(_as_segments, operation.path)
    path = _JOINED.sub("}/{", path)
    for parameter in operation.parameters:
        if parameter.place == "path" and (segments := _resource_name(parameter)):
            path = path.replace(f"{{{parameter.name}}}", segments)
    return path


def _as_segments(parentheses: re.Match[str]) -> str:
    return "".join(f"/{parameter}" for parameter in _PARAMETER.findall(parentheses[0]))


def _resource_name(parameter: Parameter) -> str | None:
    """`shelves/{name}` for a parameter whose pattern is `shelves/[^/]+`, as gRPC gateways write them."""
    pattern = parameter.schema.keywords.get("pattern") or parameter.name.partition("=")[2]
    template = _ANY_SEGMENT.sub("{*}", str(pattern).strip("^$").replace("\\/", "/"))
    if not _RESOURCE_NAME.fullmatch(template):
        return None
    return template.removesuffix("{*}") + f"{{{parameter.name}}}"
