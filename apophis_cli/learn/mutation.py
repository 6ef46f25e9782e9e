"""The mutation score: how many wrong values in the server's answers a run would notice.

A mutant is one member with another valid value, in the answer and in every read after it, as a bug in the
server would show it. The run's contracts and checks judge it on the recorded answers. Nothing is sent.
"""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace

from apophis_cli.check.effect import Effect
from apophis_cli.check.reads import ReadCache
from apophis_cli.check.registry import effect_problems
from apophis_cli.check.verdict import invariant_verdict, verdict
from apophis_cli.engine.core.results import MutationScore
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.generate.values.plausible import vary
from apophis_cli.generate.values.schemas import enum_values
from apophis_cli.heuristics.members import is_creation_time, is_volatile
from apophis_cli.model.envelopes import success_schema, unwrapped, unwrapped_schema
from apophis_cli.model.snapshot import NOT_READ, Snapshot
from apophis_cli.model.state import Resource, same_key
from apophis_cli.spec.schemas.schema import ANYTHING, Schema, members_of
from apophis_cli.values import ABSENT, Json, is_number, same
from apophis_cli.wire.messages import Exchange, Response

_CALLS_PER_OPERATION = 12


@dataclass(frozen=True)
class _Mutant:
    resource: Resource | None  # None for a member of an answer that shows no resource of the run's
    name: str
    old: Json
    new: Json

    @property
    def label(self) -> str:
        return f"{self.resource.kind.name}.{self.name}" if self.resource else self.name

    def applied(self, value: Json) -> Json:
        """A copy in which every object that shows the resource has the wrong value."""
        if isinstance(value, list):
            return [self.applied(item) for item in value]
        if not isinstance(value, dict):
            return value
        members = {name: self.applied(member) for name, member in value.items()}
        if self.name in value and same(value[self.name], self.old) and self._shows_resource(value):
            members[self.name] = self.new
        return members

    def _shows_resource(self, members: dict[str, Json]) -> bool:
        resource = self.resource
        if resource is None or resource.key_member is None:
            return True
        return same_key(members.get(resource.key_member), resource.key)

    def in_response(self, response: Response) -> Response:
        if response.json is ABSENT or (changed := self.applied(response.json)) == response.json:
            return response
        return replace(response, body=json.dumps(changed).encode())

    def in_exchange(self, exchange: Exchange) -> Exchange:
        if self.resource is None or exchange.response is None:
            return exchange
        return exchange._replace(answer=self.in_response(exchange.response))

    def in_snapshot(self, snapshot: Snapshot) -> Snapshot:
        if self.resource is None:
            return snapshot
        exchange = snapshot.exchange and self.in_exchange(snapshot.exchange)
        return replace(snapshot, members=self.applied(snapshot.members), exchange=exchange)


_NO_MUTANT = _Mutant(None, "", ABSENT, ABSENT)


class MutationMeter:
    """A StepListener that judges mutants of the first accepted calls of each operation."""

    needs_every_read = True

    def __init__(self) -> None:
        self._calls: Counter[str] = Counter()
        self._mutants: Counter[tuple[str, str]] = Counter()  # by operation and member
        self._noticed: Counter[tuple[str, str]] = Counter()

    def before(self, prepared: Prepared) -> None:
        """It needs no reads of its own."""

    def after(self, prepared: Prepared, effect: Effect) -> None:
        name = effect.op.name
        if self._calls[name] >= _CALLS_PER_OPERATION or not _is_telling(prepared, effect):
            return
        self._calls[name] += 1
        known = _problems(prepared, effect, _NO_MUTANT)
        for mutant in _mutants(effect):
            self._mutants[name, mutant.label] += 1
            if _problems(prepared, effect, mutant) - known:
                self._noticed[name, mutant.label] += 1

    @property
    def score(self) -> MutationScore:
        unprotected: dict[str, tuple[str, ...]] = {}
        for operation, member in sorted(self._mutants.keys() - self._noticed.keys()):
            unprotected[operation] = (*unprotected.get(operation, ()), member)
        return MutationScore(self._mutants.total(), self._noticed.total(), unprotected)


def _is_telling(prepared: Prepared, effect: Effect) -> bool:
    """Whether it is an accepted call that is checked in full. A plain read only shows what was written."""
    if not effect.succeeded or effect.precondition is False or effect.crosses_tenant or prepared.step.set_up:
        return False
    return effect.op.name in prepared.client.run.tested and effect.op.verb not in ("read", "list")


def _mutants(effect: Effect) -> Iterator[_Mutant]:
    """Every member of what the call made or addressed, and what it changed in the resources that it names."""
    own = effect.created or effect.subject
    shown = [one for one in dict.fromkeys(effect.involved) if effect.snapshots(one)[1].present]
    for resource in shown:
        before, after = effect.snapshots(resource)
        for name, value in after.members.items():
            has_changed = before.present and not same(before.members.get(name), value)
            if name != resource.key_member and (resource is own or has_changed):
                yield from _mutant(resource, name, value, resource.kind.schema)
    answer, schema = unwrapped(effect.response.json), success_schema(effect.op.operation)
    if own not in shown and isinstance(answer, dict) and effect.op.verb != "delete":
        for name, value in answer.items():
            yield from _mutant(None, name, value, unwrapped_schema(schema)[1] if schema else None)


def _mutant(resource: Resource | None, name: str, value: Json, owner: Schema | None) -> Iterator[_Mutant]:
    """At most one, with a value that the schema allows: an invalid one is the `response` check's to find."""
    if is_volatile(name) or is_creation_time(name):
        return
    schema = members_of(owner).get(name, ANYTHING)
    for other in _others(schema.non_null, value):
        if not same(other, value) and schema.is_valid(other, "response"):
            yield _Mutant(resource, name, value, other)
            return


def _others(schema: Schema, value: Json) -> Iterator[Json]:
    yield from enum_values(schema) or ()
    if isinstance(value, bool):
        yield not value
    elif is_number(value):
        yield from (value + 1, value - 1)
    elif isinstance(value, str):
        yield from (vary(schema, value, 1), f"{value}x")
    elif isinstance(value, list):
        yield value[:-1]


def _problems(prepared: Prepared, effect: Effect, mutant: _Mutant) -> set[str]:
    """The keys of the problems that the run would have raised."""
    run, live = prepared.client.run, prepared.client.reads(prepared.reader)
    reads = ReadCache(None, live.layout)
    reads.seen = {target: mutant.in_exchange(exchange) for target, exchange in live.seen.items()}
    mutated = _offline(effect, mutant, reads)
    problems = [
        *verdict(prepared.before, Exchange(prepared.call.request, "", mutated.response), reads).problems,
        *effect_problems(mutated, lambda check: run.checks(check, effect.op.name)),
    ]
    if effect.op.writes:
        problems += invariant_verdict(run.api.invariants, reads).problems
    return {problem.key for problem in problems if not problem.weak and run.reports(problem, effect.op.name)}


def _offline(effect: Effect, mutant: _Mutant, reads: ReadCache) -> Effect:
    """The mutant's effect. It reads nothing, and what the checks learn from it is thrown away."""
    after = {resource: mutant.in_snapshot(snapshot) for resource, snapshot in effect.after.items()}
    volatility = copy(effect.volatility)
    vars(volatility).update({name: copy(value) for name, value in vars(volatility).items()})
    volatility.members.update({kind: set(names) for kind, names in volatility.members.items()})
    return replace(
        effect,
        response=mutant.in_response(effect.response),
        after=after,
        singleton=(effect.singleton[0], _singleton(effect.singleton[1], mutant)),
        listings=tuple(replace(listing, rows=mutant.applied(listing.rows)) for listing in effect.listings),
        volatility=volatility,
        read_again=lambda resource: after.get(resource, NOT_READ),
        read=reads.get,
        send_read=lambda _: None,
    )


def _singleton(snapshot: Snapshot, mutant: _Mutant) -> Snapshot:
    return replace(snapshot, members=mutant.applied(snapshot.members))
