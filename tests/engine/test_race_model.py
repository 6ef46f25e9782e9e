"""What the `race` check takes from postconditions, and what it must not."""

import json
import threading
import time

from tests.engine.rig import body, replies
from tests.engine.tables import ID, Table, action, both, crud, record, verdict, whole

SERVER_SET = {"type": "integer", "readOnly": True}
ACCOUNT = record("limit", id=ID, limit=whole(0, 50), free=SERVER_SET)
FREE, LIMIT = (f"response_body(GET /accounts/{{id}}).{name}" for name in ("free", "limit"))
FLAGS = ("--mode", "stateful", "--checks", "race,postcondition")


class Accounts(Table):
    def __init__(self, *, loses_deposits=False):
        super().__init__(lambda sent: {"limit": sent["limit"], "free": sent["limit"]}, below=self.deposit)
        self.loses_deposits, self.lock = loses_deposits, threading.Lock()

    def __call__(self, seen):
        if self.loses_deposits and seen.target.endswith("/deposits"):
            return super().__call__(seen)
        with self.lock:
            status, row = super().__call__(seen)
            if seen.method == "PUT" and status == 200:
                limit = json.loads(seen.body)["limit"]
                row |= {"limit": limit, "free": row["free"] + limit - row["limit"]}
                self.rows[row["id"]] = dict(row)
            return status, row

    def deposit(self, row, method, path, sent):
        free = row["free"] + sent["amount"]
        time.sleep(0.02 if self.loses_deposits else 0)
        row["free"] = free
        return 200, dict(row)


@both
def test_a_difference_of_two_reads_finds_a_lost_update(tmp_path, faulty):
    rule = f"{FREE} - previous({FREE}) == {{amount}}"
    deposits = action("accounts", "deposits", record("amount", amount=whole(1, 9)), ACCOUNT, ensures=[rule])
    server = Accounts(loses_deposits=faulty)
    assert verdict(tmp_path, crud("accounts", ACCOUNT) | deposits, server, *FLAGS) == ["race"] * faulty


def test_a_member_that_racing_calls_set_is_not_taken_for_constant(tmp_path):
    paths = crud("accounts", ACCOUNT)
    paths["/accounts/{id}"]["put"] = {
        "requestBody": body(record("limit", limit=whole(30, 40))),
        "responses": replies("200", ACCOUNT),
        "x-ensures": [f"{FREE} == previous({FREE}) + request_body(this).limit - previous({LIMIT})"],
    }
    assert verdict(tmp_path, paths, Accounts(), *FLAGS) == []


def test_a_list_that_racing_calls_change_is_not_taken_for_constant(tmp_path):
    holds = {"type": "array", "items": {"type": "integer"}, "readOnly": True}
    account = record("limit", id=ID, limit=whole(0, 50), free=SERVER_SET, holds=holds)
    rule = f"{FREE} == previous({FREE}) + previous(sum(response_body(GET /accounts/{{id}}).holds))"
    paths = crud("accounts", account) | action("accounts", "release", record(), account, ensures=[rule])

    def release(row, *_):
        row |= {"free": row["free"] + sum(row["holds"]), "holds": []}
        return 200, dict(row)

    server = Accounts()
    server.stored, server.below = lambda sent: {"limit": sent["limit"], "free": 0, "holds": [3]}, release
    assert verdict(tmp_path, paths, server, *FLAGS) == []
