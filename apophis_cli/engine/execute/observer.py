"""Reads the server before and after a call, and keeps the state of the plan up to date."""

from __future__ import annotations

from collections.abc import Iterator

from apophis_cli.check.effect import Effect, Observe
from apophis_cli.check.verdict import Verdict
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.model.snapshot import NOT_READ, Listing, Snapshot, collections_of, snapshot_of
from apophis_cli.model.state import Resource, same_key
from apophis_cli.naming import ID_WORDS, words
from apophis_cli.values import leaves
from apophis_cli.wire.messages import Response

_MOST_WATCHED = 10  # resources that are read around one call


def singleton_snapshot(prepared: Prepared) -> Snapshot:
    """Reads what a PUT or PATCH writes to, where that is not a resource that the run created."""
    if prepared.op.read_operation is None or prepared.op.verb == "update":
        return NOT_READ
    return snapshot_of(prepared.client.reads(prepared.reader).get(prepared.request.target.partition("?")[0]))


class Observer:
    """Takes the snapshots around one call. Those from before it are taken on construction."""

    def __init__(self, prepared: Prepared, *, observe: Observe, lists: bool) -> None:
        self._prepared, self._client, self._lists = prepared, prepared.client, lists
        op, state = prepared.op, prepared.state
        self._reach = state.within_reach(self._targets()) if op.writes else set()
        self.before = {resource: self._client.read_resource(resource) for resource in self._watched(observe)}
        self.singleton = singleton_snapshot(prepared)
        self._duplicated = prepared.duplicated

    def effect(
        self, response: Response, verdict: Verdict, arrived: Resource | None, created: Resource | None
    ) -> Effect:
        """Reads after the call. `arrived` is what it made or returned, and `created` the same if new."""
        prepared = self._prepared
        succeeded, operation = verdict.succeeded, prepared.op.operation
        api = self._client.run.api
        after = {}
        if prepared.op.writes:
            resources = [*self.before, created] if created else self.before
            after = {resource: self._client.read_resource(resource) for resource in resources}
        if (subject := prepared.subject) and prepared.op.verb == "update":
            subject.update_parent(self.before.get(subject, NOT_READ).members, prepared.referred)
        return Effect(
            op=prepared.op,
            call=prepared.call,
            response=response,
            succeeded=succeeded,
            actor=prepared.step.actor,
            precondition=prepared.before.truth,
            is_expected_failure=verdict.expected,
            is_public=not operation.secured and any(other.secured for other in api.operations),
            reach=self._reach,
            crosses_tenant=prepared.crosses_tenant,
            under_wrong_parent=prepared.under_wrong_parent,
            duplicated=self._duplicated,
            state=prepared.state,
            volatility=self._client.run.volatility,
            subject=prepared.subject,
            involved=(*self._targets(), *filter(None, [arrived])),
            created=created,
            before=self.before,
            after=after,
            singleton=(self.singleton, singleton_snapshot(prepared)),
            listings=tuple(self._listings(created)) if succeeded and prepared.op.writes else (),
            read_again=lambda resource: self._client.read_resource(resource, afresh=True),
        )

    def update_state(self, effect: Effect) -> list[Resource]:
        """Brings the plan's state up to date, and returns the resources that the call deleted."""
        ended = []
        for resource, snapshot in effect.after.items():
            _update_life(effect, resource, snapshot)
            if not resource.alive:
                ended.append(resource)
        for child in effect.state.alive():
            is_orphan = child not in effect.after and any(above in ended for above in child.ancestry())
            if is_orphan and not self._client.read_resource(child).present:
                child.life, child.was_deleted = "gone", any(above.was_deleted for above in child.ancestry())
                ended.append(child)
        if effect.succeeded:
            self._note_relations(effect)
        return [resource for resource in ended if resource.was_deleted]

    def _targets(self) -> tuple[Resource, ...]:
        """The innermost resource in the path, and those that the request refers to."""
        prepared = self._prepared
        innermost = next((resource for _, resource in reversed(prepared.addressed) if resource), None)
        return (*filter(None, [innermost]), *prepared.referred)

    def _watched(self, observe: Observe) -> list[Resource]:
        """The resources to read around the call, the most telling first."""
        prepared = self._prepared
        resources = [resource for resource in prepared.state.alive() if not resource.is_settling]
        theirs = [resource for resource in resources if resource.owner.scope != prepared.step.actor.scope]
        named = [resource for resource in prepared.named_resources if resource in resources]
        if prepared.op.verb == "delete" and prepared.subject and prepared.subject.alive:
            named.insert(0, prepared.subject)  # even one that is settling, or its end would go unnoticed
        if not prepared.op.writes:
            return [*theirs, *filter(None, [prepared.under_wrong_parent])][-_MOST_WATCHED:]
        if observe is Observe.NAMED and prepared.op.verb != "delete":
            return named[: _MOST_WATCHED if prepared.op.bulk else 1]
        others = [
            resource for resource in reversed(resources) if observe is Observe.ALL or resource in self._reach
        ]
        return list(dict.fromkeys([*named, *theirs, *others]))[:_MOST_WATCHED]

    def _listings(self, created: Resource | None) -> Iterator[Listing]:
        op = self._prepared.op
        resource = created or (self._prepared.subject if op.verb in ("update", "delete") else None)
        if resource is None or not self._lists:
            return
        related = [other for near in (resource, *resource.refers_to) for other in near.ancestry()]
        holders = [other for other in related if other.alive and other is not resource]
        for collection in collections_of(self._client.run.graph, resource.kind, holders, resource.list_path):
            wanted = collection.is_primary or created or op.verb == "delete"
            if wanted and (found := self._client.read_listing(collection, resource.owner)):
                if created and not found.shows_new_rows and found.has(created.address, created.key_member):
                    self._client.run.inventory.census.showing_new_rows.add(collection.operation)
                yield found

    def _note_relations(self, effect: Effect) -> None:
        """Records which other resources the written one now depends on."""
        resource = effect.created or effect.subject
        if resource is None or not effect.op.writes:
            return
        resource.last_write = effect.op.name
        found = list(self._prepared.referred)
        if effect.created and resource.parent and len(resource.address) == 1:
            # An order that is made from a cart keeps what the cart held.
            for other in effect.state.resources:
                if resource.parent in other.ancestry():
                    found += other.refers_to
        for pointer, value in leaves(resource.members):
            is_named_as_key = pointer != (resource.key_member,) and ID_WORDS & set(words(str(pointer[-1])))
            if isinstance(value, str) or is_named_as_key:
                found += [other for other in self.before if same_key(value, other.key)]
        above = set(resource.ancestry())
        related = (other for other in found if other not in above and not resource.has_same_key(other))
        resource.refers_to = list(dict.fromkeys([*resource.refers_to, *related]))


def _update_life(effect: Effect, resource: Resource, snapshot: Snapshot) -> None:
    is_accepted_delete = effect.succeeded and effect.op.operation.method == "DELETE"
    is_addressed = (
        is_accepted_delete and effect.op.verb == "delete" and effect.subject in [*resource.ancestry()]
    )
    # A read that has never shown a resource may only be lagging behind its creation.
    if (
        snapshot.missing
        and (resource.was_seen or is_addressed)
        or is_addressed
        and snapshot.state == "unknown"
    ):
        resource.life = "gone"
    elif is_addressed and resource is effect.subject and effect.is_soft_deleted(resource):
        resource.life = "marked"
    resource.was_deleted = is_accepted_delete and not resource.alive
