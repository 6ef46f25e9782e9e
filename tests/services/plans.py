"""The shortest plan for each fault, as calls on a service.

A step is `METHOD path [JSON body]`, perhaps after `as TENANT`, `with HEADER=VALUE` or both.
`$2` is the key that step 2 created, and `"#2"` the same as a number. Steps marked `race` are sent at once.
A step marked `see` only looks at the damage, and is not counted.
"""

import json
import re

from tests.services.kit import begin, settle

_STEP = re.compile(r"(?:(see|race) )?(?:as (\w+) )?(?:with ([\w-]+)=(\S+) )?([A-Z]+) (\S+) ?(.*)")
_KEY_NAMES = ("id", "uid", "number")


def post(path, **body):
    return f"POST {path} {json.dumps(body)}"


def put(path, **body):
    return f"PUT {path} {json.dumps(body)}"


def patch(path, **body):
    return f"PATCH {path} {json.dumps(body)}"


def length(plan):
    return sum(not step.startswith("see ") for step in plan)


def play(service, plan):
    """The status, headers and body of each step's reply."""
    replies, racing = [], []
    for step in plan:
        text = re.sub(r'"#(\d)"|\$(\d)', lambda found: _key(replies[int(found[1] or found[2]) - 1]), step)
        mark, tenant, header, value, method, target, body = _STEP.fullmatch(text).groups()
        tenant = None if tenant == "nobody" else tenant or "a"
        outcome = begin(
            service, method, target, json.loads(body or "null"), header and {header: value}, tenant
        )
        if mark == "race":
            racing.append(outcome)
        else:
            replies.append(_frozen(settle(outcome)))
    return replies + [_frozen(settle(outcome)) for outcome in racing]


def _frozen(reply):
    return reply.status, dict(reply.headers), json.loads(json.dumps(reply.body))


def _key(reply):
    _, headers, body = reply
    if "Location" in headers:
        return headers["Location"].rpartition("/")[2]
    row = body.get("data", body)
    return str(next(row[name] for name in _KEY_NAMES if name in row))


def _demo():
    def player(number, **more):
        return post("/players", **{"playerNIF": f"10000000{number}", "name": "p"} | more)

    def cup(capacity=1, **more):
        return post("/tournaments", name="t", capacity=capacity, **more)

    def enroll(number):
        return post("/tournaments/$1/enrollments", playerNIF=f"10000000{number}")

    first, seat = "/players/100000001", "/tournaments/$1/enrollments/100000001"
    one = [cup(), player(1), enroll(1)]
    started = [cup(3), player(1), player(2), enroll(1), enroll(2), "POST /tournaments/$1/start"]
    return {
        "over-full": [*one, player(2), enroll(2)],
        "last-seat-race": [cup(), player(1), player(2), f"race {enroll(1)}", f"race {enroll(2)}"],
        "last-seat-refused": one,
        "late-enrollment": [*started, player(3), enroll(3)],
        "enrolled-player-gone": [*one, f"DELETE {first}"],
        "withdrawal-keeps-seat": [*one, f"DELETE {seat}", "see GET /tournaments/$1"],
        "finish-reopens": [*started, "POST /tournaments/$1/finish"],
        "filter-ignored": ["GET /tournaments?status=running"],
        "crash-on-accent": [cup(venue="Évora")],
        "rating-unchecked": [player(1, rating=3001)],
        "pin-shown": [player(1), patch(first, pin="1234")],
        "patch-resets-rating": [player(1, rating=5), patch(first, name="q")],
        "self-verified": [player(1, verified=True)],
        "deleted-still-listed": [player(1), f"DELETE {first}", "see GET /players"],
        "orphan-enrollment": [*one, "DELETE /tournaments/$1", f"see GET {seat}"],
        "rename-spills": [
            cup(),
            cup(),
            put("/tournaments/$2", name="u", capacity=1),
            "see GET /tournaments/$1",
        ],
        "duplicate-overwrites": [player(1), player(1, name="q"), f"see GET {first}"],
        "any-tournament": [*one, cup(), "GET /tournaments/$4/enrollments/100000001"],
        "delete-without-token": [cup(), "as nobody DELETE /tournaments/$1"],
        "tenant-leak": [cup(), "as b GET /tournaments/$1"],
    }


def _shop():
    def product(number=1, **more):
        return post("/products", **{"sku": f"TEA-000{number}", "name": "p", "price": 2, "stock": 5} | more)

    def order(*quantities):
        lines = [{"sku": f"TEA-000{n}", "quantity": quantity} for n, quantity in enumerate(quantities, 1)]
        return post("/orders", customerId="$1", lines=lines)

    tea, customer = "/products/TEA-0001", post("/customers", name="c", phone="555-0101")
    restock, checkout = post(f"{tea}/restock", quantity=1), post("/orders/$3/checkout", payment="card")
    ready = [customer, product()]
    draft = [*ready, order(1)]
    return {
        "crash-on-fullest-tags": [product(tags=list("abcd"))],
        "cost-shown": [product(cost=1), restock],
        "price-loses-cent": [product(price=19.99)],
        "false-is-default": [product(active=False)],
        "null-ignored": [customer, patch("/customers/$1", phone=None)],
        "empty-tags-ignored": [product(tags=["a"]), patch(tea, tags=[])],
        "tier-by-client": [customer, patch("/customers/$1", tier="gold")],
        "deleted-customer-answers": [customer, "DELETE /customers/$1", "see GET /customers/$1"],
        "phoneless-unlisted": [post("/customers", name="c"), "see GET /customers"],
        "foreign-patch": [customer, "as b " + patch("/customers/$1", name="d")],
        "restock-without-token": [product(), f"as nobody {restock}"],
        "zero-quantity": [*ready, order(0)],
        "refusal-takes-stock": [*ready, product(2), order(1, 6), f"see GET {tea}"],
        "exact-stock-refused": [*ready, order(5)],
        "oversold": [*ready, order(5.1)],
        "second-line-free": [*ready, product(2), order(1, 1), "see GET /products/TEA-0002"],
        "float-stock": [customer, product(stock=0.3), order(0.1), f"see GET {tea}"],
        "total-skips-third": [*ready, product(2), product(3), order(1, 1, 1)],
        "placed-keeps-stock": [*draft, checkout, "POST /orders/$3/cancel", f"see GET {tea}"],
        "cancelled-ships": [*draft, "POST /orders/$3/cancel", "POST /orders/$3/ship"],
        "shipped-deleted": [
            *draft,
            checkout,
            "POST /orders/$3/ship",
            "DELETE /invoices/$4",
            "DELETE /orders/$3",
        ],
        "double-checkout": [*draft, checkout, checkout],
        "inactive-sold": [customer, product(active=False), order(1)],
        "stock-race": [*ready, f"race {order(5)}", f"race {order(5)}"],
        "page-too-long": ["GET /products"],
    }


def _bank():
    def account(**more):
        return post("/accounts", holder="h", **more)

    def cash(action, amount):
        return post(f"/accounts/$1/{action}", amount=amount)

    def pay(amount, to="$2", **more):
        return post("/transfers", **{"from": "$1", "to": to, "amount": amount}, **more)

    see, keyed = "see GET /accounts/$1", f"with Idempotency-Key=req-0001 {pay(1)}"
    funded, pair = [account(), cash("deposit", 50)], [account(), account(), cash("deposit", 2000)]
    return {
        "crash-on-leap-day": [account(bornOn="2000-02-29")],
        "limit-wraps": [account(dailyLimit=2**31), see],
        "wrong-default-limit": [account(), see],
        "patch-clears-birthday": [account(bornOn="2000-01-01"), patch("/accounts/$1", nickname="n"), see],
        "passcode-listed": [account(passcode="sesame"), "GET /accounts"],
        "null-entries": [account(), "GET /accounts/$1/statement"],
        "any-currency": [account(currency="XXX")],
        "opening-balance": [account(balance=5), see],
        "closed-still-listed": [account(), "DELETE /accounts/$1", "see GET /accounts"],
        "erased-transfer-answers": [*pair, pay(1), "DELETE /transfers/$4", "see GET /transfers/$4"],
        "limit-spills": [account(), account(), patch("/accounts/$2", dailyLimit=5), see],
        "patch-without-token": [account(), "as nobody " + patch("/accounts/$1", holder="i")],
        "foreign-statement": [account(), "as b GET /accounts/$1/statement"],
        "exact-balance-refused": [*funded, cash("withdraw", 50)],
        "fee-not-covered": [*funded, account(), pay(50, to="$3", express=True)],
        "fee-vanishes": [*pair, pay(1, express=True), "see GET /stats"],
        "limit-per-transfer": [*pair, pay(1000), pay(1)],
        "frozen-receives": [*pair, "with X-Role=manager POST /accounts/$2/freeze", pay(1)],
        "self-transfer": [*funded, pay(1, to="$1")],
        "key-reused": [*pair, keyed, keyed],
        "small-change-lost": [*funded, "DELETE /accounts/$1"],
        "clerk-freezes": [account(), "with X-Role=clerk POST /accounts/$1/freeze"],
        "accept-beats-format": [account(), "with Accept=text/csv GET /accounts/$1/statement?format=json"],
        "forbidden-cacheable": [account(), "POST /accounts/$1/freeze"],
        "double-spend": [*funded, "race " + cash("withdraw", 50), "race " + cash("withdraw", 50)],
    }


def _board():
    home = "/projects/web"
    first, member = f"{home}/columns/1", f"{home}/members/$2"
    one, other = f"{first}/cards/1", f"{home}/columns/2/cards"

    def column(limit=1):
        return post(f"{home}/columns", title="c", wipLimit=limit)

    def settings(**more):
        return put("/settings", **{"theme": "dark", "weekStart": "monday", "maxColumns": 3} | more)

    project, user, card = put(home, name="w"), post("/users", handle="ada"), post(f"{first}/cards", title="k")
    full, edit, done = [project, column(), card], patch(one, title="l"), f"POST {one}/complete"
    commented, editor = [*full, post(f"{one}/comments", text="t")], put(member, role="editor")
    assigned = post(f"{first}/cards", title="k", assignee="#2")
    return {
        "comment-outlives-card": [*commented, f"DELETE {one}", "see GET /comments/$4"],
        "column-outlives-project": [project, column(), f"DELETE {home}", f"see GET {first}"],
        "card-in-any-column": [*full, column(), f"GET {other}/1"],
        "same-number-deleted": [
            *full,
            column(),
            post(other, title="k"),
            f"DELETE {one}",
            f"see GET {other}/1",
        ],
        "put-keeps-summary": [put(home, name="w", summary="s"), project],
        "week-start-dropped": [settings(weekStart="sunday")],
        "role-not-updated": [project, user, editor, put(member, role="owner"), f"see GET {member}"],
        "viewer-unlisted": [project, user, put(member, role="viewer"), f"see GET {home}/members"],
        "duplicate-handle": [user, user],
        "version-by-client": [project, column(), post(f"{first}/cards", title="k", version=7)],
        "foreign-delete": [project, f"as b DELETE {home}"],
        "comment-without-token": [*commented, "as nobody GET /comments/$4"],
        "etag-missing": [*full, edit],
        "wip-exceeded": [*full, card],
        "reopen-ignores-wip": [*full, done, card, f"POST {one}/reopen"],
        "done-counts-as-wip": [*full, done, card],
        "limit-below-load": [project, column(2), card, card, patch(first, wipLimit=1)],
        "stale-write": [*full, f'with If-Match="0" {edit}'],
        "version-stuck": [*full, edit, edit],
        "number-reused": [project, column(), column(), f"DELETE {first}", column()],
        "outsider-assigned": [project, user, column(), assigned],
        "archived-takes-cards": [put(home, name="w", archived=True), column(), card],
        "assignee-removed": [project, user, editor, column(), assigned, f"DELETE {member}"],
        "one-column-too-many": [settings(maxColumns=1), project, column(), column()],
        "wip-race": [project, column(), f"race {card}", f"race {card}"],
    }


PLANS = {"demo": _demo(), "shop": _shop(), "bank": _bank(), "board": _board()}
