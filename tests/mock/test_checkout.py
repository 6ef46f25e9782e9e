"""The worked example of docs/mock.md."""

import sys

import pytest

from tests.mock.helpers import mock_server, started
from tests.support import ROOT, apophis

CHECKOUT = ROOT / "fixtures/checkout"
CONTRACT = 'response_body(this).status == "paid" => response_body(this).chargeId != null'


@pytest.fixture(scope="module")
def payments():
    with mock_server("--scenarios", CHECKOUT / "payments.yaml") as server:
        yield server


def checkout(payments, *flags):
    return started(sys.executable, CHECKOUT / "service.py", "--payments", payments.url, *flags)


def run(service, payments, folder, *scenarios):
    flags = [part for scenario in scenarios for part in ("--scenario", scenario)]
    target = ("--base-url", service.url, "--mock", payments.url)
    return apophis(
        "run", CHECKOUT / "openapi.yaml", *target, *flags, "--depth", "quick", "--seed", 1, cwd=folder
    )


@pytest.mark.slow
def test_the_bug_shows_only_while_the_provider_is_down(payments, tmp_path):
    with checkout(payments) as service:
        approved = run(service, payments, tmp_path, "approved")
        down = run(service, payments, tmp_path, "provider-down")
    assert approved.returncode == 0, approved.stdout + approved.stderr
    assert down.returncode == 1, down.stdout + down.stderr
    assert CONTRACT in down.stdout
    assert "provider-down" in down.stdout


@pytest.mark.slow
def test_the_fixed_service_passes(payments, tmp_path):
    with checkout(payments, "--fixed") as service:
        done = run(service, payments, tmp_path, "approved", "declined", "provider-down")
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_manual_quotes_the_example_as_it_is():
    manual = (ROOT / "docs/mock.md").read_text()
    assert CONTRACT in manual
    assert CONTRACT in (CHECKOUT / "openapi.yaml").read_text()
