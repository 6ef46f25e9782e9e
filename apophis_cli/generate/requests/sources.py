"""Values that do not come from an input's schema: the user's hook, a file, or a parameter's example."""

from __future__ import annotations

from typing import Any

from hypothesis.errors import UnsatisfiedAssumption
from hypothesis.strategies import SearchStrategy

from apophis_cli.errors import GenerationError, HookError
from apophis_cli.generate.choices import Choices
from apophis_cli.generate.requests.files import FileInput, file_input
from apophis_cli.generate.requests.parts import RequestPart, content_of, parts_of
from apophis_cli.generate.strategies import DrawnChoices, draw_seeded
from apophis_cli.generate.values.builder import Style, ValueContext
from apophis_cli.generate.values.schemas import enum_values, sendable_example
from apophis_cli.heuristics.value_names import FREE_TEXTS, KEYS, ONCE_ONLY
from apophis_cli.hooks.calls import Hooks, blaming
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, Pointer

_HOOK = "apophis_values"


class ValueSources:
    """The sources for one operation, with a body of one media type."""

    def __init__(self, operation: Operation, media_type: str | None, hooks: Hooks) -> None:
        self._operation, self._hooks = operation, hooks
        self._content = content_of(operation, media_type)
        self._has_hook = hooks.has(_HOOK)
        self._strategies: dict[tuple[str, Schema], SearchStrategy[Any] | None] = {}
        self._examples = {part.pointer: self._example(part) for part in parts_of(operation, media_type)}

    def value(self, schema: Schema, context: ValueContext, style: Style, choices: Choices) -> Json:
        """ABSENT where the value is to be built from the schema."""
        if (strategy := self.hook_strategy(schema, context)) is not None:
            return self._drawn(strategy, schema, context, choices)
        if (file := self.file(schema, context.pointer)) is not None:
            sample = file.sample(choices)
            return sample if schema.is_valid(sample) else ABSENT
        example = self._examples.get(context.pointer, ABSENT)
        if example is ABSENT or (style is Style.RANDOM and choices.one_in(self._rarity(context.pointer))):
            return ABSENT
        return example

    def file(self, schema: Schema, pointer: Pointer) -> FileInput | None:
        return None if schema.variants else file_input(self._content, schema, pointer)

    def hook_strategy(self, schema: Schema, context: ValueContext) -> SearchStrategy[Any] | None:
        """The hook is asked once about each parameter and member, and not about items or variants."""
        is_named = context.name and isinstance(context.pointer[-1], str)
        if not (self._has_hook and is_named) or context.is_variant:
            return None
        key = (context.name, schema)
        if key not in self._strategies:
            self._strategies[key] = self._hooks.values(self._operation.name, context.name, _as_dict(schema))
        return self._strategies[key]

    def _drawn(
        self, strategy: SearchStrategy[Any], schema: Schema, context: ValueContext, choices: Choices
    ) -> Json:
        where = f"{context.name} of {self._operation.name}"
        try:
            with blaming(_HOOK):
                if isinstance(choices, DrawnChoices):
                    value = choices.draw(strategy)
                else:
                    value = draw_seeded(strategy, choices.word(12))
        except GenerationError as error:
            raise HookError(f"{_HOOK} for {where}: {error.message}") from None
        except HookError as error:
            if isinstance(error.__cause__, UnsatisfiedAssumption):  # `assume` in the user's strategy
                raise error.__cause__ from None
            raise
        if not _is_json(value):
            hint = "Map the strategy to text, as in st.uuids().map(str)."
            raise HookError(f"{_HOOK} gave a {type(value).__name__} for {where}, which is no JSON", hint)
        if mismatches := schema.mismatches(value):
            hint = "Narrow the strategy, or correct the schema with an overlay."
            raise HookError(f"{_HOOK} gave an invalid value for {where}: {mismatches[0].message}", hint)
        return value

    def _example(self, part: RequestPart) -> Json:
        """The example of a parameter that selects something, such as a version of the API."""
        if part.is_body or part.pointer[0] == "path" or ONCE_ONLY.matches(part.name):
            return ABSENT
        names_a_resource = KEYS.ends(part.name) or FREE_TEXTS.ends(part.name)
        if names_a_resource and part.pointer[0] == "query" and self._operation.method not in ("GET", "HEAD"):
            return ABSENT  # the example may be somebody's resource
        if enum_values(part.schema.non_null) is not None or "boolean" in part.schema.types:
            return ABSENT
        for example in (*part.examples, *part.schema.examples):
            value = sendable_example(part.schema, example, part.name)
            if value is not ABSENT and part.medium.carries(value):
                return value
        return ABSENT

    def _rarity(self, pointer: Pointer) -> int:
        """One random request in this many departs from the example. A required one may be the only value."""
        parts = parts_of(self._operation)
        return 10 if any(part.pointer == pointer and part.required for part in parts) else 2


def _as_dict(schema: Schema) -> dict[str, Json]:
    """The schema's own keywords, as a hook's author expects them: one type is a string, not a list."""
    keywords = {**schema.non_null.keywords, **schema.keywords}
    if len(keywords.get("type", ())) == 1:
        keywords["type"] = keywords["type"][0]
    return keywords


def _is_json(value: object) -> bool:
    if isinstance(value, dict):
        return all(isinstance(name, str) and _is_json(member) for name, member in value.items())
    if isinstance(value, list):
        return all(map(_is_json, value))
    return value is None or isinstance(value, str | int | float)
