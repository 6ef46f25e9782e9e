"""Where a schema offers alternatives: `oneOf`, `anyOf`, or the subtypes of a base with a discriminator."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from apophis_cli.spec.schemas.merging import merged_keywords
from apophis_cli.spec.schemas.nodes import Discriminator, SchemaNode, flatten
from apophis_cli.values import Json


@dataclass(frozen=True, eq=False)
class Branch:
    """One of several alternatives."""

    node: SchemaNode
    tags: tuple[Json, ...] = ()  # the values of the discriminator that select it
    tag_rule: SchemaNode | None = None  # a schema that asks for one of them


@dataclass(frozen=True, eq=False)
class Alternatives:
    """The branches that one keyword of a schema offers."""

    owner: SchemaNode
    keyword: str  # "oneOf", "anyOf", or "discriminator" for subtypes
    branches: tuple[Branch, ...]
    discriminator: Discriminator | None = None

    def taken(self, parts: Collection[SchemaNode]) -> Branch | None:
        """The branch that `parts` already include, as a subtype includes its base."""
        for branch in self.branches:
            if branch.tag_rule in parts:
                return branch
        found = {branch.node: branch for branch in self.branches if branch.node is not self.owner}
        return next((found[part] for part in parts if part in found), None)


def alternatives_of(node: SchemaNode) -> tuple[Alternatives, ...]:
    if not (node.discriminator or "oneOf" in node.lists or "anyOf" in node.lists):
        return ()
    if "choices" not in node.cache:
        node.cache.setdefault("choices", _choices(node))
    found: tuple[Alternatives, ...] = node.cache["choices"]
    return found


def _choices(node: SchemaNode) -> tuple[Alternatives, ...]:
    choices = []
    discriminator = node.discriminator
    for keyword in ("oneOf", "anyOf"):
        nodes = [branch.core() for branch in node.lists.get(keyword, ()) if branch.core() is not node]
        if nodes and discriminator:
            choices.append(_discriminated(node, keyword, nodes, discriminator))
            discriminator = None
        elif nodes:
            choices.append(Alternatives(node, keyword, tuple(map(Branch, nodes))))
    if discriminator and (discriminator.subtypes or discriminator.mapping):
        subtypes = [subtype.core() for subtype in discriminator.subtypes]
        choices.append(_discriminated(node, "discriminator", subtypes, discriminator))
    return tuple(choices)


def _discriminated(
    owner: SchemaNode, keyword: str, nodes: list[SchemaNode], discriminator: Discriminator
) -> Alternatives:
    mapped: dict[SchemaNode, list[str]] = {}
    for value, target in discriminator.mapping.items():
        mapped.setdefault(target.core(), []).append(value)
    branches = []
    for node in dict.fromkeys([*nodes, *mapped]):
        written = [value for target in mapped if _stands_for(node, target, nodes) for value in mapped[target]]
        if node in nodes or not any(_stands_for(listed, node, nodes) for listed in nodes):
            tags = _tags(owner, node, discriminator, written)
            branches.append(Branch(node, tags, _tag_rule(owner, discriminator.member, tags)))
    return Alternatives(owner, keyword, tuple(branches), discriminator)


def _stands_for(node: SchemaNode, target: SchemaNode, listed: list[SchemaNode]) -> bool:
    """A branch may wrap the schema that the mapping names, to add to it."""
    return node is target or (node.name is None and target not in listed and target in flatten([node]))


def _tags(
    owner: SchemaNode, node: SchemaNode, discriminator: Discriminator, written: list[str]
) -> tuple[Json, ...]:
    """Those of the mapping, else the name of the component, else what the branch's own enum allows."""
    if any(choice_keyword in node.lists for choice_keyword in ("oneOf", "anyOf")) and not written:
        return ()  # a group of alternatives, whose own name no value carries
    holders = (part.maps.get("properties", {}) for part in flatten([node, owner]))
    members = [
        properties[discriminator.member] for properties in holders if discriminator.member in properties
    ]
    keywords = merged_keywords(members)
    allowed = keywords.get("enum")
    names = written or [name for name in [node.site.at("x-discriminator-value").text or node.name] if name]
    if allowed is not None:
        return tuple([value for value in allowed if _spelling(value) in names] or allowed)
    if "string" in keywords.get("type", ["string"]):
        return tuple(names)
    return tuple(int(name) for name in names if name.isdecimal() and len(name) < 20)


def _spelling(value: Json) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _tag_rule(owner: SchemaNode, member: str, tags: tuple[Json, ...]) -> SchemaNode:
    """A schema that asks for one of `tags` in the discriminator's member."""
    site = owner.site.at("discriminator")
    if not tags:
        return SchemaNode(site)
    tag = SchemaNode(site, keywords={"enum": list(tags)})
    return SchemaNode(site, keywords={"required": [member]}, maps={"properties": {member: tag}})
