"""With no fault planted, each service keeps its contracts, and all that a client makes can be removed."""

import pytest

from apophis_cli.demo.tournaments import Tournaments
from tests.services.bank import Bank
from tests.services.board import Board
from tests.services.kit import ask
from tests.services.shop import Shop
from tests.services.walk import Walk


def ours(service, table):
    return [key for key in service.table("a", table) if not service.is_seeded("a", table, key)]


def few(service, table, absent):
    """The oldest rows get all the calls, so that their histories grow long."""
    return ours(service, table)[:2] * 5 + [absent]


def demo_choices(service):
    return {
        "playerNIF": ["100000001", "100000002", "100000003"],
        "tournamentId": few(service, "tournaments", 999999),
        "email": [None, "a@example.com"],
        "venue": [None, "Évora"],
        "pin": ["0000"],
    }


def shop_choices(service):
    nobody = "00000000-0000-4000-8000-000000000000"
    return {
        "sku": ["TEA-0001", "TEA-0002", "TEA-0003"],
        **{f"{name}Id": few(service, f"{name}s", nobody) for name in ("customer", "order", "invoice")},
        **dict.fromkeys(("price", "cost"), [0.29, 19.99, 9999.99]),
        "stock": [0, 0.3, 499.9],
        "quantity": [0.1, 0.2, 0.3, 99.9],
        "phone": [None, "555-0101"],
    }


def bank_choices(service):
    return {
        **dict.fromkeys(("account", "from", "to"), few(service, "accounts", "AC00000000")),
        "transferId": few(service, "transfers", "T-999999"),
        "accountId": ours(service, "accounts")[-1:] * 3 + few(service, "accounts", "AC00000000"),
        "Idempotency-Key": [f"req-{number:04}" for number in range(4)],
        "amount": [25, 50, 75],
        "dailyLimit": [0, 100, 1000, 10**12],
        "currency": ["EUR"] * 4 + ["USD"],
        "bornOn": [None, "2000-02-29"],
    }


def board_choices(service):
    columns, cards = ours(service, "columns"), ours(service, "cards")
    return {
        "slug": ["web"] * 20 + ["app"],
        **dict.fromkeys(("userId", "assignee"), few(service, "users", 999999)),
        "columnNumber": [key[1] for key in columns[:1]] * 10 + [1],
        "cardNumber": [key[2] for key in cards[:2]] * 5 + [1],
        "commentId": few(service, "comments", "c_0"),
        "handle": ["ada", "bob", "cyd"],
        "email": ["a@example.com"],
        "archived": [False] * 4 + [True],
        "If-Match": ['"1"', '"2"'],
    }


def delete_all(service, *tables):
    for table in tables:
        for key in ours(service, table):
            ask(service, "DELETE", f"/{table}/{key[0] if isinstance(key, tuple) else key}")


def tidy_demo(service):
    delete_all(service, "tournaments", "players")


def tidy_shop(service):
    for order in ours(service, "orders"):
        ask(service, "POST", f"/orders/{order}/cancel")
        ask(service, "POST", f"/orders/{order}/deliver")
    delete_all(service, "invoices", "orders", "products", "customers")


def tidy_bank(service):
    for number in ours(service, "accounts"):
        ask(service, "POST", f"/accounts/{number}/unfreeze", headers={"X-Role": "manager"})
        balance = ask(service, "GET", f"/accounts/{number}").body["balance"]
        ask(service, "POST", f"/accounts/{number}/withdraw", {"amount": balance})
    delete_all(service, "transfers", "accounts")


def tidy_board(service):
    delete_all(service, "projects", "users")
    ask(service, "PUT", "/settings", ask(Board(), "GET", "/settings").body)


WALKS = {
    "demo": (Tournaments, demo_choices, tidy_demo),
    "shop": (Shop, shop_choices, tidy_shop),
    "bank": (Bank, bank_choices, tidy_bank),
    "board": (Board, board_choices, tidy_board),
}


@pytest.mark.parametrize("name", WALKS)
def test_a_sound_service_keeps_its_contracts_and_can_be_emptied(name):
    service_class, choices, tidy = WALKS[name]
    service = service_class()
    walk = Walk(service, choices, seed=1)
    for _ in range(6):
        walk.take(250)
        assert service.left_behind() > 0
        tidy(service)
        assert (service.left_behind(), service.harmed(), service.fired) == (0, 0, 0)
    assert [operation for operation, count in walk.succeeded.items() if not count] == []


@pytest.mark.parametrize(
    ("name", "fault"),
    [("demo", "over-full"), ("shop", "float-stock"), ("bank", "fee-vanishes"), ("board", "wip-exceeded")],
)
def test_the_walk_notices_a_broken_contract(name, fault):
    service_class, choices, _ = WALKS[name]
    service = service_class(fault)
    with pytest.raises(AssertionError):
        Walk(service, choices, seed=1).take(1500)
    assert service.fired
