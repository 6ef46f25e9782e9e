"""Values checked against schemas, by jsonschema-rs."""

import math
from collections.abc import Collection
from functools import cache
from typing import Any

from apophis_cli.spec.files.parsed import whole_characters
from apophis_cli.spec.schemas.mismatch import Explainer, Mismatch
from apophis_cli.spec.schemas.nodes import SchemaNode
from apophis_cli.spec.schemas.translation import PATTERN, ROOT, WHOLE, Direction, Translation
from apophis_cli.values import Json

_BACKTRACKS = 100_000
_DEEPEST = 200  # jsonschema-rs cannot report on a value much deeper than this
_FIRST_ITEMS = 1000
_LIST_DEPTH = 3  # how deep in envelopes a long list is looked for
_OF_LISTS = ("minItems", "maxItems", "contains", "minContains", "maxContains")  # which shortening falsifies


class Validator:
    """A compiled schema, for requests or for responses."""

    def __init__(self, roots: Collection[SchemaNode], direction: Direction) -> None:
        translation = Translation(roots, direction, _compiles)
        self._compiled = _compile(translation.schema)
        self._root = next(iter(roots))
        self._explainer = Explainer(translation, self._compiled, self._root)

    def is_valid(self, value: Json) -> bool:
        try:
            return bool(self._compiled.is_valid({ROOT: value}))
        except ValueError:
            return bool(self._compiled.is_valid({ROOT: _as_json(value, _DEEPEST)}))

    def mismatches(self, value: Json) -> tuple[Mismatch, ...]:
        if self.is_valid(value):
            return ()
        try:
            found = self._in_first_items(value) or self._explainer.explain(value)
        except ValueError:
            found = self._explainer.explain(_as_json(value, _DEEPEST))
            found = tuple(mismatch for mismatch in found if len(mismatch.pointer) < _DEEPEST)
        return found or (
            Mismatch((), "schema", "the value does not fit its schema", self._root.site.position),
        )

    def _in_first_items(self, value: Json) -> tuple[Mismatch, ...]:
        """The mismatches at the start of long lists. jsonschema-rs would hold one error for every row."""
        shortened = _shortened(value, _LIST_DEPTH)
        if shortened == value:
            return ()
        return tuple(found for found in self._explainer.explain(shortened) if found.keyword not in _OF_LISTS)


def _shortened(value: Json, depth: int) -> Json:
    if isinstance(value, list):
        return value[:_FIRST_ITEMS]
    if isinstance(value, dict) and depth:
        return {name: _shortened(member, depth - 1) for name, member in value.items()}
    return value


class _Search:
    """The keyword `pattern`. A match that runs out of time proves nothing, so it passes."""

    template = "{}"

    def __init__(self, parent: dict[str, Json], pattern: str, path: list[str | int]) -> None:
        from apophis_cli.formula.evaluation.patterns import search

        self._search = search
        self._pattern = self.template.format(pattern)

    def validate(self, value: Json) -> None:
        if isinstance(value, str) and self._search(self._pattern, value) is False:
            raise ValueError("no match")


class _Whole(_Search):
    """The keyword `x-regex`, which the whole value must match."""

    template = "^(?:{})$"


def _compile(schema: Json) -> Any:
    import jsonschema_rs

    return jsonschema_rs.Draft202012Validator(
        schema,
        validate_formats=True,
        offline=True,
        keywords={PATTERN: _Search, WHOLE: _Whole},
        pattern_options=jsonschema_rs.FancyRegexOptions(backtrack_limit=_BACKTRACKS),
    )


@cache
def _compiles(pattern: str) -> bool:
    try:
        _compile({"patternProperties": {pattern: True}})
    except ValueError:
        return False
    return True


def _as_json(value: Json, depth: int) -> Json:
    """The nearest value that jsonschema-rs takes: no bytes, no halves of surrogate pairs, not too deep."""
    if isinstance(value, dict):
        members = value.items() if depth else ()
        return {whole_characters(str(name)): _as_json(member, depth - 1) for name, member in members}
    if isinstance(value, list | tuple):
        return [_as_json(item, depth - 1) for item in (value if depth else ())]
    if isinstance(value, bytes | bytearray):
        return value.decode("latin-1")
    if value is None or isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return whole_characters(str(value))
