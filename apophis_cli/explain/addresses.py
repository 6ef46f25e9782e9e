"""The reads that formulas can make: `GET /books/{id}`, with a term for each parameter."""

import re
from collections.abc import Sequence

from apophis_cli.explain.derived import literal
from apophis_cli.formula.syntax.lexer import CONSTANTS
from apophis_cli.model.graph.nodes import PathLevel
from apophis_cli.spec.api import Operation
from apophis_cli.spec.routes import parameter_names

_PARAMETER = re.compile(r"\{[^{}]*\}")


def read_of(operation: Operation | None, terms: Sequence[str]) -> str | None:
    """None where there is no such read, or it takes more than its path."""
    if operation is None or operation.method != "GET" or len(terms) != len(parameter_names(operation.path)):
        return None
    if any(one.required and one.place != "path" for one in operation.parameters):
        return None
    if "200" not in operation.replies or re.search(r"[\s()?#]", _PARAMETER.sub("", operation.path)):
        return None
    waiting = iter(terms)
    return "GET " + _PARAMETER.sub(lambda _: "{" + next(waiting) + "}", operation.path)


def parameter_term(name: str) -> str:
    """What stands in braces for a path parameter."""
    plain = re.fullmatch(r"[A-Za-z_]\w*(-\w+)*", name) and name not in (*CONSTANTS, "this")
    return name if plain else f"request_params(this)[{literal(name)}]"


def address_of(level: PathLevel) -> list[str]:
    return [parameter_term(name) for name in level.parameters]


def read_at(level: PathLevel) -> str | None:
    return read_of(level.kind.read, address_of(level)) if level.alias is None else None
