"""Reads the named formulas of `x-definitions`."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeAlias

from apophis_cli.formula.syntax.lexer import ACCESSORS, CONSTANTS, KEYWORDS
from apophis_cli.formula.syntax.linking import Definition, Library, link
from apophis_cli.formula.syntax.parser import BUILT_INS_ONLY, parse_unlinked
from apophis_cli.spec.files.located import Located, shown
from apophis_cli.spec.flaw import Unusable
from apophis_cli.spec.openapi.context import Reading
from apophis_cli.spec.openapi.formula_text import formula_text
from apophis_cli.values import Json

UserFunctions: TypeAlias = Mapping[str, Callable[..., Json]]

_NAME = r"[^\W\d]\w*(?:-\w+)*"
_HEAD = re.compile(rf"\s*({_NAME})\s*\(\s*({_NAME}(?:\s*,\s*{_NAME})*)?\s*\)\s*")
_EXAMPLE = 'Write `open(id): response_body(GET /orders/{id}).status == "open"`.'


def read_library(reading: Reading, functions: UserFunctions) -> Library:
    """All that the document's formulas may call. A definition with an error is a flaw that stops a run."""
    heads = _heads(reading)
    if not heads and not functions:
        return BUILT_INS_ONLY
    definitions = {name: Definition(parameters, None) for name, (parameters, _) in heads.items()}
    library = Library(definitions, functions)
    for name, (parameters, site) in heads.items():
        with _reporting(reading):
            formula = formula_text(site)
            with formula.locating_errors():
                definitions[name] = Definition(parameters, parse_unlinked(formula.text, library.names))
    # Linking each once shows its errors where it is written, even if no clause uses it.
    broken = [name for name, (_, site) in heads.items() if not _links(name, site, library, reading)]
    for name in broken:
        definitions[name] = replace(definitions[name], body=None)
    return library


def _heads(reading: Reading) -> dict[str, tuple[tuple[str, ...], Located]]:
    """The parameters and the site of each definition, by its name."""
    section = reading.document.resolver.section(reading.root.at("x-definitions"))
    heads: dict[str, tuple[tuple[str, ...], Located]] = {}
    for key, site in section.members().items():
        if "(" not in key and isinstance(site.value, dict):
            continue  # some documents keep schemas under this key
        with _reporting(reading):
            name, parameters = _head(key, site, heads)
            heads[name] = (parameters, site)
    return heads


def _head(key: str, site: Located, taken: Collection[str]) -> tuple[str, tuple[str, ...]]:
    match = _HEAD.fullmatch(key)
    if match is None:
        raise _bad_head(site, f"{shown(key)} is not a name with its parameters in parentheses", _EXAMPLE)
    name, parameters = match[1], tuple(re.findall(_NAME, match[2] or ""))
    for word in (name, *parameters):
        if word in KEYWORDS or word in CONSTANTS or (word == name and word in ACCESSORS):
            raise _bad_head(site, f"`{word}` is a word of the language", "Choose another name.")
    if name in taken:
        raise _bad_head(site, f"`{name}` is defined twice")
    if len(set(parameters)) < len(parameters):
        raise _bad_head(site, "each parameter needs a name of its own")
    return name, parameters


def _bad_head(site: Located, message: str, hint: str | None = None) -> Unusable:
    return Unusable(site.flaw("formula-syntax", message, hint))


def _links(name: str, site: Located, library: Library, reading: Reading) -> bool:
    body = library.definitions[name].body
    if body is None:
        return False
    with _reporting(reading), formula_text(site).locating_errors():
        link(body, library, within=(name,))
        return True
    return False


@contextmanager
def _reporting(reading: Reading) -> Iterator[None]:
    try:
        yield
    except Unusable as error:
        reading.report(replace(error.flaw, stops_run=True))
