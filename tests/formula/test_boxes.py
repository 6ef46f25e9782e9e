"""The search by boxes against z3, on the questions that `solve` asks."""

import random
from collections import Counter

from apophis_cli.formula.solver import solve
from apophis_cli.formula.solver.boxes import simple_answer
from apophis_cli.formula.solver.domain import Domain
from apophis_cli.formula.solver.prover import Prover, new_context
from apophis_cli.formula.solver.script import real
from tests.formula.test_solve import body_changes

SIGNS = ("<", "<=", "==", "!=", ">=", ">")


def number_pointer(dice, name):
    low, high = dice.choice((None, -3, 0, 1.5)), dice.choice((None, 4, 9.25, 1000))
    domain = Domain(
        dice.choice(("integer", "number")),
        low,
        high,
        exclusive_minimum=low is not None and dice.random() < 0.3,
        multiple_of=dice.choice((None, None, 0.25, 3)),
        optional=dice.random() < 0.3,
    )
    terms = ("{}", "{}", "{} * 3 + 1", "A.balance - {}", "{} / 4", "-{}", "max({}, 2)", "{} % 2")
    constants = (0, 2, -1, 3.5, 100, "A.seats", "A.odd")
    return (
        domain,
        dice.choice((2, 3, 4)),
        lambda: f"{dice.choice(terms).format(name)} {dice.choice(SIGNS)} {dice.choice(constants)}",
    )


def text_pointer(dice, name):
    choices = dice.choice((None, None, ("a", "bb", "ccc")))
    domain = Domain(
        "string", choices=choices, min_length=dice.choice((0, 2)), max_length=dice.choice((3, None))
    )
    tests = (
        '{} == "a"',
        '{} != "bb"',
        '{} == ""',
        '{} in ["ccc", "dddd"]',
        "{}.length > 2",
        "{}.length <= 1",
    )
    return domain, "bb", lambda: dice.choice(tests).format(name)


def flag_pointer(dice, name):
    tests = ("{}", "{} == false", "{} != null")
    return Domain("boolean", nullable=dice.random() < 0.5), True, lambda: dice.choice(tests).format(name)


def ask_something(dice):
    kinds = (number_pointer, number_pointer, text_pointer, flag_pointer)
    pointers = {name: dice.choice(kinds)(dice, f"B.{name}") for name in "xy"[: dice.choice((1, 1, 2))]}
    tests = [test for _, _, test in pointers.values()] + [lambda: f"B.x {dice.choice(SIGNS)} B.y"] * (
        len(pointers) - 1
    )

    def formula(depth):
        if not depth:
            return dice.choice(tests)()
        return f"({formula(depth - 1)}) {dice.choice(('&&', '||', '=>'))} ({formula(dice.randrange(depth))})"

    goals = [
        (formula(dice.randrange(3)), dice.random() < 0.5, dice.random() < 0.5)
        for _ in range(dice.randint(1, 2))
    ]
    body_changes(
        {name: pointer[1] for name, pointer in pointers.items()},
        {name: pointer[0] for name, pointer in pointers.items()},
        *goals,
    )


def test_z3_accepts_each_simple_answer_and_finds_no_better(monkeypatch, rounds=250):
    context, seen = new_context(), Counter()

    def both(text, variables, objectives):
        answer = simple_answer(text, variables, objectives)
        seen["model" if isinstance(answer, dict) else answer] += 1
        if answer is None:
            return "undecided"
        prover = Prover(text, context)
        if answer == "impossible":
            assert not prover.allows(), text
            return answer
        assert prover.allows(*(f"(= {name} {real(value)})" for name, value in answer.items())), text
        for name in objectives:
            assert not prover.allows(f"(< {name} {real(answer[name])})"), text
            prover.require(f"(= {name} {real(answer[name])})")
        seen["unproved"] += bool(prover.give_ups)
        return answer

    monkeypatch.setattr(solve, "best_model", both)
    for seed in range(rounds):
        ask_something(random.Random(seed))
    assert seen["model"] > 2 * seen[None] > 0 and seen["impossible"] > 10 > seen["unproved"], seen
