"""Each planted fault changes what its service does, in as few steps as it claims."""

import pytest

from apophis_cli.demo.tournaments import Tournaments
from tests.services.bank import Bank
from tests.services.board import Board
from tests.services.plans import PLANS, length, play
from tests.services.shop import Shop

SERVICES = {"demo": Tournaments, "shop": Shop, "bank": Bank, "board": Board}


@pytest.mark.parametrize(
    ("name", "fault"), [(name, fault) for name, s in SERVICES.items() for fault in s.faults]
)
def test_a_fault_shows_at_the_end_of_its_plan_and_not_before(name, fault):
    plan, sound, faulty = PLANS[name][fault], SERVICES[name](), SERVICES[name](fault)
    expected, actual = play(sound, plan), play(faulty, plan)
    assert actual[-1] != expected[-1]
    assert actual[:-1] == expected[:-1]
    assert all(status < 300 for status, _, _ in expected[: length(plan) - 1])
    assert (sound.fired, faulty.fired > 0) == (0, True)
    assert length(plan) == faulty.faults[fault].steps


@pytest.mark.parametrize("name", SERVICES)
def test_no_fault_touches_the_first_rows(name):
    first = SERVICES[name]().rows()
    assert all(SERVICES[name](fault).rows() == first for fault in SERVICES[name].faults)
