"""The shrinker, against a function that stands in for the server."""

from apophis_cli.check.problem import Problem
from apophis_cli.engine.core.plan import Ref, Step
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.phases.plan_lifecycle import Rerun
from apophis_cli.engine.triage.shrink import Shrinker, relabelled
from apophis_cli.spec.position import Position
from apophis_cli.wire.inputs import Inputs

PROBLEM = Problem(check="invariant", cause="x", title="x", message="x", position=Position("api.yaml", 1, 1))


class Rules:
    def writes(self, step):
        return not step.operation.startswith("GET")

    def optional(self, step):
        return [pointer for pointer, _ in step.inputs.leaves() if str(pointer[-1]).startswith("extra")]

    def simpler(self, step, pointer):
        value = step.inputs.at(pointer)
        if isinstance(value, int):
            return [number for number in dict.fromkeys((1, value // 2, value - 1)) if 0 < number < value]
        return [text for text in ("a", "b") if len(value) > 1]

    def is_unique(self, step, pointer):
        return pointer[-1] == "name"


def step(label, operation, together=False, **body):
    return Step(label, operation, Inputs(body=body), together=together)


def shrunk(plan, fails, **options):
    """The shrinker after its work, and the plans that it tried. `fails` judges the steps sent so far."""
    tried = []

    def attempt(plan):
        tried.append(plan)
        for end in range(1, len(plan) + 1):
            is_mid_race = end < len(plan) and plan[end].together
            if not is_mid_race and fails(plan[:end]):
                return Rerun(tuple(Outcome(one, succeeded=True) for one in plan[:end]), PROBLEM)
        return Rerun(tuple(Outcome(one, succeeded=True) for one in plan), None)

    shrinker = Shrinker(Rules(), attempt(tuple(plan)), attempt, **options)
    shrinker.shrink()
    return shrinker, tried


def is_overbooked(steps):
    seats = {one.label: one.inputs.body["seats"] for one in steps if one.operation == "POST /rooms"}
    booked = [one.inputs.body["room"].label for one in steps if one.operation == "POST /bookings"]
    return any(booked.count(room) > most for room, most in seats.items())


def bookings(first, count, together=False):
    return [step(first + n, "POST /bookings", together and n > 0, room=Ref(1)) for n in range(count)]


def test_a_capacity_falls_with_the_steps_that_fill_it():
    noise = [step(2, "GET /rooms"), step(3, "POST /rooms", seats=9)]
    shrinker, tried = shrunk([step(1, "POST /rooms", seats=6), *noise, *bookings(4, 7)], is_overbooked)
    assert [one.inputs.body for one in shrinker.best.plan] == [{"seats": 1}, *[{"room": Ref(1)}] * 2]
    assert len(tried) < 30


def test_a_race_shrinks_to_two_calls_for_one_seat():
    def is_lost(steps):
        return steps[-1].together and is_overbooked(steps)

    shrinker, _ = shrunk([step(1, "POST /rooms", seats=4), *bookings(2, 5, together=True)], is_lost)
    assert [one.together for one in shrinker.best.plan] == [False, False, True]
    assert shrinker.best.plan[0].inputs.body == {"seats": 1}


def test_only_the_inputs_that_matter_are_blamed():
    def crashes(steps):
        body = steps[-1].inputs.body
        return "extra2" in body and body["size"] > 400

    body = {"name": "long name", "size": 1000, "count": 77, "extra1": "x", "extra2": "yy", "extra3": 5}
    shrinker, _ = shrunk([step(1, "POST /files", **body)], crashes)
    assert shrinker.essential == [("body", "extra2"), ("body", "size")]
    assert shrinker.best.plan[0].inputs.body == {"name": "a", "size": 500, "count": 1, "extra2": "a"}


def test_names_that_differed_stay_apart_and_equal_ones_stay_equal():
    def is_duplicate(steps):
        names = [one.inputs.body["name"] for one in steps]
        return len(names) == 3 and names[0] == names[2] != names[1]

    plan = [step(label, "POST /users", name=name) for label, name in enumerate(("ann", "bob", "ann"), 1)]
    shrinker, _ = shrunk(plan, is_duplicate)
    assert [one.inputs.body["name"] for one in shrinker.best.plan] == ["a", "b", "a"]


def test_a_frozen_step_stays_as_it_is_although_the_failure_no_longer_needs_it():
    plan = [step(1, "POST /events", extra="odd", size=9), step(2, "POST /rooms"), step(3, "GET /events")]
    shrinker, _ = shrunk(plan, lambda steps: steps[-1].operation == "GET /events", frozen=[1])
    assert shrinker.best.plan == (plan[0], plan[2])


def test_it_stops_at_its_number_of_tries():
    plan = [step(1, "POST /rooms", seats=30), *bookings(2, 31)]
    shrinker, tried = shrunk(plan, is_overbooked, most_tries=5)
    assert len(tried) == 6 and is_overbooked(shrinker.best.plan)


def test_labels_count_from_one_and_references_follow():
    plan = relabelled((step(7, "POST /rooms"), step(12, "POST /bookings", room=Ref(7))))
    assert [(one.label, one.needs) for one in plan] == [(1, set()), (2, {1})]
