"""The FastAPI example, with --app and behind the middleware. test_plugin.py has it under pytest."""

import runpy

import httpx
import pytest

from apophis_cli.guard.middleware import ContractGuard
from apophis_cli.wire.transport.inprocess import APP_URL, app_transport
from tests.support import apophis

RUN = ("run", "--app", "wallets:app", "--depth", "quick", "--seed", "1")


def test_the_sound_application_passes(project):
    done = apophis(*RUN, cwd=project)
    assert done.returncode == 0, done.stdout
    assert "4 of 4 succeeded" in done.stdout


def test_the_fault_is_found(project):
    done = apophis(*RUN, "--max-failures", "1", cwd=project, env={"WALLETS_FAULT": "overdraft"})
    assert done.returncode == 1
    assert "accepted against a precondition" in done.stdout


@pytest.mark.parametrize(("enforce", "balance"), [(False, -1), (True, 5)])
def test_the_middleware_sees_the_overdraft_and_can_stop_it(project, enforce, balance):
    app, events = runpy.run_path(project / "wallets.py")["create_app"]("overdraft"), []
    with app_transport(ContractGuard(app, enforce=enforce, log=events.append)) as transport:
        client = httpx.Client(base_url=APP_URL, transport=transport)
        client.post("/wallets", json={"owner": "a", "balance": 7})
        assert client.post("/wallets/1/pay", json={"cents": 2}).status_code == 200
        assert events == []
        assert client.post("/wallets/1/pay", json={"cents": 6}).is_client_error == enforce
        assert client.get("/wallets/1").json()["balance"] == balance
    assert [(event.kind, event.check) for event in events] == [("violation", "precondition")]
