"""Measures what ContractGuard adds to a request whose contracts need no reads.

    python -m tests.benchmarks.guard

Each application is called in-process, bare and guarded in turn. The figure is the difference in CPU time
between the best round of each, as other work on the machine slows the rest through the caches. The median
is shown beside it. It exits 1 if a figure is over the bar.
"""

import asyncio
import json
import statistics
import sys
import time

from fastapi import FastAPI
from pydantic import BaseModel, Field

from apophis_cli.guard.middleware import ContractGuard

BAR = 100  # µs
ROUNDS, CALLS = 200, 25
ORDER = {"item": "lamp", "quantity": 2, "cents": 1250}
ANSWER = json.dumps(ORDER | {"id": 7, "total": 2500}).encode()
HEADERS = {
    "host": "shop.example",
    "user-agent": "benchmark",
    "accept": "application/json",
    "accept-encoding": "gzip",
    "authorization": "Bearer a-token",
    "x-tenant-id": "a",
}


class NewOrder(BaseModel):
    item: str = Field(min_length=1)
    quantity: int = Field(ge=1)
    cents: int


class Order(NewOrder):
    id: int
    total: int


def shop():
    app = FastAPI()
    placing = {
        "x-requires": ["request_body(this).quantity <= 10", "request_headers(this).x-tenant-id != null"],
        "x-ensures": ["status:201", "response_body(this).total == {quantity} * {cents}"],
    }

    @app.post("/orders", status_code=201, openapi_extra=placing)
    async def place(order: NewOrder) -> Order:
        return Order(id=7, total=order.quantity * order.cents, **order.model_dump())

    @app.get("/orders/{id}", openapi_extra={"x-ensures": ["response_body(this).id == {id}"]})
    async def show(id: int, full: bool = False) -> Order:
        return Order(id=id, total=2500, **ORDER)

    return app


async def plain(scope, receive, send):
    """The same answers with no framework, whose code would push the guard's out of the caches."""
    await receive()
    status = 201 if scope["method"] == "POST" else 200
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(ANSWER))]
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": ANSWER})


async def microseconds(app, method, target, body):
    path, _, query = target.partition("?")
    headers = HEADERS | (
        {"content-type": "application/json", "content-length": str(len(body))} if body else {}
    )
    scope = {
        "type": "http",
        "method": method,
        "path": path,
        "raw_path": path.encode(),
        "query_string": query.encode(),
        "headers": [(name.encode(), value.encode()) for name, value in headers.items()],
    }

    async def receive():
        return {"type": "http.request", "body": body}

    async def send(message):
        assert message.get("status", 200) < 300, message

    started = time.process_time()
    for _ in range(CALLS):
        await app(dict(scope), receive, send)
    return (time.process_time() - started) / CALLS * 1e6


async def measure(app, request, **options):
    events = []
    guard = ContractGuard(app, shop().openapi(), log=events.append, **options)
    await microseconds(guard, *request)
    rounds = [(await microseconds(app, *request), await microseconds(guard, *request)) for _ in range(ROUNDS)]
    assert not events, events[0]
    assert guard.counts["checked"] == guard.counts["requests"] * options.get("sample", 1)
    bare, guarded = zip(*rounds, strict=True)
    return min(bare), min(guarded) - min(bare), statistics.median(b - a for a, b in rounds)


def main():
    get, post = ("GET", "/orders/7?full=true", b""), ("POST", "/orders", json.dumps(ORDER).encode())
    cases = {
        "GET, 1 clause and schemas": (get, {}),
        "POST, 4 clauses and schemas": (post, {}),
        "POST, enforcing": (post, {"enforce": True}),
        "POST, no schemas": (post, {"schemas": False}),
        "POST, not sampled": (post, {"sample": 0}),
    }
    worst = 0.0
    for title, app in (("A plain ASGI application", plain), ("FastAPI", shop())):
        print(title)
        for name, (request, options) in cases.items():
            bare, added, median = asyncio.run(measure(app, request, **options))
            worst = max(worst, added)
            print(f"  {name:30} alone {bare:5.1f} µs   the guard adds {added:5.1f} µs (median {median:.0f})")
    print(f"at most {worst:.0f} µs added; the bar is {BAR}")
    return int(worst >= BAR)


if __name__ == "__main__":
    sys.exit(main())
