"""Which values of a request name another resource: what the document says, and what names suggest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from apophis_cli.heuristics.amounts import CAPACITIES, FUNDS, HOLDINGS, MONEY
from apophis_cli.heuristics.envelopes import WRAPPERS
from apophis_cli.heuristics.keys import IDS, KEYS, MEASURES, ROLES
from apophis_cli.model.graph.formula_references import kinds_read_by_formulas, names_in_requirements
from apophis_cli.model.graph.keys import fitting_targets, member_named_in, numbered_target
from apophis_cli.model.graph.links import answered_member
from apophis_cli.model.graph.nodes import (
    EVERY,
    OperationModel,
    Reference,
    ReferenceTarget,
    ResourceKind,
    kind_at,
)
from apophis_cli.model.graph.paths import plain_shape
from apophis_cli.model.graph.request_leaves import Scalar, scalars_of
from apophis_cli.model.json_patch import takes_json_patch
from apophis_cli.naming import Words, noun, words
from apophis_cli.spec.routes import shape_of
from apophis_cli.spec.schemas.schema import Schema, members_of
from apophis_cli.values import Pointer

FAR_AWAY = 900_000  # a number that is unlikely to be anybody's key

_STATED = "`x-refers-to` says so"
_MOST_CANDIDATES = 5
_QUANTITIES = (HOLDINGS, MONEY, CAPACITIES, FUNDS, MEASURES)


@dataclass(frozen=True)
class _Guess:
    targets: Sequence[ReferenceTarget]
    reason: str
    sure: bool = False
    likely: bool = False


class ReferenceFinder:
    """Finds the references of each operation among a document's kinds."""

    def __init__(self, kinds: Sequence[ResourceKind]) -> None:
        self._kinds = kinds
        findable = [kind for kind in kinds if kind.path or kind.lists]
        self._findable = sorted(findable, key=lambda kind: (kind.path is None, len(kind.parameters)))
        self._creatable = [kind for kind in self._findable if kind.creates and kind.path]
        self._by_collection = {plain_shape(kind.collection): kind for kind in self._creatable}
        self._composite = [kind for kind in self._findable if len(kind.key_parameters) > 1]
        self._by_shape: dict[str, ResourceKind] = {}
        self._by_noun: dict[Words, ResourceKind] = {}
        self._by_key_name: dict[Words, ResourceKind] = {}  # names such as `isbn`, which few keys have
        self._by_look: dict[str | None, list[ResourceKind]] = defaultdict(list)
        self._by_creator = {create.name: kind for kind in kinds for create in kind.creates}
        for kind in self._findable:
            self._index(kind)
        for kind in self._findable:
            if kind.schema and kind.schema.name:
                self._by_noun.setdefault(noun(kind.schema.name), kind)

    def _index(self, kind: ResourceKind) -> None:
        self._by_noun.setdefault(kind.noun, kind)
        if kind.noun and kind.noun[-1].endswith("lve"):  # `shelves` and `valves` differ in the singular
            self._by_noun.setdefault((*kind.noun[:-1], kind.noun[-1][:-2] + "f"), kind)
        if kind.path is None:
            return
        self._by_shape[shape_of(kind.path[: kind.path.rindex("}") + 1])] = kind
        for name in (kind.parameters[-1], kind.key_members[0]):
            is_telling = len(words(name)) > 1 or name.lower() not in KEYS
            if is_telling and kind not in self._composite:
                self._by_key_name.setdefault(words(name), kind)
        if kind.creates and kind.key_schema and (look := _look(kind.key_schema.non_null)):
            self._by_look[look].append(kind)

    def annotate(self, op: OperationModel) -> None:
        """Fills in the operation's `references`, `suspects` and `bulk`."""
        if takes_json_patch(op.operation):
            return  # `from` and `path` point into the resource
        by_formulas = kinds_read_by_formulas(op.operation, self._by_shape)
        references, unnamed = [], []
        for scalar in scalars_of(op.operation):
            is_address = any(scalar.pointer == level.key_pointer for level in op.levels)
            if is_address or scalar.refers_to is False:
                continue
            guess = self._stated(op, scalar, by_formulas) or self._suggested(op, scalar)
            if guess is None or not guess.targets:
                unnamed.append(scalar)
            elif scalar.pointer != op.own_key or (guess.sure and guess.targets[0].kind is not _written(op)):
                references.append(_reference(op, scalar, guess))
        if op.names_its_key and (borrowed := self._borrowed_key(op, by_formulas)):
            references.append(borrowed)
        op.references = tuple(references)
        op.suspects = tuple(self._suspects(op, unnamed)) if op.writes else ()
        op.bulk = self._bulk(op)

    def _stated(
        self, op: OperationModel, scalar: Scalar, by_formulas: dict[Pointer, ResourceKind]
    ) -> _Guess | None:
        """What the document says outright: by `x-refers-to`, in a formula, or with a link."""
        if isinstance(scalar.refers_to, str) and (kind := kind_at(scalar.refers_to, self._kinds)):
            member = scalar.refers_to.partition("#/")[2]
            target = _target(kind, member) if member else _named_target(scalar, kind)
            return _Guess([target], _STATED, sure=True)
        if kind := by_formulas.get(scalar.pointer):
            return _Guess([ReferenceTarget(kind)], f"a formula reads {kind.path} with it", sure=True)
        for link in op.links:
            kind, passed = self._by_creator.get(link.source), answered_member(link.values.get(scalar.pointer))
            if kind and kind.path and passed and (passed == kind.key_members[0] or passed in IDS):
                return _Guess([_target(kind, passed)], f"a link of {link.source} says so", sure=True)
        return None

    def _suggested(self, op: OperationModel, scalar: Scalar) -> _Guess | None:
        if not _could_be_key(scalar.schema):
            return None
        if not scalar.names:  # a body that is a list of keys
            return self._of_the_collection(op, scalar)
        name = noun(scalar.names[-1])
        if not name or (scalar.pointer[-1] != EVERY and name != words(scalar.names[-1])):
            return None  # `maxColumns` counts them
        if composite := self._part_of_composite_key(op, scalar):
            return composite
        if len(name) == 1 and name[0] in KEYS:
            return self._by_holder(scalar) or self._of_the_collection(op, scalar)
        return self._by_name(op, scalar, name)

    def _part_of_composite_key(self, op: OperationModel, scalar: Scalar) -> _Guess | None:
        """For `region` and `grade` side by side, where there is a /rates/{region}/{grade}."""
        for kind in self._composite:
            parts = set(kind.key_parameters)
            if kind is not _written(op) and scalar.pointer[-1] in parts and scalar.siblings.keys() >= parts:
                reason = f"its object has every part of the {kind.name}'s key"
                return _Guess([_target(kind, scalar.names[-1])], reason, likely=True)
        return None

    def _by_holder(self, scalar: Scalar) -> _Guess | None:
        """For `{"player": {"id": 7}}`, and for JSON:API's `{"data": {"type": "players", "id": 7}}`."""
        *outer, name = scalar.names
        holders = [holder for holder in outer if holder not in WRAPPERS]
        if not holders:
            return None
        kind = self._typed(scalar) or self._ending(noun(holders[-1]))
        if kind and (name in kind.key_members[:1] or name in IDS):
            reason = f"it is the `{name}` of an object that is named after the {kind.name}"
            return _Guess([_named_target(scalar, kind)], reason, sure=True)
        if name in IDS and scalar.siblings.keys() <= {name, "type", "meta"}:
            return _Guess(self._any_fitting(scalar.schema), f"`{holders[-1]}` holds nothing but a key")
        return None

    def _typed(self, scalar: Scalar) -> ResourceKind | None:
        """The kind that the one allowed value of a `type` beside the key names."""
        allowed = scalar.siblings["type"].keywords.get("enum", []) if "type" in scalar.siblings else []
        return self._ending(noun(str(allowed[0]))) if len(allowed) == 1 else None

    def _of_the_collection(self, op: OperationModel, scalar: Scalar) -> _Guess | None:
        """For the `ids` of POST /books/bulk-delete, and the `id` in PATCH /books or POST /books/lend."""
        kind = self._collection_above(op)
        is_listed = EVERY in scalar.pointer
        deepest = 2 if is_listed else 1
        if kind is None or op.makes or len(scalar.names) > deepest:
            return None
        name = "".join(noun(scalar.names[-1])[-1:]) if scalar.names else "id"
        if name not in IDS and (name,) != words(kind.key_members[0]):
            return None
        if (
            scalar.pointer[-1] != EVERY
            and not scalar.required
            and (op.operation.method == "POST" or not is_listed)
        ):
            return None  # the rows of a bulk creation may bring their keys
        reason = f"it is named like a key, in a call on the collection {kind.collection}"
        return _Guess([_named_target(scalar, kind)], reason, sure=is_listed and name in IDS, likely=True)

    def _collection_above(self, op: OperationModel) -> ResourceKind | None:
        """The kind at whose collection the operation stands, or one segment below that."""
        if op.verb in ("read", "update", "delete"):
            return None
        shape = plain_shape(op.operation.path)
        places = (shape, shape.rpartition("/")[0], shape.rpartition(":")[0])
        return next(filter(None, map(self._by_collection.get, places)), None)

    def _by_name(self, op: OperationModel, scalar: Scalar, name: Words) -> _Guess | None:
        written = scalar.names[-1]
        if kind := self._by_key_name.get(name):
            reason = f"`{written}` is the name of the {kind.name}'s key"
            if name[-1] not in KEYS:
                return _Guess(fitting_targets(scalar.schema, kind)[:1], reason, sure=True)
            return self._with_key_word(scalar, kind, reason)
        if name[-1] in KEYS and (kind := self._ending(name[:-1])):
            return self._with_key_word(scalar, kind, f"`{written}` is named after a key of the {kind.name}")
        if kind := self._ending(name):
            is_other = kind is not _written(op) or name != kind.noun
            reason = f"`{written}` is named after the {kind.name}"
            return _Guess(fitting_targets(scalar.schema, kind), reason, likely=is_other)
        own = _written(op)
        if name[0] == "parent" and name[-1] in (*IDS, "parent") and own and own.path:
            targets = [*fitting_targets(scalar.schema, own)[:1], *self._any_fitting(scalar.schema)]
            return _Guess(list(dict.fromkeys(targets)), f"`{written}` suggests another {own.name}")
        if name[-1] in IDS or name[-1] in ROLES:
            reason = (IDS if name[-1] in IDS else ROLES).explain(written) or ""
            return _Guess(self._any_fitting(scalar.schema), reason)
        alike = self._by_look.get(_look(scalar.schema), [])[:_MOST_CANDIDATES]
        return _Guess(
            [ReferenceTarget(kind) for kind in alike], "it has the format or the pattern of that key"
        )

    def _with_key_word(self, scalar: Scalar, kind: ResourceKind, reason: str) -> _Guess | None:
        """For a name such as `fromAccountId` or `depotSlug`."""
        target, word = _named_target(scalar, kind), noun(scalar.names[-1])[-1]
        key_words = {words(name)[-1:] for name in (kind.key_members[0], *kind.parameters[-1:])}
        if word not in IDS and (word,) not in key_words:
            if word == "name":
                return None  # `authorName` is mostly free text
            return _Guess(fitting_targets(scalar.schema, kind), reason)
        # A key that is a number can also be written as text.
        fits = target in fitting_targets(scalar.schema, kind) or scalar.schema.types == {"string"}
        return _Guess([target], reason, sure=fits and kind.path is not None, likely=fits)

    def _ending(self, name: Words) -> ResourceKind | None:
        """The kind whose noun is the longest ending of the name."""
        endings = (name[start:] for start in range(len(name)))
        return next((self._by_noun[ending] for ending in endings if ending in self._by_noun), None)

    def _any_fitting(self, schema: Schema) -> list[ReferenceTarget]:
        """The key of each kind that can be created. Those that the description mentions come first."""
        described = set(map(noun, str(schema.keywords.get("description", "")).split()))
        kinds = sorted(self._creatable, key=lambda kind: kind.noun not in described)
        return [target for kind in kinds for target in fitting_targets(schema, kind)[:1]][:_MOST_CANDIDATES]

    def _borrowed_key(self, op: OperationModel, by_formulas: dict[Pointer, ResourceKind]) -> Reference | None:
        """The other resource whose key a new one takes, as in PUT /teams/{id}/members/{userId}."""
        pointer, own = op.levels[-1].key_pointer, op.levels[-1].kind
        parameter = next((one for one in op.operation.parameters if (one.place, one.name) == pointer), None)
        if parameter is None:
            return None
        scalar = Scalar(pointer, parameter.schema.non_null, True, parameter.extension("x-refers-to"))
        others = {place: kind for place, kind in by_formulas.items() if kind is not own}
        guess = self._stated(replace(op, links=()), scalar, others) or self._suggested(op, scalar)
        if guess and guess.sure and guess.targets and guess.targets[0].kind.noun != own.noun:
            return _reference(op, scalar, guess)
        return None

    def _suspects(self, op: OperationModel, scalars: list[Scalar]) -> Iterator[Reference]:
        """A small number is somebody's key as soon as the server takes it for one, whatever its name."""
        constrained = names_in_requirements(op.operation)
        for scalar in scalars:
            name = "".join(scalar.names[-1:])
            is_number = scalar.schema.types - {"null"} in ({"integer"}, {"number"})
            if not is_number or scalar.pointer == op.own_key or name in constrained:
                continue
            is_quantity = any(vocabulary.ends(name) for vocabulary in _QUANTITIES)
            if is_quantity or not scalar.schema.is_valid(FAR_AWAY):
                continue
            kinds = self._findable
            if "integer" not in scalar.schema.types:
                kinds = list(filter(_is_float_keyed, kinds))
            if targets := tuple(filter(None, (numbered_target(scalar.schema, kind) for kind in kinds))):
                yield Reference(scalar.pointer, targets, scalar.required, "any whole number may be a key")

    def _bulk(self, op: OperationModel) -> Reference | None:
        kind = self._collection_above(op) if op.writes and not op.makes else None
        for reference in op.references:
            is_list = EVERY in reference.pointer and reference.required
            if is_list and reference.sure and reference.kinds[0] is kind:
                return reference
        return None


def _reference(op: OperationModel, scalar: Scalar, guess: _Guess) -> Reference:
    # A read can do no harm with a value that names nothing, and that needs no set-up.
    likely = guess.likely and not guess.sure and op.writes
    targets, is_stated = tuple(guess.targets), guess.reason == _STATED
    return Reference(scalar.pointer, targets, scalar.required, guess.reason, guess.sure, likely, is_stated)


def _written(op: OperationModel) -> ResourceKind | None:
    """The kind that the operation creates or updates."""
    return op.makes or (op.subject if op.verb == "update" else None)


def _target(kind: ResourceKind, member: str) -> ReferenceTarget:
    return ReferenceTarget(kind, None if member == kind.key_members[0] else member)


def _named_target(scalar: Scalar, kind: ResourceKind) -> ReferenceTarget:
    """The member that the value's name ends in, or else the first that its type can hold."""
    members, fitting = members_of(kind.schema), fitting_targets(scalar.schema, kind)
    name = noun(scalar.names[-1]) if scalar.names else ()
    member = member_named_in(name[-1:], kind.noun, members) if name and name[-1] in KEYS else None
    if member and kind.key_members[0] in members:
        return _target(kind, member)
    return fitting[0] if fitting else ReferenceTarget(kind)


def _could_be_key(schema: Schema) -> bool:
    if "enum" in schema.keywords or schema.keywords.get("format") in ("date", "date-time", "binary"):
        return False
    return not schema.types or bool(schema.types & {"string", "integer", "number"})


def _is_float_keyed(kind: ResourceKind) -> bool:
    """Whether the document calls its key a `number`, as generators for JavaScript servers do."""
    declared = (kind.key_schema, members_of(kind.schema).get(kind.key_members[0]))
    return any(schema and "number" in schema.non_null.types for schema in declared)


def _look(schema: Schema) -> str | None:
    """What a member may share with a key, besides a name."""
    keywords = schema.keywords
    return "uuid" if keywords.get("format") == "uuid" else keywords.get("pattern") or keywords.get("x-regex")
