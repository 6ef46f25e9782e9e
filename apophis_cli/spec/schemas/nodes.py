"""The schemas of a document as a graph: each as it was written, in the terms of JSON Schema 2020-12."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from apophis_cli.spec.files.located import Located, shown
from apophis_cli.spec.files.refs import Resolver
from apophis_cli.spec.flaw import Flaw, Unusable
from apophis_cli.spec.schemas.keywords import Report, ignored, plain_keywords, repaired, says_nullable
from apophis_cli.values import Json

_SINGLE = {"items", "additionalProperties", "not", "if", "then", "else", "contains", "propertyNames"}
_SINGLE |= {"unevaluatedProperties", "unevaluatedItems"}
_LISTS = {"allOf", "anyOf", "oneOf", "prefixItems"}
_MAPS = {"properties", "patternProperties", "dependentSchemas"}
NOTES = {"description", "title", "deprecated"}
# Before 3.1 the siblings of `$ref` are ignored. These add no rule for the value, and their intent is plain.
_OLD_SIBLINGS = {"$ref", "description", "nullable", "x-nullable", "readOnly", "writeOnly", "x-regex", "xml"}
_OLD_SIBLINGS |= {"x-refers-to", "x-volatile"}


@dataclass(frozen=True, eq=False)
class Discriminator:
    member: str
    mapping: dict[str, SchemaNode]
    default: SchemaNode | None
    subtypes: list[SchemaNode]  # the components that extend its owner


@dataclass(eq=False, slots=True, repr=False)
class SchemaNode:
    """One schema object. The target of its `$ref` is the first of its `allOf`."""

    site: Located
    name: str | None = None
    keywords: dict[str, Json] = field(default_factory=dict)
    single: dict[str, SchemaNode] = field(default_factory=dict)
    lists: dict[str, list[SchemaNode]] = field(default_factory=dict)
    maps: dict[str, dict[str, SchemaNode]] = field(default_factory=dict)
    discriminator: Discriminator | None = None
    never: bool = False  # the schema `false`
    tolerates_null: bool = False  # meant to be nullable, in a way that the standard does not honour
    broken: Flaw | None = None
    cache: dict[Any, Any] = field(default_factory=dict)  # what is worked out from it, to live as long as it

    def children(self) -> Iterator[SchemaNode]:
        yield from self.single.values()
        for nodes in self.lists.values():
            yield from nodes
        for members in self.maps.values():
            yield from members.values()

    def core(self) -> SchemaNode:
        """The node that this one only points at, else itself."""
        node, seen = self, {self}
        while (base := node.base()) and node._adds_nothing() and base not in seen:
            node = base
            seen.add(node)
        return node

    def base(self) -> SchemaNode | None:
        """The one schema that it includes, if it has no other parts."""
        if len(self.lists) != 1 or self.single or self.maps or self.discriminator:
            return None
        included = self.lists.get("allOf", [])
        if len(included) > 1:
            included = [node for node in included if not node._is_note()]
        return included[0] if len(included) == 1 else None

    def _adds_nothing(self) -> bool:
        is_subtype = self.name is not None and not self.site.has("$ref")
        return self.keywords.keys() <= NOTES and not (is_subtype or self.tolerates_null)

    def _is_note(self) -> bool:
        holds_more = self.single or self.lists or self.maps or self.discriminator or self.never
        return self.keywords.keys() <= NOTES and not holds_more


def flatten(roots: Collection[SchemaNode]) -> tuple[SchemaNode, ...]:
    """The roots and all that `allOf` and `$ref` add to them, each before those that it includes."""
    found: dict[SchemaNode, None] = {}
    waiting = list(roots)[::-1]
    while waiting:
        node = waiting.pop()
        if node not in found:
            found[node] = None
            waiting += node.lists.get("allOf", [])[::-1]
    return tuple(found)


class NodeReader:
    """Reads without recursion, since chains of references may be of any length."""

    def __init__(self, resolver: Resolver, version: str, report: Report) -> None:
        self.nodes: list[SchemaNode] = []
        self._resolver = resolver
        self._version = version
        self._report = report
        self._known: dict[object, SchemaNode] = {}
        self._unread: list[tuple[SchemaNode, Collection[str] | None]] = []
        components = resolver.components("schemas", "definitions" if version == "2.0" else None)
        self._components = {name: self._node_at(site, name) for name, site in components.items()}
        self._read_pending()
        self._find_subtypes()

    def read(self, site: Located, only: Collection[str] | None = None) -> SchemaNode:
        """`only` picks the keys that make the schema, where they stand among others."""
        node = self._node_at(site, only=only)
        self._read_pending()
        return node

    def _find_subtypes(self) -> None:
        if not any(node.discriminator for node in self.nodes):
            return
        for component in self._components.values():
            for base in flatten([component.core()])[1:]:
                if base.discriminator:
                    base.discriminator.subtypes.append(component)

    def _node_at(
        self, site: Located, name: str | None = None, only: Collection[str] | None = None
    ) -> SchemaNode:
        """The node for a place in the document. A new one is empty until `_read_pending` fills it."""
        key = id(site.value) if isinstance(site.value, dict) else (site.source, site.pointer)
        node = self._known.get(key)
        if node is None:
            node = self._known[key] = SchemaNode(site)
            self.nodes.append(node)
            self._unread.append((node, only))
        node.name = node.name or name
        return node

    def _read_pending(self) -> None:
        while self._unread:
            node, only = self._unread.pop()
            try:
                self._fill(node, only)
            except Unusable as error:
                node.broken = error.flaw
                self._report(error.flaw)

    def _fill(self, node: SchemaNode, only: Collection[str] | None) -> None:
        site = node.site
        if not isinstance(site.value, dict):
            self._fill_from_scalar(node)
            return
        if "$ref" in site.value and self._version < "3.1":
            only = _OLD_SIBLINGS
        names = site.value if only is None else [name for name in site.value if name in only]
        node.keywords = plain_keywords(site, names, self._version, self._report)
        for name in names:
            self._add_applicator(node, name)
        for name in ("$dynamicRef", "$ref"):
            if name in names:
                self._resolver.chain(site)  # to refuse a loop
                node.lists.setdefault("allOf", []).insert(0, self._referred(site.at(name)))
        if "nullable" in names or "x-nullable" in names:
            strict = self._version == "3.0" and ("enum" in names or not node.lists)
            node.tolerates_null = says_nullable(site) and not strict

    def _fill_from_scalar(self, node: SchemaNode) -> None:
        """`true`, `false`, or a reference written without `$ref`."""
        site = node.site
        if site.truth is not None:
            node.never = not site.truth
        elif isinstance(site.value, str) and site.value.startswith("#/"):
            self._report(repaired(site, {"$ref": site.value}))
            node.lists["allOf"] = [self._referred(site)]
        else:
            self._report(ignored(site, "a schema"))

    def _referred(self, reference: Located) -> SchemaNode:
        target = self._resolver.target(reference)
        if not target.pointer:
            return self._node_at(target, os.path.splitext(os.path.basename(target.source.file))[0] or None)
        is_component = len(target.pointer) == 1 or target.pointer[-2] in ("schemas", "definitions", "$defs")
        return self._node_at(target, target.name if is_component else None)

    def _add_applicator(self, node: SchemaNode, name: str) -> None:
        if name == "items" and isinstance(node.site.value[name], list):
            self._add_tuple(node)
        elif name in _SINGLE:
            node.single[name] = self._node_at(node.site.at(name))
        elif name in _LISTS:
            self._add_list(node, node.site.at(name))
        elif name in _MAPS:
            self._add_map(node, node.site.at(name))
        elif name in ("dependencies", "dependentRequired"):
            self._add_dependencies(node, node.site.at(name))
        elif name == "discriminator":
            self._add_discriminator(node, node.site.at(name))

    def _add_tuple(self, node: SchemaNode) -> None:
        items = [self._node_at(item) for item in node.site.at("items").items()]
        if node.site.has("additionalItems"):
            node.single["items"] = self._node_at(node.site.at("additionalItems"))
        if items:
            node.lists["prefixItems"] = items

    def _add_list(self, node: SchemaNode, site: Located) -> None:
        if isinstance(site.value, dict):
            self._report(
                site.flaw("bad-keyword", f"{site.name} must be a list; this is read as a list of one")
            )
            node.lists[site.name] = [self._node_at(site)]
        elif items := site.items():
            node.lists[site.name] = [self._node_at(item) for item in items]
        else:
            self._report(ignored(site, "a list of schemas"))

    def _add_map(self, node: SchemaNode, site: Located) -> None:
        if not isinstance(site.value, dict):
            self._report(ignored(site, "a mapping of names to schemas"))
            return
        is_reference = isinstance(site.at("$ref").value, str)  # else a property named $ref
        members = (self._resolver.follow(site) if is_reference else site).members()
        node.maps.setdefault(site.name, {}).update(
            {name: self._node_at(inner) for name, inner in members.items()}
        )
        for name, inner in members.items():
            if site.name == "properties" and inner.has("required") and inner.at("required").truth is not None:
                self._lift_required(node, name, inner.at("required"))

    def _lift_required(self, node: SchemaNode, name: str, flag: Located) -> None:
        """Reads `required: true` on a property as if the object had listed its name."""
        required = node.keywords.get("required", [])
        if flag.truth and name not in required:
            node.keywords["required"] = [*required, name]
        outcome = f'"{name}" is taken as required' if flag.truth else "this one is ignored"
        self._report(flag.flaw("bad-keyword", f"required is a list of names on the object; {outcome}"))

    def _add_dependencies(self, node: SchemaNode, site: Located) -> None:
        for name, inner in site.members().items():
            if isinstance(inner.value, list):
                names = list(dict.fromkeys(item.text for item in inner.items()))
                node.keywords.setdefault("dependentRequired", {})[name] = names
            else:
                node.maps.setdefault("dependentSchemas", {})[name] = self._node_at(inner)

    def _add_discriminator(self, node: SchemaNode, site: Located) -> None:
        member = site.text or site.at("propertyName").text
        if not member:
            self._report(ignored(site, "an object with a propertyName"))
            return
        targets = {value: self._mapped(target) for value, target in site.at("mapping").members().items()}
        default = self._mapped(site.at("defaultMapping")) if site.has("defaultMapping") else None
        mapping = {value: target for value, target in targets.items() if target}
        node.discriminator = Discriminator(member, mapping, default, [])

    def _mapped(self, target: Located) -> SchemaNode | None:
        if target.text in self._components:
            return self._components[target.text]
        try:
            if "#" in target.text or "." in target.text or "/" in target.text:
                return self._referred(target)
            self._report(target.flaw("dangling-ref", f"no schema is named {shown(target.value)}"))
        except Unusable as error:
            self._report(error.flaw)
        return None
