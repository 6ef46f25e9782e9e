"""The values that the solver may give to one pointer."""

from dataclasses import dataclass

from apophis_cli.values import Json


@dataclass(frozen=True)
class Domain:
    type: str | None = None  # a JSON Schema type; None is any
    minimum: float | None = None
    maximum: float | None = None
    exclusive_minimum: bool = False
    exclusive_maximum: bool = False
    multiple_of: float | None = None
    choices: tuple[Json, ...] | None = None  # an enum; None or empty is no restriction
    min_length: int | None = None  # of a string or a list
    max_length: int | None = None
    nullable: bool = False
    optional: bool = False
    format: str | None = None  # "date" and "date-time" count
    sample: Json = None  # a valid value to start from, where the request has none
