"""The `property` mode: one operation, with examples, edges, broken rules and random values."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, zip_longest
from typing import Literal

from apophis_cli.engine.execution.prepare import Prepared
from apophis_cli.engine.planning.author import Author
from apophis_cli.engine.planning.pilot import cast_of
from apophis_cli.engine.planning.uses import PATH, Cast, Use
from apophis_cli.generate.cases import Case
from apophis_cli.generate.header_variants import header_variants
from apophis_cli.values import ABSENT, Spot
from apophis_cli.wire.inputs import Inputs

_BATCH = 12
_CHEAPER = 3  # invalid cases for the price of a valid one
_MERGED = 4
_BOUNDARIES_PER_CASE = 3  # boundaries may go on past the number of cases, up to this many times it


@dataclass(frozen=True)
class _Case:
    inputs: Inputs
    aim: Spot = ()
    sort: Literal["given", "edge", "invalid", "random"] = "given"


class Properties:
    """The cases of one use, sent a batch to a plan."""

    def __init__(self, use: Use, wanted: int) -> None:
        self.use, self._wanted = use, wanted
        self.sent = self._batches = 0
        self.done = False
        self._cases: Iterator[_Case] | None = None

    def batch(self, author: Author) -> None:
        author.episode.wide = False
        # An update has to meet members that it could wrongly clear.
        author.lavish = self.use.role.verb == "update" or self._batches % 2 == 1
        self._batches += 1
        if self._cases is None:
            self.done = True  # until the cases are there, since making them may fail
            self._cases, self.done = self._all(author), False
        cast: Cast | None = None
        room = _BATCH * _CHEAPER
        while room > 0:
            case = next(self._cases, None)
            if case is None:
                self.done = True
                return
            self.sent += 1
            room -= 1 if case.sort == "invalid" else _CHEAPER
            cast = self._send(author, case, cast)

    def _all(self, author: Author) -> Iterator[_Case]:
        use, run = self.use, author.run
        cases, role = run.cases(use.role), use.role
        base = author.material.base(use, full=role.operation.method == "PUT" and not use.creating)
        base = author.knobs.roomy(role, base) if use.creating else base
        variants = [
            _Case(base.put(spot, value), spot, "edge") for spot, value in header_variants(role.operation)
        ]
        given = [
            *(_Case(inputs) for inputs in cases.examples()),
            _Case(author.material.base(use, full=True)),
            *variants,
        ]
        found = list(islice(cases.edges(base), _BOUNDARIES_PER_CASE * self._wanted))
        merged = _all_at_once(found, lambda: author.material.renewed(use, base), use)
        edges = [_Case(case.inputs, case.aim, "edge") for case in found]
        broken = (_Case(case.inputs, case.aim, "invalid") for case in cases.violations(base))
        broken = (each for case in broken for each in (case, *_behind_a_valid_item(case, base)))
        kinds, most = run.options.inputs, _BOUNDARIES_PER_CASE * self._wanted
        suits = partial(self._suits, supplied=run.givens.supplied)
        headers, others = _first_of_each_header(list(filter(suits, edges)))
        given += [*headers, *map(_Case, merged)]
        valid = chain(given, others) if kinds != "invalid" else iter(())
        invalid = filter(suits, broken) if kinds != "valid" else iter(())
        # A refusal costs few requests, so several broken rules go with each valid case.
        mixed = (case for group in zip_longest(valid, *[invalid] * _CHEAPER) for case in group if case)
        random = self._random(cases.draw, cases.finite, variants) if kinds != "invalid" else ()
        return chain(islice(mixed, len(given) + most), random)

    def _suits(self, case: _Case, supplied: frozenset[Spot]) -> bool:
        role = self.use.role
        if case.aim[:2] in supplied:
            return case.aim[0] == "header" and case.inputs.at(case.aim[:2]) is ABSENT
        own = role.names_its_key and self.use.creating and case.aim[1:2] == role.stops[-1].parameters[-1:]
        renames = case.aim == role.own_key and not self.use.creating
        return not renames and (case.aim[:1] != PATH or own or not role.writes)

    def _random(
        self, draw: Callable[[], Inputs], finite: int | None, variants: list[_Case]
    ) -> Iterator[_Case]:
        operation = self.use.role.operation
        varies = operation.body or any(parameter.place != "path" for parameter in operation.parameters)
        # At least a quarter, so that values also meet each other where there are many boundaries.
        left = max(self._wanted - self.sent, self._wanted // 4) if varies else 1
        for index in range(min(left, finite or left)):
            inputs = draw()
            for variant in variants[index % 3 :: 3][index % 2 :: 2] if index % 2 else ():
                inputs = inputs.put(variant.aim, variant.inputs.at(variant.aim))
            yield _Case(inputs, (), "random")

    def _send(self, author: Author, case: _Case, cast: Cast | None) -> Cast | None:
        """Gives the cast, if the next case can use it too."""
        use, role = self.use, self.use.role
        reused = cast is not None and all(thing.alive for thing in cast.values())
        cast = cast if reused and cast is not None else self._set_up(author)
        if role.verb == "update" and not use.creating and case.sort in ("given", "edge"):
            self._refill(author, cast)
        draft = self._draft(author, case, cast)
        if draft and reused and draft.before.broken and use.positions:
            cast = self._set_up(author)
            draft = self._draft(author, case, cast)
        outcome = author.pilot.do(draft, case.aim) if draft else None
        if outcome is None or outcome.exchange is None:
            return cast
        if outcome.made and len(author.state.alive(outcome.made.kind)) > 1:
            author.episode.ledger.discard(outcome.made)  # or every later step would look at it again
        blocked = outcome.exchange.status == 409 and case.sort != "invalid"
        return None if blocked or (outcome.succeeded and role.verb in ("act", "delete")) else cast

    def _set_up(self, author: Author) -> Cast:
        use = self.use
        if use.positions:  # or every later step would look at the earlier casts again
            author.episode.ledger.remove_all()
        draft = author.ready(use) if use.positions else None
        cast = cast_of(draft) if draft else {}
        if use.role.lists and not author.state.alive(use.role.lists):  # something for a filter to leave out
            filters = any(parameter.place == "query" for parameter in use.role.operation.parameters)
            for tune in (None, *[author.material.drawn] * 3 * filters):
                author.make(use.role.lists, list(cast.values()), tune=tune)
        return cast

    def _refill(self, author: Author, cast: Cast) -> None:
        """So that clearing a member, or leaving it out, has something to act on."""
        thing, full = cast.get(PATH), author.material.base(self.use, full=True)
        wanted = [
            str(spot[-1]) for spot, value in full.leaves() if spot[0] == "body" and len(spot) == 2 and value
        ]
        if thing and any(name in thing.members and not thing.members[name] for name in wanted):
            draft = author.draft(self.use, full, cast)
            if draft and draft.before.truth is not False:
                author.pilot.do(draft)

    def _draft(self, author: Author, case: _Case, cast: Cast) -> Prepared | None:
        use = self.use
        inputs = author.material.tamed(use, case.inputs) if case.sort == "random" else case.inputs
        inputs = (
            author.material.renewed(use, inputs, case.aim) if case.sort in ("edge", "invalid") else inputs
        )
        return author.draft(use, inputs, cast, keep=case.aim)


def _behind_a_valid_item(case: _Case, base: Inputs) -> Iterator[_Case]:
    """A server may check only the first item of a list."""
    if case.aim[0] == "body" and 0 in case.aim:
        cut = case.aim.index(0)
        whole, rest = case.aim[:cut], case.aim[cut + 1 :]
        valid, broken = base.at((*whole, 0)), case.inputs.at((*whole, 0))
        if ABSENT not in (valid, broken):
            yield _Case(case.inputs.put(whole, [valid, broken]), (*whole, 1, *rest), "invalid")


def _first_of_each_header(edges: list[_Case]) -> tuple[list[_Case], list[_Case]]:
    """Those, and the other edges. Headers are read by code that operations share, so they tell early."""
    first = {case.aim: case for case in reversed(edges) if case.aim[0] == "header"}
    return list(first.values())[::-1], [case for case in edges if first.get(case.aim) is not case]


def _all_at_once(edges: list[Case], base: Callable[[], Inputs], use: Use) -> Iterator[Inputs]:
    """The first edge of every member of the body in one request, then the second of each, and so on."""
    queues: dict[Spot, list[Case]] = {}
    for case in edges:
        if case.aim[0] == "body" and len(case.aim) > 1 and case.aim != use.role.own_key:
            queues.setdefault(case.aim[:2], []).append(case)
    for cases in islice(zip_longest(*queues.values()), _MERGED if len(queues) > 1 else 0):
        inputs = base()
        for case in filter(None, cases):
            inputs = inputs.put(case.aim[:2], case.inputs.at(case.aim[:2]))
        yield inputs
