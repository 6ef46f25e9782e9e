"""Reads the server before and after a call, and keeps the state of the plan up to date."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import permutations

from apophis_cli.check.effect import Effect
from apophis_cli.check.verdict import Verdict
from apophis_cli.engine.execute.lasting_reads import beyond_reach
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.execute.read_policy import Circle, ReadPolicy
from apophis_cli.engine.execute.tracking.addresses import collection_for
from apophis_cli.heuristics.keys import IDS
from apophis_cli.model.snapshot import NOT_READ, Collection, Listing, Snapshot, collections_of, snapshot_of
from apophis_cli.model.state import USER, Actor, Resource, State, same_key, with_dependencies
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

    def __init__(self, prepared: Prepared, policy: ReadPolicy) -> None:
        self._prepared, self._client, self.policy = prepared, prepared.client, policy
        self._reach = prepared.state.within_reach(self._targets()) if prepared.op.writes else set()
        self.near = _near(prepared.state, self._targets()) if prepared.op.writes else set()
        self.before = self._read(self._watched())
        self.singleton = singleton_snapshot(prepared)
        self._duplicated = prepared.duplicated

    def outlasts(self, status: int) -> Callable[[str], bool] | None:
        """Which of the reads from before the write still hold after it. None where no read is sure to."""
        prepared, policy = self._prepared, self.policy
        op, run = prepared.op, self._client.run
        watched = {resource.read_target for resource in self.before}
        is_unbounded = op.verb == "other" or run.inventory.operations[op.name].adds_rows or status in (0, 202)
        if policy.is_exact or is_unbounded or None in watched or prepared.step.actor != USER:
            return None
        if not (policy.is_malformed and 400 <= status < 500):
            changed = {*self._reach, *self.before, *prepared.named_resources}
            return beyond_reach(run, prepared.state, changed, op.makes or op.subject)
        path = prepared.request.target.partition("?")[0].rstrip("/")
        collection = collection_for(prepared, prepared.op.makes) if prepared.op.makes else None
        watched.add(collection.target if collection else None)
        return lambda target: target not in watched and not target.startswith(path)

    def fetch_ahead(self, status: int) -> None:
        """Gets at once the reads that `effect` will need, unless the write may take time to show."""
        if status != 202 and not self._client.run.options.settle:
            self._fetch(list(self.before), self._collections(None) if 200 <= status < 300 else [])

    def effect(
        self, response: Response, verdict: Verdict, arrived: Resource | None, created: Resource | None
    ) -> Effect:
        """Reads after the call. `arrived` is what it made or returned, and `created` the same if new."""
        prepared = self._prepared
        succeeded, operation = verdict.succeeded, prepared.op.operation
        api = self._client.run.api
        after, collections = {}, []
        if prepared.op.writes:
            is_read_back = created is not None and not self.policy.is_routine
            resources = [*self.before, created] if created and is_read_back else list(self.before)
            collections = self._collections(created) if succeeded else []
            self._fetch(resources, collections)
            after = self._read(resources)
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
            listings=tuple(self._listings(collections, created)),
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

    def _read(self, resources: Sequence[Resource]) -> dict[Resource, Snapshot]:
        self._fetch(resources, [])
        return {resource: self._client.read_resource(resource) for resource in resources}

    def _fetch(self, resources: Sequence[Resource], collections: Sequence[tuple[Actor, Collection]]) -> None:
        targets = [(resource.owner, resource.read_target) for resource in resources]
        self._client.prefetch([*targets, *((actor, collection.target) for actor, collection in collections)])

    def _watched(self) -> list[Resource]:
        """The resources to read around the call, the most telling first."""
        prepared = self._prepared
        resources = [resource for resource in prepared.state.alive() if not resource.is_settling]
        theirs = [resource for resource in resources if resource.owner.scope != prepared.step.actor.scope]
        named = [resource for resource in prepared.named_resources if resource in resources]
        if prepared.op.verb == "delete" and prepared.subject and prepared.subject.alive:
            named.insert(0, prepared.subject)  # even one that is settling, or its end would go unnoticed
        if not prepared.op.writes:
            return [*theirs, *filter(None, [prepared.under_wrong_parent])][-_MOST_WATCHED:]
        circle = self.policy.circle
        if circle is Circle.NONE:
            return []
        if circle is Circle.NAMED:
            return named[: _MOST_WATCHED if prepared.op.bulk else 1]
        if circle is Circle.ALL:
            others = resources[::-1]
        elif circle is Circle.UNRELATED:
            others = [one for one in reversed(resources) if one in self.near or one not in self._reach]
        else:
            near = self._reach if self.policy.is_exact else self.near
            others = [one for one in reversed(resources) if one in near]
        if circle is Circle.SIBLINGS:
            others += [one for one in _nearest_siblings(prepared, resources) if one not in self._reach]
        return list(dict.fromkeys([*named, *theirs, *others]))[:_MOST_WATCHED]

    def _collections(self, created: Resource | None) -> list[tuple[Actor, Collection]]:
        """The lists that should show the write, and who reads each."""
        op = self._prepared.op
        resource = created or (self._prepared.subject if op.verb in ("update", "delete") else None)
        if resource is None or not self.policy.lists:
            return []
        related = [other for near in (resource, *resource.refers_to) for other in near.ancestry()]
        holders = [other for other in related if other.alive and other is not resource]
        collections = collections_of(self._client.run.graph, resource.kind, holders, resource.list_path)
        return [
            (resource.owner, one) for one in collections if one.is_primary or created or op.verb == "delete"
        ]

    def _listings(
        self, collections: Sequence[tuple[Actor, Collection]], created: Resource | None
    ) -> Iterator[Listing]:
        for actor, collection in collections:
            found = self._client.read_listing(collection, actor)
            if found is None:
                continue
            if created and not found.shows_new_rows and found.has(created.address, created.key_member):
                self._client.run.inventory.census.showing_new_rows.add(collection.operation)
            yield found

    def _note_relations(self, effect: Effect) -> None:
        """Records which other resources the written one now depends on."""
        if not effect.op.writes:
            return
        if resource := effect.created or effect.subject:
            self._note_written(effect, resource)
        else:  # a call such as POST /books/tag may tie together any of those that it names
            named = self._prepared.referred
            for one, other in permutations(named, 2):
                is_reverse = one in other.refers_to or one in other.ancestry()
                if one.kind is not other.kind and not is_reverse and other not in one.refers_to:
                    one.refers_to.append(other)

    def _note_written(self, effect: Effect, resource: Resource) -> None:
        resource.last_write = effect.op.name
        found = list(self._prepared.referred)
        if effect.created and resource.parent and len(resource.address) == 1:
            # An order that is made from a cart keeps what the cart held.
            for other in effect.state.resources:
                if resource.parent in other.ancestry():
                    found += other.refers_to
        for pointer, value in leaves(resource.members):
            is_named_as_key = pointer != (resource.key_member,) and IDS.matches(str(pointer[-1]))
            if isinstance(value, str) or is_named_as_key:
                found += [other for other in self.before if same_key(value, other.key)]
        above = set(resource.ancestry())
        related = (other for other in found if other not in above and not resource.has_same_key(other))
        resource.refers_to = list(dict.fromkeys([*resource.refers_to, *related]))


def _near(state: State, targets: Sequence[Resource]) -> set[Resource]:
    """The targets, what they depend on, their descendants, and what refers to them."""
    below = (
        one for one in state.alive() if any(other in targets for other in (*one.ancestry(), *one.refers_to))
    )
    return {*with_dependencies(targets), *below}


def _nearest_siblings(prepared: Prepared, resources: list[Resource]) -> list[Resource]:
    """Those of the written kind that were made just before and just after the subject."""
    kind = prepared.op.makes or prepared.op.subject
    alike = [resource for resource in resources if resource.kind is kind]
    index = alike.index(prepared.subject) if prepared.subject in alike else len(alike)
    return alike[max(0, index - 1) : index + 2]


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
