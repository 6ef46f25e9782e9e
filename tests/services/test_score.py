"""The scorer gives credit only for a fault that fired and was reported."""

import pytest

from apophis_cli.demo.faults import FAULTS
from tests.services import score, shop
from tests.services.kit import without_contracts

PASSED = {"findings": [], "requests": 9}
FAILED = {"findings": [{"check": "invariant", "operation": "POST /x", "steps": [{}] * 6}]}
OVER_FULL = FAULTS["over-full"]


@pytest.mark.parametrize(
    ("status", "report", "damage", "fault", "expected"),
    [
        (1, FAILED, {"fired": 1}, OVER_FULL, ("found", "invariant, 6/5 steps")),
        (1, FAILED, {"fired": 1}, FAULTS["tenant-leak"], ("found", "invariant (not isolation), 6/2 steps")),
        (1, FAILED, {}, OVER_FULL, ("FALSE ALARM", "invariant at POST /x")),
        (1, FAILED, {}, None, ("FALSE ALARM", "invariant at POST /x")),
        (0, PASSED, {"fired": 2}, OVER_FULL, ("MISSED", "fired 2 times")),
        (0, PASSED, {}, OVER_FULL, ("NOT REACHED", "")),
        (0, PASSED, {}, None, ("clean", "0 left, 0 harmed")),
        (0, PASSED, {"left": 2}, None, ("UNTIDY", "2 left, 0 harmed")),
        (0, PASSED, {"left": 2, "permanent": True}, None, ("clean", "2 left, 0 harmed")),
        (3, {}, {"fired": 1}, OVER_FULL, ("ERROR", "exit 3")),
    ],
)
def test_verdicts(status, report, damage, fault, expected):
    assert score.verdict(score.Outcome(status, report, "", 0.0, **damage), fault) == expected


def test_bare_runs_have_no_contracts_and_only_the_faults_that_show_without():
    assert "x-" not in without_contracts(shop.DOCUMENT)
    labels = [label for label, _, _ in score.trials("shop", score.read_options(["shop", "--bare"]))]
    assert labels == ["sound", *(name for name, fault in shop.FAULTS.items() if fault.bare)]
