"""The worked example of docs/mock.md."""

import json
import sys

import pytest

from tests.mock.helpers import BRIEFLY, api_document, mock_server, reply, started
from tests.support import ROOT, apophis, serving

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
    return apophis("run", CHECKOUT / "openapi.yaml", *target, *flags, *BRIEFLY, cwd=folder)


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


@pytest.fixture(scope="module")
def provider():
    """The stand-in for the payment API's document, with no scenario file."""
    with mock_server(CHECKOUT / "provider.yaml") as server:
        yield server


def chaos(service, provider, folder):
    target = ("--base-url", service.url, "--mock", provider.url, "--chaos", "--report", "json=report.json")
    done = apophis("run", CHECKOUT / "openapi.yaml", *target, *BRIEFLY, cwd=folder)
    return done, json.loads((folder / "report.json").read_text())


def replay(service, folder):
    return apophis("replay", "--seed", 1, "--base-url", service.url, cwd=folder)


@pytest.mark.slow
@pytest.mark.parametrize(("bug", "failure"), [("timeout", "timeout"), ("error", "429")])
def test_chaos_finds_a_mishandled_failure_and_the_finding_replays(provider, tmp_path, bug, failure):
    with checkout(provider, "--bug", bug) as service:
        done, report = chaos(service, provider, tmp_path)
        again = replay(service, tmp_path)
    assert (done.returncode, again.returncode) == (1, 1), done.stdout + again.stdout + again.stderr
    assert [finding["scenario"] for finding in report["findings"]] == [f"chaos:POST /charges:{failure}"]
    assert CONTRACT in done.stdout
    with checkout(provider, "--fixed") as service:
        mended = replay(service, tmp_path)
    assert mended.returncode == 0, mended.stdout + mended.stderr


@pytest.mark.slow
def test_chaos_passes_the_sound_service_even_where_no_contract_names_its_failures(provider, tmp_path):
    document = (CHECKOUT / "openapi.yaml").read_text().replace("response_code(this) in [200, 402, 503]", "T")
    (tmp_path / "openapi.yaml").write_text(document)
    with checkout(provider, "--fixed") as service:
        target = ("--base-url", service.url, "--mock", provider.url, "--chaos")
        runs = [
            apophis("run", folder / "openapi.yaml", *target, *BRIEFLY, cwd=tmp_path)
            for folder in (CHECKOUT, tmp_path)
        ]
    for done in runs:
        assert done.returncode == 0, done.stdout + done.stderr
        assert "the mock failed in 5 ways, under POST /orders/{orderId}/pay" in done.stdout


def test_chaos_says_so_when_no_call_reaches_the_mock(provider, tmp_path):
    (tmp_path / "api.json").write_text(
        json.dumps(api_document({"/a": {"get": {"responses": {"200": reply({})}}}}))
    )
    with serving(lambda seen: (200, {})) as service:
        target = ("--base-url", service.url, "--mock", provider.url, "--chaos")
        done = apophis("run", "api.json", *target, *BRIEFLY, cwd=tmp_path)
    assert "--chaos tested nothing" in done.stdout
