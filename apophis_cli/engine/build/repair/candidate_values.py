"""What a refused value may have to be: the key of which resource, or which plain value."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from apophis_cli.engine.build.binding.existing_rows import ExistingRows
from apophis_cli.engine.build.repair.complaints import DeclaredInput
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.unique_inputs import generalised
from apophis_cli.generate.values.plausible import nearest, plausible
from apophis_cli.heuristics.keys import IDS, KEYS
from apophis_cli.heuristics.refusals import offered_values
from apophis_cli.model.graph.keys import fitting_targets
from apophis_cli.model.graph.nodes import OperationModel, ReferenceTarget, ResourceKind
from apophis_cli.naming import noun, singular, words
from apophis_cli.spec.schemas.schema import Schema, members_of, schema_of
from apophis_cli.values import Json
from apophis_cli.wire.auth.masking import is_secret_name

_MOST_KINDS = 6
_MOST_VALUES = 3  # from each source
_NUMBER = re.compile(r"(?<![\w.])-?\d{1,15}(?:\.\d+)?")
_LENGTH = re.compile(r"(\d{1,3}) (?:char|letter)")
# The word by which a refusal asks for a format, and that format's name in a schema.
_FORMATS = {
    "email": "email",
    "url": "uri",
    "uri": "uri",
    "uuid": "uuid",
    "date": "date",
    "datetime": "date-time",
}
_FORMATS |= {"ip": "ipv4", "hostname": "hostname", "domain": "hostname", "base": "byte"}
_DOCUMENTS = {"json": "{}", "xml": "<a/>", "yaml": "a: 1"}  # the smallest text in each language


def targets_for(
    run: RunContext, op: OperationModel, declared: DeclaredInput, said: str, made: Collection[object]
) -> list[ReferenceTarget]:
    """The resources whose key, or other telling member, the input could hold. The likeliest come first.

    A kind that no word points to is only tried if it is fixed, or among those that the run has `made`.
    """
    schema, pattern = declared.schema.non_null, generalised(declared.pointer)
    if "enum" in schema.keywords or (schema.types and not schema.types & {"string", "integer", "number"}):
        return []
    guessed = [target for one in op.possible_references if one.pointer == pattern for target in one.targets]
    mentioned = {singular(word) for word in words(f"{said} {declared.name} {declared.description}")}
    kinds = dict.fromkeys((*run.graph.kinds.values(), *run.graph.lookup_tables))
    usable = [kind for kind in kinds if (kind.creates and kind.path) or (kind.is_fixed and kind.lists)]
    named = [kind for kind in usable if mentioned.issuperset(kind.noun)]
    others = [kind for kind in usable if kind.is_fixed or kind in made]
    others.sort(key=lambda kind: (kind.is_fixed, kind.delete is None, len(kind.parameters)))
    found = [
        *_confirmed_elsewhere(run, declared.name),
        *(target for kind in named for target in fitting_targets(schema, kind)),
        *guessed,
        *(target for one in guessed[:1] for target in fitting_targets(schema, one.kind)),
        *filter(None, (_same_member(declared, kind) for kind in others if kind is not op.makes)),
        *[target for kind in others for target in fitting_targets(schema, kind)[:1]][:_MOST_KINDS],
    ]
    return list(dict.fromkeys(found))


def _confirmed_elsewhere(run: RunContext, name: str) -> Iterator[ReferenceTarget]:
    for op in run.graph.operations.values():
        for reference in op.references:
            if (reference.sure or reference.likely) and name in reference.pointer[-2:] and name not in KEYS:
                yield reference.targets[0]


def _same_member(declared: DeclaredInput, kind: ResourceKind) -> ReferenceTarget | None:
    """For `ownerEmail`, the `email` of a kind that has one."""
    name = noun(declared.name)
    if kind.is_fixed or len(name) < 2 or name[-1] in KEYS:
        return None
    return next(
        (ReferenceTarget(kind, one) for one in members_of(kind.schema) if words(one) == name[-1:]), None
    )


def values_in_refusal(declared: DeclaredInput, said: str, salt: int) -> Iterator[Json]:
    """The values that the words of a refusal point to: a bound, a listed value, a length, a format."""
    schema = declared.schema.non_null
    if schema.types & {"integer", "number"}:
        for number in map(float, _NUMBER.findall(said)[:_MOST_VALUES]):
            yield from (nearest(schema, number + step) for step in (0, 1, -1))
        return
    offered = [text for text in offered_values(said) if words(text) != words(declared.name)]
    yield from offered[:_MOST_VALUES]
    if length := _LENGTH.search(said):
        yield ("Aa1-" * 250)[: int(length[1])]
    for word in dict.fromkeys(words(f"{said} {declared.description}".replace("date-time", "datetime"))):
        if word in _FORMATS:
            yield plausible(schema_of({"type": "string", "format": _FORMATS[word]}), salt=salt)
        elif word in _DOCUMENTS:
            yield _DOCUMENTS[word]


def allowed_values(schema: Schema) -> Iterator[Json]:
    """Its default, and the first of the values that it lists."""
    if schema.keywords.get("default") is not None:
        yield schema.keywords["default"]
    yield from schema.keywords.get("enum", [])[: _MOST_VALUES + 1]
    if "boolean" in schema.types:
        yield from (True, False)


class StoredValues:
    """The texts that existing rows hold, which the server has therefore once accepted."""

    def __init__(self, run: RunContext, op: OperationModel, existing: ExistingRows) -> None:
        self._run, self._existing = run, existing
        path = op.operation.path
        above = (kind for kind in run.graph.kinds.values() if path.startswith(kind.collection + "/"))
        self._kind = op.makes or op.subject or next(above, None)
        self._rows: list[dict[str, Json]] | None = None

    def of(self, declared: DeclaredInput) -> list[str]:
        """Never a secret, and never the key of a resource: that would tie our row to somebody else's."""
        name = declared.name
        if self._kind is None or is_secret_name(name) or IDS.ends(name) or not _takes_text(declared.schema):
            return []
        if self._rows is None:
            self._rows = self._existing.samples(self._kind)
        members = [name, self._kind.key_members[0]] if declared.pointer[0] == "path" else [name]
        values = (row.get(member) for row in self._rows for member in members)
        texts = list(dict.fromkeys(value for value in values if isinstance(value, str) and value))
        keys = self._keys_of_other_kinds() if texts else set()
        return [text for text in texts if text not in keys][:_MOST_VALUES]

    def _keys_of_other_kinds(self) -> set[str]:
        kinds = (kind for kind in self._run.graph.kinds.values() if kind.creates and kind is not self._kind)
        rows = ((kind, row) for kind in kinds for row in self._existing.samples(kind))
        return {str(row[name]) for kind, row in rows for name in kind.key_members if name in row}


def _takes_text(schema: Schema) -> bool:
    return not schema.non_null.types or "string" in schema.non_null.types
