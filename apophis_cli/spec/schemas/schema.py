"""A schema as its users need it: references followed and `allOf` merged, on demand."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from apophis_cli.spec.files.refs import Resolver
from apophis_cli.spec.files.sources import Sources
from apophis_cli.spec.files.yamlfile import parse_yaml
from apophis_cli.spec.lazy import lazy
from apophis_cli.spec.position import Position
from apophis_cli.spec.schemas.alternatives import Alternatives, alternatives_of
from apophis_cli.spec.schemas.keywords import type_of
from apophis_cli.spec.schemas.merging import item_node, member_nodes, merged_keywords
from apophis_cli.spec.schemas.mismatch import Mismatch as Mismatch
from apophis_cli.spec.schemas.nodes import NOTES, NodeReader, SchemaNode, flatten
from apophis_cli.spec.schemas.translation import Direction as Direction
from apophis_cli.spec.schemas.translation import marked
from apophis_cli.spec.schemas.validation import Validator
from apophis_cli.values import Json, Pointer

_NULL = frozenset({"null"})
_MOST_BRANCHES = 64  # nested choices multiply; those beyond this many stay unexpanded


class Conditional(NamedTuple):
    """An `if` with its `then` and `else`, or an entry of `dependentSchemas`."""

    test: Schema
    then: Schema | None
    otherwise: Schema | None


class Schema:
    """The rules of nodes that must all hold. Get one from `schema_for`, which shares equal ones."""

    def __init__(self, roots: tuple[SchemaNode, ...]) -> None:
        self.roots = roots
        self._validators: dict[str, Validator] = {}

    def __repr__(self) -> str:
        return f"<Schema {self.name or self.position}>"

    @lazy
    def name(self) -> str | None:
        """The name of the component that it is, or narrows."""
        for root in reversed(self.roots):
            for node in flatten([root]):
                if node.name:
                    return node.name
                if node.base() is None:
                    break
        return None

    @lazy
    def position(self) -> Position:
        return self.roots[0].site.position

    @lazy
    def keywords(self) -> Mapping[str, Json]:
        """The merged keywords. `type` is a list, and `const` an `enum` of one.

        `prefixItems`, `contains`, `propertyNames` and `patternProperties` hold the plain keywords of theirs.
        """
        keywords = merged_keywords(self._parts)
        for name in ("contains", "propertyNames"):
            if inner := self.subschema(name):
                keywords[name] = merged_keywords(inner.roots)
        if self.prefix_items:
            keywords["prefixItems"] = [merged_keywords(item.roots) for item in self.prefix_items]
        if patterns := [
            pair for part in self._parts for pair in part.maps.get("patternProperties", {}).items()
        ]:
            keywords["patternProperties"] = {pattern: merged_keywords([node]) for pattern, node in patterns}
        for part in self._parts:
            if (rest := part.single.get("items")) and rest.never:
                most = len(part.lists.get("prefixItems", ()))
                keywords["maxItems"] = min(most, keywords.get("maxItems", most))
        return keywords

    @lazy
    def patterns(self) -> tuple[str, ...]:
        """Every pattern that `allOf` brings together; `keywords` has only the first."""
        return tuple(dict.fromkeys(p.keywords["pattern"] for p in self._parts if "pattern" in p.keywords))

    @lazy
    def impossible(self) -> bool:
        """Whether plainly no value fits: it is `false`, or its types or enums have nothing in common."""
        empty = self.keywords.get("type") == [] or self.keywords.get("enum") == []
        return empty or any(part.never for part in self._parts)

    @lazy
    def types(self) -> frozenset[str]:
        """The JSON types that it allows; empty where it allows any."""
        return self._stated_types or self._branch_types() or self._implied_types

    @lazy
    def nullable(self) -> bool:
        return "null" in self.types

    @lazy
    def read_only(self) -> bool:
        return marked(self.roots, "readOnly")

    @lazy
    def write_only(self) -> bool:
        return marked(self.roots, "writeOnly")

    @lazy
    def examples(self) -> tuple[Json, ...]:
        """The examples as the document gives them, so not always valid."""
        return tuple(self.keywords.get("examples", ()))

    @lazy
    def required(self) -> frozenset[str]:
        return frozenset(self.keywords.get("required", ()))

    @lazy
    def properties(self) -> Mapping[str, Schema]:
        """The members that it declares outside its variants, a base's first. Forbidden ones are left out."""
        names = (name for part in self._bases_first() for name in part.maps.get("properties", ()))
        members = {name: self._member(name) for name in dict.fromkeys(names)}
        return {name: member for name, member in members.items() if member and not member.impossible}

    @lazy
    def additional(self) -> Schema | None:
        """The schema of members that are not declared. None when the object is closed."""
        rest = self._rest
        if rest is None:
            return ANYTHING
        return None if rest.impossible else rest

    @lazy
    def items(self) -> Schema | None:
        """The schema of the items after `prefix_items`. None when the document says nothing of them."""
        items = self.subschema("items")
        return None if items is None or items.impossible else items

    @lazy
    def prefix_items(self) -> tuple[Schema, ...]:
        size = max(len(part.lists.get("prefixItems", ())) for part in self._parts)
        return tuple(
            schema_for(filter(None, (item_node(p, index) for p in self._parts))) for index in range(size)
        )

    def subschema(self, keyword: str) -> Schema | None:
        """The schema under a keyword that holds one schema, such as `contains` or `propertyNames`."""
        nodes = [part.single[keyword] for part in self._parts if keyword in part.single]
        return schema_for(nodes) if nodes else None

    @lazy
    def variants(self) -> tuple[Schema, ...]:
        """The alternatives of its first open choice, each merged with the rest. They may have their own."""
        if self._choice is None:
            return ()
        extras = ([branch.node, *filter(None, [branch.tag_rule])] for branch in self._choice.branches)
        variants = dict.fromkeys(schema_for([*self.roots, *extra]) for extra in extras)
        return tuple(variant for variant in variants if not variant.impossible)

    @lazy
    def branches(self) -> tuple[Schema, ...]:
        """The variants, with variants of variants flattened; the schema itself where it has none."""
        found: list[Schema] = []
        waiting, seen = [self], {self}
        while waiting and len(seen) < _MOST_BRANCHES:
            current = waiting.pop(0)
            fresh = [variant for variant in current.variants if variant not in seen]
            seen.update(fresh)
            waiting += fresh
            if not current.variants:
                found.append(current)
        return (*found, *waiting) or (self,)

    @lazy
    def members(self) -> Mapping[str, Schema]:
        """The members that the schema declares, also in a branch or under a condition.

        The schema's own declaration wins where it names a type, since it holds in every branch.
        Otherwise the first branch that declares the member describes it.
        """
        members = dict(self.properties)
        outcomes = (schema for _, *schemas in self.conditionals for schema in schemas if schema)
        for branch in (*self.branches, *outcomes):
            for name, member in branch.properties.items():
                if name not in members or (member.types and not members[name].types):
                    members[name] = member
        return members

    @lazy
    def named_types(self) -> frozenset[str]:
        """Every type that some branch names. Unlike in `types`, a branch of any type adds nothing."""
        return frozenset().union(*(branch.types for branch in self.branches))

    @lazy
    def conditionals(self) -> tuple[Conditional, ...]:
        found = []
        for part in self._parts:
            if "if" in part.single:
                under = {name: schema_for([node]) for name, node in part.single.items()}
                found.append(Conditional(under["if"], under.get("then"), under.get("else")))
            for name, dependent in part.maps.get("dependentSchemas", {}).items():
                present = SchemaNode(dependent.site, keywords={"required": [name]})
                present = dependent.cache.setdefault(("present", name), present)
                found.append(Conditional(schema_for([present]), schema_for([dependent]), None))
        return tuple(found)

    def narrowed_by(self, value: Json) -> Schema:
        """The schema with the `then`, `else` and dependent schemas that apply to `value` merged in."""
        schema = self
        while schema.conditionals:
            applying = (
                then if test.is_valid(value) else otherwise for test, then, otherwise in schema.conditionals
            )
            narrower = schema.along_with(*filter(None, applying))
            if narrower is schema:
                break
            schema = narrower
        return schema

    def along_with(self, *others: Schema) -> Schema:
        """The schema that asks for this one and all the others."""
        return schema_for([*self.roots, *(root for other in others for root in other.roots)])

    @lazy
    def non_null(self) -> Schema:
        """The one variant that is not null, else the schema itself."""
        schema, seen = self, {self}
        while (inner := schema._without_null()) is not None:
            if inner in seen:
                return self
            schema = inner
            seen.add(inner)
        return schema

    def at(self, pointer: Pointer) -> Schema | None:
        """The schema of the value at `pointer`, or None where the document does not speak of one."""
        schema: Schema | None = self
        for step in pointer:
            schema = schema and schema._step(step)
        return schema

    def is_valid(self, value: Json, direction: Direction = "request") -> bool:
        return (self._validators.get(direction) or self._validator(direction)).is_valid(value)

    def mismatches(self, value: Json, direction: Direction = "request") -> tuple[Mismatch, ...]:
        return self._validator(direction).mismatches(value)

    def _validator(self, direction: Direction) -> Validator:
        if direction not in self._validators:
            self._validators[direction] = Validator(self.roots, direction)
        return self._validators[direction]

    @lazy
    def _parts(self) -> tuple[SchemaNode, ...]:
        """Every node that must hold. A subtype also needs its value of the base's discriminator."""
        parts = flatten(self.roots)
        taken = (choice.taken(parts) for part in parts for choice in alternatives_of(part))
        return tuple(
            dict.fromkeys([*parts, *(branch.tag_rule for branch in taken if branch and branch.tag_rule)])
        )

    @lazy
    def _choice(self) -> Alternatives | None:
        return next(
            (c for part in self._parts for c in alternatives_of(part) if not c.taken(self._parts)), None
        )

    @lazy
    def _rest(self) -> Schema | None:
        return self.subschema("additionalProperties") or self.subschema("unevaluatedProperties")

    @lazy
    def _stated_types(self) -> frozenset[str]:
        declared = frozenset(self.keywords.get("type", ()))
        if "enum" not in self.keywords:
            return declared
        found = map(type_of, self.keywords["enum"])
        return frozenset("number" if declared and kind not in declared else kind for kind in found)

    @lazy
    def _implied_types(self) -> frozenset[str]:
        if self.required or any(part.maps or "additionalProperties" in part.single for part in self._parts):
            return frozenset({"object"})
        return frozenset({"array"} if self.items or self.prefix_items else ())

    def _branch_types(self) -> frozenset[str]:
        """The types of all branches. It goes by branch, since several choices multiply their variants."""
        schemas, seen, found = [self], {self}, set[str]()
        for schema in schemas:
            if schema._stated_types or schema._choice is None:
                types = schema._stated_types or schema._implied_types
                if not types:
                    return frozenset()
                found |= types
            else:
                branches = (schema_for([branch.node]) for branch in schema._choice.branches)
                schemas += [branch for branch in branches if branch not in seen and not branch.impossible]
                seen.update(schemas)
        return frozenset(found)

    def _without_null(self) -> Schema | None:
        """The component itself where nothing but notes stand around it, so that its uses compare equal."""
        root, choice = self.roots[0], self._choice
        only_notes = len(self.roots) == 1 and all(
            name in NOTES or value is None for name, value in root.keywords.items()
        )
        if only_notes and root.tolerates_null and (base := root.base()):
            return schema_for([base])
        others = [variant for variant in self.variants if variant.types != _NULL]
        if len(others) != 1 or choice is None or choice.keyword == "discriminator":
            return None
        only_chooses = choice.owner is root and len(root.lists) == 1 and not (root.single or root.maps)
        branch = others[0].roots[1:]
        return schema_for(branch) if only_notes and only_chooses and branch and branch[0].name else others[0]

    def _bases_first(self) -> list[SchemaNode]:
        return sorted(self._parts, key=lambda part: "allOf" in part.lists)

    def _member(self, name: str) -> Schema | None:
        nodes = [node for part in self._parts for node in member_nodes(part, name)]
        return schema_for(nodes) if nodes else None

    def _step(self, step: str | int) -> Schema | None:
        if isinstance(step, int):
            own = self.prefix_items[step] if 0 <= step < len(self.prefix_items) else self.items
        else:
            own = self.properties.get(step)
        if own is not None:
            return own
        if self.non_null is not self:
            return self.non_null._step(step)
        if found := self._in_branches(step):
            return found[0] if len(found) == 1 else _any_of(found)
        other = (self._member(step) or self._rest) if isinstance(step, str) else None
        return None if other is None or other.impossible else other

    def _in_branches(self, step: str | int) -> list[Schema]:
        schemas, found = [self], []
        seen = {
            choice for part in self._parts for choice in alternatives_of(part) if choice.taken(self._parts)
        }
        for schema in schemas:
            for choice in (c for part in schema._parts for c in alternatives_of(part) if c not in seen):
                seen.add(choice)
                schemas += [schema_for([b.node, *filter(None, [b.tag_rule])]) for b in choice.branches]
        for schema in schemas[1:]:
            if isinstance(step, int):
                found.append(
                    schema.prefix_items[step] if 0 <= step < len(schema.prefix_items) else schema.items
                )
            else:
                found.append(schema._member(step))
        return [schema for schema in dict.fromkeys(found) if schema and not schema.impossible]


def members_of(schema: Schema | None) -> Mapping[str, Schema]:
    """`Schema.members`; none where there is no schema."""
    return {} if schema is None else schema.members


def types_of(schema: Schema | None) -> frozenset[str]:
    """`Schema.named_types`; none where there is no schema."""
    return frozenset() if schema is None else schema.named_types


def schema_for(nodes: Iterable[SchemaNode]) -> Schema:
    """The schema that asks for all of `nodes`, of which there is at least one."""
    roots = tuple(dict.fromkeys(node.core() for node in nodes))
    cache = roots[0].cache
    schema: Schema = cache.get(roots) or cache.setdefault(roots, Schema(roots))
    return schema


def schema_of(data: Json) -> Schema:
    """A schema from plain JSON Schema 2020-12, which may refer to its own `$defs`."""
    resolver = Resolver(parse_yaml(json.dumps(_as_object(data)), "schema"), Sources("schema", snapshot={}))
    return schema_for([NodeReader(resolver, "3.1", lambda flaw: None).read(resolver.root)])


def _as_object(data: Json) -> Json:
    return {"allOf": [data]} if isinstance(data, bool) else dict(data)


def _any_of(schemas: list[Schema]) -> Schema:
    site, key = schemas[0].roots[0].site, ("anyOf", *schemas)
    branches = [SchemaNode(site, lists={"allOf": list(schema.roots)}) for schema in schemas]
    return schema_for(
        [schemas[0].roots[0].cache.setdefault(key, SchemaNode(site, lists={"anyOf": branches}))]
    )


ANYTHING = schema_of({})
