"""Looks at the server before and after a call, keeps the model in step, and runs the derived checks."""

from __future__ import annotations

from collections.abc import Iterator

from apophis_cli.check.bounds import hierarchy_problems, isolation_problems, untouched_problems
from apophis_cli.check.effect import Effect
from apophis_cli.check.presence import is_marked, presence_problems
from apophis_cli.check.problem import Problem
from apophis_cli.check.stored import stored_problems
from apophis_cli.check.verdict import Verdict
from apophis_cli.engine.execution.prepare import Prepared
from apophis_cli.engine.execution.safety import home_listing
from apophis_cli.model.names import ID_WORDS, words
from apophis_cli.model.sight import UNSEEN, Listing, Sight, listing, shelves, sight_of
from apophis_cli.model.things import Thing, same_key
from apophis_cli.values import leaves, spot_text
from apophis_cli.wire.messages import Response

_MOST_WATCHED = 10


def earlier_listing(prepared: Prepared) -> Listing | None:
    """The list that a creation will add to."""
    role = prepared.role
    return home_listing(prepared, role.makes) if role.makes and role.verb == "create" else None


def mirror_sight(prepared: Prepared) -> Sight:
    """What a PUT or PATCH writes to, where that is not a thing of ours."""
    if prepared.role.mirror is None or prepared.role.verb == "update":
        return UNSEEN
    return sight_of(prepared.line.reads(prepared.reader).get(prepared.request.target.partition("?")[0]))


class Watch:
    """Made just before the call. A `wide` one also looks at the things that the call has no business with."""

    def __init__(self, prepared: Prepared, *, wide: bool, lists: bool) -> None:
        self._prepared, self._line, self._lists = prepared, prepared.line, lists
        role, state = prepared.role, prepared.state
        self._reach = state.within_reach(self._centre()) if role.writes else set()
        self.before = {thing: self._line.look(thing) for thing in self._watched(wide)}
        self.earlier = earlier_listing(prepared)
        self.mirrored = mirror_sight(prepared)
        self._duplicated = prepared.duplicated

    def effect(
        self, response: Response, succeeded: bool, arrived: Thing | None, created: Thing | None
    ) -> Effect:
        prepared = self._prepared
        things = [*self.before, *filter(None, [created])] if prepared.role.writes else []
        after = {thing: self._line.look(thing) for thing in things}
        if (subject := prepared.subject) and prepared.role.verb == "update":
            subject.follow_a_handover(self.before.get(subject, UNSEEN).members, prepared.referred)
        return Effect(
            role=prepared.role,
            call=prepared.call,
            response=response,
            succeeded=succeeded,
            state=prepared.state,
            habits=self._line.run.habits,
            subject=prepared.subject,
            involved=(*self._centre(), *filter(None, [arrived])),
            created=created,
            before=self.before,
            after=after,
            mirrored=(self.mirrored, mirror_sight(prepared)),
            listings=tuple(self._listings(created)) if succeeded and prepared.role.writes else (),
            look_again=lambda thing: self._line.look(thing, afresh=True),
        )

    def problems(self, effect: Effect, verdict: Verdict) -> Iterator[Problem]:
        prepared, role = self._prepared, self._prepared.role
        if self._guards_tenants():
            yield from isolation_problems(effect, prepared.step.actor.scope)
        if prepared.misplaced:
            yield from hierarchy_problems(effect, prepared.misplaced)
        status = effect.response.status
        # A 202 promises its effect for later, and an expected failure may leave its mark.
        if not role.writes or prepared.trespasses or prepared.misplaced or status == 202 or verdict.expected:
            return
        if verdict.succeeded and prepared.before.truth is not False and not self._has_options():
            yield from presence_problems(effect)
            yield from stored_problems(effect) if effect.created or role.verb != "create" else ()
        if effect.created and verdict.succeeded and (spot := self._duplicated):
            yield effect.problem(
                "precondition",
                f"unique {spot_text(spot)}",
                "duplicate accepted",
                f"`{spot[-1]}` is described as unique, but {role.name} took the same value twice.",
                expected="a refusal",
                actual=f"{status}, and {effect.created} exists",
            )
        # An operation that names no resource, such as POST /sync, may change any.
        if (verdict.succeeded and (role.verb != "other" or role.mirror)) or 400 <= status < 500:
            yield from untouched_problems(effect, self._reach)

    def follow(self, effect: Effect) -> list[Thing]:
        """Brings the model up to date, and gives the things that are no more."""
        subject, ended = effect.subject, []
        deleted = effect.succeeded and effect.role.verb == "delete" and subject is not None
        for thing, sight in effect.after.items():
            below = deleted and subject in list(thing.lineage())
            if sight.missing and thing is not effect.created or (below and sight.state == "unknown"):
                thing.life = "gone"
            elif below and thing is subject and is_marked(effect, thing):
                thing.life = "marked"
            ended += [thing] if not thing.alive else []
        for child in effect.state.alive():
            if child not in effect.after and any(above in ended for above in child.lineage()):
                child.life = "gone" if not self._line.look(child).present else "alive"
                ended += [child] if not child.alive else []
        if effect.succeeded:
            self._note_relations(effect)
        return ended

    def _centre(self) -> tuple[Thing, ...]:
        prepared = self._prepared
        innermost = next((thing for _, thing in reversed(prepared.addressed) if thing), None)
        return (*filter(None, [innermost]), *prepared.referred)

    def _watched(self, wide: bool) -> list[Thing]:
        prepared = self._prepared
        things = prepared.state.alive()
        theirs = [thing for thing in things if thing.owner.scope != prepared.step.actor.scope]
        named = [thing for thing in prepared.around if thing.alive]
        if not prepared.role.writes:
            return [*theirs, *filter(None, [prepared.misplaced])][-_MOST_WATCHED:]
        if not wide and prepared.role.verb != "delete":
            return named[:1]
        others = [thing for thing in reversed(things) if wide or thing in self._reach]
        return list(dict.fromkeys([*named, *theirs, *others]))[:_MOST_WATCHED]

    def _listings(self, created: Thing | None) -> Iterator[Listing]:
        role = self._prepared.role
        thing = created or (self._prepared.subject if role.verb in ("update", "delete") else None)
        if thing is None or not self._lists:
            return
        around = [other for near in (thing, *thing.refers_to) for other in near.lineage() if other.alive]
        for shelf in shelves(
            self._line.run.graph, thing.kind, (other for other in around if other is not thing)
        ):
            wanted = shelf.home or created or role.verb == "delete"
            if wanted and (found := listing(shelf, self._line.reads(thing.owner).get)):
                yield found

    def _has_options(self) -> bool:
        """Such as `?dryRun=true`, which may change what a success means."""
        prepared = self._prepared
        optional = (p for p in prepared.role.operation.parameters if p.place == "query" and not p.required)
        return any(parameter.name in prepared.inputs.query for parameter in optional)

    def _guards_tenants(self) -> bool:
        """An operation that is open to everyone in an API with credentials is public on purpose."""
        api, operation = self._line.run.api, self._prepared.role.operation
        foreign = any(thing.owner.scope != self._prepared.step.actor.scope for thing in self.before)
        return foreign and (operation.secured or not any(other.secured for other in api.operations))

    def _note_relations(self, effect: Effect) -> None:
        thing = effect.created or effect.subject
        if thing is None or not effect.role.writes:
            return
        thing.last_write = effect.role.name
        found = list(self._prepared.referred)
        if effect.created and thing.parent and len(thing.address) == 1:  # an order keeps what its cart held
            found += [o for t in effect.state.things if thing.parent in t.lineage() for o in t.refers_to]
        for spot, value in leaves(thing.members):
            if isinstance(value, str) or (
                spot != (thing.key_member,) and ID_WORDS & set(words(str(spot[-1])))
            ):
                found += [other for other in self.before if same_key(value, other.key)]
        above = set(thing.lineage())
        related = (other for other in found if other not in above and not thing.is_namesake(other))
        thing.refers_to = list(dict.fromkeys([*thing.refers_to, *related]))
