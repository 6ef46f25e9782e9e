"""`apophis run` against `apophis mock`, each from the same document."""

import json

import httpx
import pytest

from tests.mock.helpers import BRIEFLY, mock_server
from tests.support import ROOT, apophis

DEMO = ROOT / "apophis_cli/demo/tournaments.yaml"


@pytest.mark.slow
def test_a_run_passes_against_the_stand_in_and_reaches_every_operation(tmp_path):
    scopes = {
        f"APOPHIS_SCOPE_{name}": json.dumps({"tenantId": name, "auth": f"token-{name}"}) for name in "ab"
    }
    with mock_server(DEMO, "--journal-size", 100_000) as server:
        done = apophis("run", DEMO, "--base-url", server.url, *BRIEFLY, cwd=tmp_path, env=scopes)
        requests = httpx.get(f"{server.url}/__scenarist__/requests", trust_env=False).json()["requests"]
    assert done.returncode == 0, done.stdout + done.stderr
    assert "cannot honour" not in server.output
    reached = {request["answeredBy"] for request in requests if request["status"] < 300}
    assert len(reached) == DEMO.read_text().count("operationId:")


def test_only_the_named_credentials_are_accepted():
    with mock_server(DEMO, "--credential", "right") as server:
        answers = [
            httpx.get(f"{server.url}/players", headers={"authorization": f"Bearer {token}"}, trust_env=False)
            for token in ("right", "wrong")
        ]
    assert [answer.status_code for answer in answers] == [200, 401]
