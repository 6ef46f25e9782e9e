"""Turns the random words of a made-up row into text that a person can read on a page."""

from apophis_cli.generate.schema_fitting import allows
from apophis_cli.heuristics.mocking import DISPLAY_NAME, MACHINE_TEXT
from apophis_cli.heuristics.value_names import kind_of_text
from apophis_cli.naming import Words, noun
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, Pointer, leaves, value_at, with_value

_SHORTEST_RANDOM = 6  # a shorter word, such as `USD`, was chosen for its name
_SETTLED_BY = ("enum", "default", "pattern", "x-regex")


def readable(schema: Schema, value: Json, given: Json, subject: Words, label: object) -> Json:
    """A `name` becomes "Book 2" and a `venue` "Venue 2", where `label` is 2. What was `given` stays."""
    for pointer, leaf in list(leaves(value)):
        member = schema.at(pointer)
        if isinstance(leaf, str) and member and value_at(given, pointer) is ABSENT and _is_free(member):
            texts = (text for text in _texts_for(leaf, pointer, subject, label) if allows(member, text))
            value = with_value(value, pointer, next(texts, leaf))
    return value


def _is_free(schema: Schema) -> bool:
    return not schema.examples and schema.non_null.keywords.keys().isdisjoint(_SETTLED_BY)


def _texts_for(leaf: str, pointer: Pointer, subject: Words, label: object) -> list[str]:
    """The best first. None for a value that has a form of its own, such as a URL."""
    if leaf.endswith("@example.com"):
        return [f"{'-'.join(subject)}{label}@example.com"]
    name = next((step for step in reversed(pointer) if isinstance(step, str)), "")
    if (
        not (name and leaf.isalnum() and len(leaf) >= _SHORTEST_RANDOM)
        or leaf.isdecimal()
        or kind_of_text(leaf)
    ):
        return []
    parts = subject if len(pointer) == 1 and name.lower() in DISPLAY_NAME else noun(name)
    slug = f"{'-'.join(parts)}-{label}"
    return [slug] if MACHINE_TEXT.ends(name) else [f"{' '.join(parts).capitalize()} {label}", slug]
