"""A graph of nodes as one self-contained JSON Schema, for one direction."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Literal, NamedTuple, TypeAlias

from apophis_cli.spec.schemas.alternatives import Alternatives, alternatives_of
from apophis_cli.spec.schemas.nodes import SchemaNode, flatten
from apophis_cli.values import Json

Direction: TypeAlias = Literal["request", "response"]

ROOT = "root"
PATTERN = "x-search"  # in place of `pattern`, so that schemas and formulas share one engine
WHOLE = "x-whole"  # `x-regex`

# Formats on whose meaning servers agree. `time` and `duration` are too often meant otherwise.
FORMATS = {"date-time", "date", "email", "uuid", "uri", "uri-reference", "ipv4", "ipv6", "hostname"}
RANGES = {"int32": (-(2**31), 2**31 - 1), "int64": (-(2**63), 2**63 - 1)}

_COPIED = {"type", "enum", "multipleOf", "uniqueItems", "dependentRequired"}
_COPIED |= {"minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"}
_COPIED |= {end + size for end in ("min", "max") for size in ("Length", "Items", "Properties", "Contains")}


class SchemaSource(NamedTuple):
    """What a part of the translated schema stands for."""

    node: SchemaNode
    keyword: str | None = None  # where it is not the one that failed
    branches: tuple[str, ...] = ()  # for a choice, the entry of each


class _Context(NamedTuple):
    """What the schemas that speak of the same value tell each other."""

    one_way: frozenset[str] = frozenset()  # members that do not travel in this direction
    taken: frozenset[Alternatives] = frozenset()


_NO_CONTEXT = _Context()


def marked(nodes: Collection[SchemaNode], flag: str) -> bool:
    """Whether they are `readOnly` or `writeOnly`, also inside `anyOf: [X, null]`."""
    parts = flatten(nodes)
    return any(part.keywords.get(flag) or _all_branches_marked(part, flag) for part in parts)


def _all_branches_marked(node: SchemaNode, flag: str) -> bool:
    listed = node.lists.get("anyOf") or node.lists.get("oneOf") or ()
    branches = [branch for branch in listed if branch.keywords.get("type") != ["null"]]
    return bool(branches) and all(any(p.keywords.get(flag) for p in flatten([b])) for b in branches)


class Translation:
    """`schema` is that of `{entry: value}`, where the entry is ROOT or names a branch of a choice."""

    def __init__(
        self, roots: Collection[SchemaNode], direction: Direction, compiles: Callable[[str], bool]
    ) -> None:
        self.origins: dict[int, SchemaSource] = {}  # by the id of a part of `schema`
        self._entries: dict[str, Json] = {}
        self._direction = direction
        self._compiles = compiles
        self._names: dict[tuple[SchemaNode, _Context], str] = {}
        self._waiting: list[tuple[SchemaNode, _Context]] = []
        context = _Context(self._one_way(flatten(roots)))
        definitions: dict[str, Json] = {}
        self._entries[ROOT] = {"allOf": [self._use(root, context) for root in roots]}
        self.schema: Json = {"properties": self._entries, "$defs": definitions}
        for key in self._waiting:
            definitions[self._names[key]] = self._define(*key)

    def _use(self, node: SchemaNode, context: _Context = _NO_CONTEXT) -> Json:
        node = node.core()
        if not (node.single or node.lists or node.maps or node.discriminator):
            return self._define(node, context)
        key = (node, context)
        if key not in self._names:
            self._names[key] = str(len(self._names))
            self._waiting.append(key)
        return {"$ref": f"#/$defs/{self._names[key]}"}

    def _note(self, schema: dict[str, Json], node: SchemaNode, keyword: str | None = None) -> dict[str, Json]:
        self.origins[id(schema)] = SchemaSource(node, keyword)
        return schema

    def _define(self, node: SchemaNode, context: _Context) -> Json:
        if node.never:
            return self._note({"not": {}}, node, "false")
        if node.lists or node.maps:
            parts = flatten([node])
            taken = {choice for part in parts for choice in alternatives_of(part) if choice.taken(parts)}
            context = _Context(context.one_way | self._one_way(parts), context.taken | taken)
        schema = self._plain(node, context) | self._inner(node, context)
        together = [self._use(part, context) for part in node.lists.get("allOf", ())]
        together += [
            self._choice(choice, context) for choice in alternatives_of(node) if choice not in context.taken
        ]
        if bounds := RANGES.get(node.keywords.get("format", "")):
            together.append(self._note({"minimum": bounds[0], "maximum": bounds[1]}, node, "format"))
        if together:
            schema["allOf"] = together
        self._note(schema, node)
        return {"if": {"type": "null"}, "else": schema} if node.tolerates_null else schema

    def _one_way(self, parts: Collection[SchemaNode]) -> frozenset[str]:
        flag = "readOnly" if self._direction == "request" else "writeOnly"
        for part in parts:
            if flag not in part.cache:
                members = part.maps.get("properties", {}).items()
                part.cache[flag] = [name for name, member in members if marked([member], flag)]
        return frozenset(name for part in parts for name in part.cache[flag])

    def _plain(self, node: SchemaNode, context: _Context) -> dict[str, Json]:
        keywords = node.keywords
        schema = {name: value for name, value in keywords.items() if name in _COPIED}
        if required := [name for name in keywords.get("required", ()) if name not in context.one_way]:
            schema["required"] = required
        if keywords.get("format") in FORMATS:
            schema["format"] = keywords["format"]
        if "pattern" in keywords:
            schema[PATTERN] = keywords["pattern"]
        if "x-regex" in keywords and self._direction == "response":
            schema[WHOLE] = keywords["x-regex"]
        return schema

    def _inner(self, node: SchemaNode, context: _Context) -> dict[str, Json]:
        schema: dict[str, Json] = {}
        for keyword, inner in node.single.items():
            if inner.core().never and keyword.endswith("Properties"):
                schema[keyword] = False
            else:
                schema[keyword] = self._use(inner, context if keyword in ("then", "else") else _NO_CONTEXT)
        if "prefixItems" in node.lists:
            schema["prefixItems"] = [self._use(item) for item in node.lists["prefixItems"]]
        members = node.maps.get("properties", {})
        if members or "additionalProperties" in schema:
            schema["properties"] = {
                name: self._one_way_member(member) if name in context.one_way else self._use(member)
                for name, member in members.items()
            }
        if dependent := node.maps.get("dependentSchemas"):
            schema["dependentSchemas"] = {
                name: self._use(inner, context) for name, inner in dependent.items()
            }
        if patterns := node.maps.get("patternProperties"):
            schema["patternProperties"] = {p: self._use(n) for p, n in patterns.items() if self._compiles(p)}
            if len(schema["patternProperties"]) < len(patterns):
                schema["additionalProperties"] = True  # there is no telling which members are additional
        return schema

    def _one_way_member(self, member: SchemaNode) -> Json:
        if self._direction == "request":
            return True
        marker = next((part for part in flatten([member]) if part.keywords.get("writeOnly")), member)
        return self._note({"not": {}}, marker, "writeOnly")

    def _choice(self, choice: Alternatives, context: _Context) -> Json:
        context = context._replace(taken=context.taken | {choice})
        uses = [self._use(branch.node, context) for branch in choice.branches]
        if choice.discriminator is None:
            return self._among(choice.keyword, uses, choice)
        member = choice.discriminator.member
        tags = [tag for branch in choice.branches for tag in branch.tags]
        groups: dict[str, tuple[Json, list[Json]]] = {}
        for branch, use in zip(choice.branches, uses, strict=True):
            for tag in branch.tags:
                groups.setdefault(repr(tag), (tag, []))[1].append(use)
        rules = [
            {"if": _tagged(member, [tag]), "then": self._among("anyOf", group, choice)}
            for tag, group in groups.values()
        ]
        otherwise = self._untagged(choice, uses, tags, context)
        return {"allOf": [*rules, {"if": _tagged(member, tags), "else": otherwise} if tags else otherwise]}

    def _untagged(self, choice: Alternatives, uses: list[Json], tags: list[Json], context: _Context) -> Json:
        """For a value whose discriminator is missing, or selects no branch."""
        assert choice.discriminator is not None
        member, default = choice.discriminator.member, choice.discriminator.default
        if default is not None:
            return self._use(default, context)
        if choice.keyword == "discriminator":
            return True  # a base may stand on its own
        others = [use for branch, use in zip(choice.branches, uses, strict=True) if not branch.tags]
        known = {"properties": {member: self._note({"enum": tags}, choice.owner, "discriminator")}}
        return {
            "if": {"type": "object", "required": [member]},
            "then": self._among("anyOf", others, choice) if others else known,
            "else": self._among("anyOf", uses, choice),
        }

    def _among(self, keyword: str, uses: list[Json], choice: Alternatives) -> Json:
        """Under `if`, the library only tests the branches, and leaves it to us to explain them."""
        if len(uses) == 1:
            return uses[0]
        entries = {f"branch{len(self._entries) + index}": use for index, use in enumerate(uses)}
        self._entries.update(entries)
        failure: Json = {"not": {}}
        self.origins[id(failure)] = SchemaSource(choice.owner, choice.keyword, tuple(entries))
        return {"if": {keyword: uses}, "else": failure}


def _tagged(member: str, tags: list[Json]) -> Json:
    return {"type": "object", "required": [member], "properties": {member: {"enum": tags}}}
