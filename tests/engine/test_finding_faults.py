"""Every planted fault is found by the right check, and sound servers pass."""

import pytest

from tests.services import awkward, bank, board, shop
from tests.services.score import SERVICES, attempt

pytestmark = pytest.mark.slow

# Many sound servers keep what a PUT leaves out, so that is a warning.
WARNED_OF = "put-keeps-summary"
PLANTED = [
    (service, fault) for service, (_, faults) in SERVICES.items() for fault in faults if fault != WARNED_OF
]


@pytest.mark.parametrize(("service", "name"), PLANTED)
def test_a_planted_fault_is_found_and_shrunk(service, name):
    running, faults = SERVICES[service]
    fault = faults[name]
    # Any change to the engine gives a seed other requests, so one unlucky seed is no regression.
    for seed in (1, 2):
        outcome = attempt(running(name), seed, bare=fault.bare and service == "demo")
        assert outcome.harmed == 0
        assert outcome.fired or not outcome.finding, outcome.output
        if outcome.finding and outcome.finding["check"] in fault.checks:
            break
    assert outcome.status == 1, outcome.output
    assert outcome.finding["check"] in fault.checks
    if service == "demo":
        assert len(outcome.finding["steps"]) <= fault.steps + 1


def test_a_put_that_keeps_an_omitted_member_is_a_warning():
    outcome = attempt(board.running(WARNED_OF), 1, depth="quick")
    assert outcome.status == 0, outcome.output
    assert any("`summary`" in notice["message"] for notice in outcome.report["notices"])


@pytest.mark.parametrize("habit", awkward.HABITS)
def test_a_sound_but_awkward_server_passes(habit):
    outcome = attempt(awkward.running(habit), 1, depth="quick")
    assert outcome.status == 0, outcome.output
    assert all(operation["succeeded"] for operation in outcome.report["operations"])
    assert outcome.harmed == 0
    reasons = [row["reason"] for row in outcome.report["cleanup"]["left"]]
    archived = reasons.count("the server keeps it, marked as deleted")
    assert bool(archived) == (habit == "archiving")
    assert outcome.left == len(reasons) - archived
    assert outcome.left <= (10 if outcome.permanent else 0)


@pytest.mark.parametrize("service", [shop, bank, board], ids=["shop", "bank", "board"])
def test_other_key_shapes_envelopes_and_state_machines_pass_and_are_emptied(service):
    outcome = attempt(service.running(), 1, depth="quick")
    assert outcome.status == 0, outcome.output
    assert all(operation["succeeded"] for operation in outcome.report["operations"])
    assert (outcome.left, outcome.harmed) == (0, 0)
