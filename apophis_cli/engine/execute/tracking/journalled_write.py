"""One write, from its entry in the journal to the resources that it turned out to make or move."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from apophis_cli.check.contract import contract_of
from apophis_cli.check.effect import sent_members
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.execute.tracking import addresses
from apophis_cli.engine.execute.tracking.creation import answered_resource, created_resource
from apophis_cli.engine.execute.tracking.extra_rows import SideEffects
from apophis_cli.engine.execute.tracking.jobs import AcceptedJob, await_job, patience, wait_until
from apophis_cli.engine.execute.tracking.journal_tracker import ResourceTracker
from apophis_cli.engine.execute.tracking.moves import new_address
from apophis_cli.model.snapshot import NOT_READ, Listing, Snapshot
from apophis_cli.model.state import Resource
from apophis_cli.wire.messages import Exchange, Response

_RELIABLE_AFTER = 3  # creations in a row whose answer named the new row


class Arrival(NamedTuple):
    """The resource that a call made or returned, and the same again if it is new."""

    returned: Resource | None = None
    created: Resource | None = None


class TrackedWrite:
    """Construct it just before the write is sent, and call `finish` just after."""

    def __init__(
        self, prepared: Prepared, tracker: ResourceTracker, singleton: Snapshot, *, alone: bool = True
    ) -> None:
        """`alone` is False for one of several calls that are sent at once."""
        self._prepared, self._tracker, self._client, self._alone = prepared, tracker, prepared.client, alone
        self._earlier = self._earlier_listing()
        self._side_effects = SideEffects(prepared)
        subject = prepared.subject
        self._subject = NOT_READ  # as it is before the write
        if subject and subject.alive and prepared.op.verb != "create":
            self._subject = self._client.read_resource(subject)
        # Under another tenant's headers, a PUT at the address of a resource of ours makes a second one.
        self._may_make_twin = bool(prepared.op.names_its_key and subject and subject.alive) and (
            subject is not None and subject.owner != prepared.reader and self._at_address().missing
        )
        # Some servers answer for any key, so a refused PUT has made nothing if the answer stays the same.
        is_new_address = prepared.op.names_its_key and not (subject and subject.alive)
        self._at_path = self._at_address() if is_new_address else NOT_READ
        self._entry = tracker.before_write(prepared, singleton)

    def abandon(self) -> None:
        """The write is not sent after all."""
        if self._entry is not None:
            self._client.run.inventory.journal.done(self._entry)

    def finish(self, exchange: Exchange, succeeded: bool, *, is_routine: bool = False) -> Arrival:
        """With `is_routine`, an answer like those that reads have confirmed is not read back."""
        prepared = self._prepared
        job = await_job(prepared, exchange)
        is_done = succeeded and not (job and job.stage == "failed")
        returned = self._as_answered(exchange) if is_routine and is_done and job is None else None
        returned = returned or self._await_effect(exchange, is_done, job)
        self._follow_move(job.report if job else exchange.response)
        created = None if returned in prepared.state.resources else returned
        if created:
            self._tracker.add(created, self._entry)
        extras = self._side_effects.new_resources(exchange.response, succeeded)
        for resource in (*extras, *self._job_as_resource(job, created), *self._twin()):
            self._tracker.add_extra(resource)
        if self._entry is not None and created is None:
            is_claimed = is_done and returned is None and not extras and prepared.op.verb == "create"
            self._tracker.nothing_found(prepared, exchange, self._entry, is_claimed=is_claimed)
        if (job and not job.has_ended) or (succeeded and contract_of(prepared.op.operation).waits):
            for resource in filter(None, (created, *prepared.named_resources)):
                resource.is_settling = True
        return Arrival(returned, created)

    def _earlier_listing(self) -> Listing | None:
        """The list that a creation will add to, unless the answer can be relied on to name the new row."""
        prepared, op = self._prepared, self._prepared.op
        collection = (
            addresses.collection_for(prepared, op.makes) if op.makes and op.verb == "create" else None
        )
        if collection is None:
            return None
        is_reliable = self._client.run.inventory.operations[op.name].keys_confirmed >= _RELIABLE_AFTER
        is_free = collection.target in self._client.reads(prepared.reader).seen
        # Without the list from before, a refused call that did create could not be told.
        if is_reliable and prepared.before.truth is not False and not is_free:
            return None
        return self._client.read_listing(collection, prepared.reader)

    def _as_answered(self, exchange: Exchange) -> Resource | None:
        op, run = self._prepared.op, self._client.run
        is_reliable = run.inventory.operations[op.name].answers_confirmed >= _RELIABLE_AFTER
        if not is_reliable or op.verb != "create" or exchange.response is None or run.options.settle:
            return None
        resource = answered_resource(self._prepared, exchange.response)
        like = run.inventory.operations[op.name].equal_read
        if resource and resource.read_target and like and like.response:  # so the next step need not read it
            read = like._replace(
                request=replace(like.request, target=resource.read_target),
                answer=replace(like.response, body=exchange.response.body),
            )
            self._client.reads(resource.owner).seen[resource.read_target] = read
        return resource

    def _await_effect(self, exchange: Exchange, succeeded: bool, job: AcceptedJob | None) -> Resource | None:
        """Looks for what the call made, for as long as reads may rightly lag behind it."""
        prepared, found = self._prepared, None
        if not self._alone and 400 <= exchange.status < 500:
            return None  # a new row is the work of another call in the race

        def look() -> Resource | None:
            report = job.report if job else None
            return created_resource(prepared, exchange, succeeded, self._earlier, report, self._at_path)

        def shows() -> bool:
            nonlocal found
            found = look()
            if found and found.kind.read:
                return self._client.read_resource(found).present
            return found is not None or (self._entry is None and self._subject_has_changed())

        is_unfollowed = job is not None and job.target is None
        if not (succeeded and (is_unfollowed or self._client.run.options.settle)):
            return look()
        record = self._client.run.inventory.operations[prepared.op.name]
        if wait_until(self._client, patience(prepared) if is_unfollowed else patience(prepared, 0.0), shows):
            record.jobs_finished += 1
        else:
            record.jobs_unfinished += 1
        return found

    def _subject_has_changed(self) -> bool:
        """True also where there is nothing to wait for."""
        subject = self._prepared.subject
        if subject is None or not self._subject.present:
            return True
        before, now = self._subject.members, self._client.read_resource(subject)
        sent = sent_members(self._prepared.call, subject.kind.noun, before)
        if self._prepared.op.verb == "update" and all(
            before.get(name, value) == value for name, value in sent.items()
        ):
            return True
        return not now.present or now.members != before

    def _follow_move(self, response: Response | None) -> None:
        prepared, subject = self._prepared, self._prepared.subject
        if subject is None or not self._subject.present or prepared.op.operation.method == "DELETE":
            return
        if response is not None and 400 <= response.status < 500:
            return
        if self._client.read_resource(subject).missing:
            address = new_address(prepared, subject, response or Response(0))
            if address:
                self._tracker.move(subject, address)

    def _at_address(self) -> Snapshot:
        return self._prepared.snapshot_at(self._prepared.op.levels[-1])

    def _twin(self) -> list[Resource]:
        subject = self._prepared.subject
        if not (self._may_make_twin and subject and (snapshot := self._at_address()).present):
            return []
        return [replace(subject, owner=self._prepared.reader, members=snapshot.members, refers_to=[])]

    def _job_as_resource(self, job: AcceptedJob | None, created: Resource | None) -> list[Resource]:
        """The job itself, where it has ended and can be deleted."""
        prepared = self._prepared
        found = addresses.located(prepared, job.target) if job and job.has_ended else None
        if found is None or found[0].delete is None or (created and created.kind is found[0]):
            return []
        kind, address = found
        inventory = self._client.run.inventory
        if inventory.find(kind, address, prepared.reader.scope) or inventory.census.is_older(
            kind, address, prepared.reader
        ):
            return []
        if any(level.kind is kind for level in prepared.op.levels) or any(
            kind in one.kinds for one in prepared.op.references
        ):
            return []  # the call named one of that kind, which the answer may only repeat
        return [Resource(kind, prepared.step.label, address, prepared.reader, made_by=prepared.op.name)]
