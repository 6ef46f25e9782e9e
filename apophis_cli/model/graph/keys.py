"""Which member of a resource is its key, and which of its members a given value could hold."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from apophis_cli.heuristics.keys import ADDRESSES, IDS, KEYS
from apophis_cli.model.graph.infer import ResourceDraft
from apophis_cli.model.graph.links import answered_member, links_from
from apophis_cli.model.graph.nodes import ReferenceTarget, ResourceKind
from apophis_cli.naming import Words, words
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import Schema, members_of

_NUMBERS = frozenset({"integer", "number"})
_SIZES = frozenset({None, "int32", "int64", "float", "double"})  # formats that say nothing of the look


def key_members(draft: ResourceDraft, operation: Operation | None, parameter: str) -> tuple[list[str], str]:
    """The members that `parameter` of `operation` may hold, likeliest first, and the reason for the first."""
    linked = linked_member(draft, operation, parameter) if operation else None
    name = words(parameter.partition("=")[0])
    endings = [name[start:] for start in range(len(name))]
    spellings = [*endings, name[:1], (*draft.noun, *name[-1:])]
    members = draft.members
    same_name = _members_named(spellings, members)
    usual = _members_named(_usual_names(KEYS, draft.noun), members)
    if linked:
        reason = f"a link of its creation passes `{linked}` on as `{parameter}`"
    elif same_name:
        reason = f"`{same_name[0]}` is named like the parameter `{parameter}`"
    elif usual:
        reason = f"the name `{usual[0]}` suggests {KEYS.reason}"
    else:
        reason = "no member is named like a key, so each value of a creation's answer is tried"
    return list(dict.fromkeys(filter(None, [linked, *same_name, *usual, parameter, "id"]))), reason


def linked_member(draft: ResourceDraft, operation: Operation, parameter: str) -> str | None:
    """The member of a creation's answer that a link passes to the parameter."""
    for create in draft.creates:
        for link in links_from(create, operation):
            for pointer, expression in link.values.items():
                if pointer[0] in ("path", "query") and pointer[1] == parameter:
                    return answered_member(expression)
    return None


def member_named_in(name: Words, subject: Words, members: Iterable[str]) -> str | None:
    """The member that a name such as `depotId` or `id` stands for in the resource called `subject`."""
    found = _members_named([name, name[-1:], (*subject, *name[-1:])], members)
    return found[0] if found else None


def fitting_targets(schema: Schema, kind: ResourceKind) -> list[ReferenceTarget]:
    """The kind's key, and its other members that tell its rows apart, as far as `schema` could hold them."""
    members = members_of(kind.schema)
    key = kind.key_members[0]
    key_schemas = [one for one in (kind.key_schema, members.get(key)) if one]
    targets = []
    if not key_schemas or any(_can_hold(schema, one) for one in key_schemas):
        targets.append(ReferenceTarget(kind))
    for name in _members_named(_usual_names((*KEYS, *ADDRESSES), kind.noun), members):
        if name != key and _can_hold(schema, members[name]):
            targets.append(ReferenceTarget(kind, name))
    if schema.keywords.get("format") in ("uri", "url", "uri-reference", "iri-reference"):
        return [target for target in targets if ADDRESSES.ends(target.member or "")]
    return targets


def numbered_target(schema: Schema, kind: ResourceKind) -> ReferenceTarget | None:
    """The number by which the server counts the kind's rows, if the document shows that there is one."""
    members = members_of(kind.schema)
    for target in fitting_targets(schema, kind):
        name = target.member or kind.key_members[0]
        declared = members.get(name) or kind.key_schema
        if declared and declared.non_null.types & _NUMBERS and (target.member is None or IDS.ends(name)):
            return target
    return None


def _usual_names(key_words: Iterable[str], subject: Words) -> Iterator[Words]:
    for word in key_words:
        yield (word,)
        yield (*subject, word)


def _members_named(names: Iterable[Words], members: Iterable[str]) -> list[str]:
    by_words = {words(member): member for member in reversed(list(members))}
    return list(dict.fromkeys(by_words[name] for name in names if name in by_words))


def _can_hold(holder: Schema, key: Schema) -> bool:
    holder, key = holder.non_null, key.non_null
    if not holder.types or not key.types:
        return True
    formats = {holder.keywords.get("format"), key.keywords.get("format")} - _SIZES
    both_numbers = bool(holder.types & _NUMBERS and key.types & _NUMBERS)
    return len(formats) < 2 and (both_numbers or "string" in holder.types & key.types)
