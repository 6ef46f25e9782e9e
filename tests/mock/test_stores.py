"""Both stores, held to the same behaviour."""

import asyncio
import contextlib
import json
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from apophis_cli.errors import UsageError
from apophis_cli.mock.messages import MockAnswer
from apophis_cli.mock.stores.factory import open_store
from apophis_cli.mock.stores.session import Session, SessionUpdate
from tests.mock.helpers import HEADER, client, mock, mock_server, said, scenario_file, sequence, state, switch

MOCKS = (mock("POST /a", sequence=sequence(1, 2, 3), captureState={"seen[]": "body.v"}),)


@pytest.fixture(params=["memory", "redis"])
def url(request):
    return "memory" if request.param == "memory" else request.getfixturevalue("redis_url")


def connected(url, **limits):
    api = client(*MOCKS, store=open_store(url, **limits), other=MOCKS)
    api.headers[HEADER] = uuid.uuid4().hex
    return api


def journal(api):
    return api.get("/__scenarist__/requests").json()


def test_a_switch_or_a_clear_touches_one_test_id(url):
    api, another = connected(url), {HEADER: uuid.uuid4().hex}
    api.post("/a", json={"v": "theirs"}, headers=another)
    for reset in (lambda: switch(api, "other"), lambda: api.delete("/__scenario__")):
        api.post("/a", json={"v": "ours"})
        reset()
        assert (state(api), journal(api)["requests"], said(api.post("/a"))) == ({}, [], 1)
    assert said(api.get("/__scenario__")) == 404
    assert (state(api, headers=another), said(api.post("/a", headers=another))) == ({"seen": ["theirs"]}, 2)


def test_the_journal_keeps_the_newest_requests(url):
    api = connected(url, journal_size=3)
    api.post("/a", json={"v": 0})
    api.post("/a?q=1", json={"v": 1}, headers={"x-a": "b"})
    api.put("/nothing", content="text")
    api.post("/a", content=b"x" * 100_000)
    found = journal(api)
    first, missed, large = found["requests"]
    assert found["dropped"] == 1
    assert (first["path"], first["query"], first["body"], first["headers"]["x-a"]) == (
        "/a",
        {"q": "1"},
        {"v": 1},
        "b",
    )
    assert (missed["method"], missed["body"], missed["status"], missed["answeredBy"]) == (
        "PUT",
        "text",
        501,
        None,
    )
    assert (len(large["body"]), large["bodyCut"]) == (16_384, True)


def test_an_idle_test_id_expires(url):
    api = connected(url, idle_seconds=0.01)
    assert said(api.post("/a", json={"v": 1})) == 1
    time.sleep(0.03)
    assert (journal(api)["requests"], state(api), said(api.post("/a"))) == ([], {}, 1)


def test_a_step_that_fails_changes_nothing(url):
    store, name = open_store(url), uuid.uuid4().hex
    store.advance(name, lambda session: SessionUpdate(Session("kept"), MockAnswer(200)))
    with pytest.raises(ZeroDivisionError):
        store.advance(name, lambda session: SessionUpdate(Session("lost"), MockAnswer(1 // 0)))
    assert (
        store.advance(
            name, lambda session: SessionUpdate(session, MockAnswer(200, source=session.scenario))
        ).source
        == "kept"
    )


def test_threads_lose_no_step(url):
    api = connected(url)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda n: api.post("/a", json={"v": n}), range(100)))
    assert sorted(state(api)["seen"]) == list(range(100))


def test_a_step_starts_again_when_another_process_wrote_first(redis_url):
    ours, theirs, name, seen = open_store(redis_url), open_store(redis_url), uuid.uuid4().hex, []

    def step(session):
        if not seen:
            theirs.advance(name, lambda _: SessionUpdate(Session("theirs"), MockAnswer(200)))
        seen.append(session.scenario)
        return SessionUpdate(session, MockAnswer(200))

    ours.advance(name, step)
    assert seen == [None, "theirs"]


def test_a_redis_that_went_away_is_a_503(own_redis):
    url, process = own_redis
    api = connected(url)
    process.kill()
    process.wait()
    answer = api.post("/a")
    assert (answer.status_code, "Redis" in answer.text) == (503, True)


async def call(port, test_id, line, body=None):
    """Plain sockets, since a pool of hundreds of httpx connections is slower than the mock."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    text = json.dumps(body)
    head = f"{line} HTTP/1.0\r\n{HEADER}: {test_id}\r\ncontent-length: {len(text)}"
    writer.write(f"{head}\r\n\r\n{text}".encode())
    answer = await reader.read()
    writer.close()
    return json.loads(answer.partition(b"\r\n\r\n")[2])


def test_two_hundred_test_ids_at_once(url, tmp_path):
    def mocks(name):
        steps = sequence(*(f"{name} {n} {{{{state.who}}}}" for n in range(4)), repeat="none")
        return [mock("POST /step", sequence=steps, captureState={"who": "body.who", "seen[]": "body.n"})]

    async def play(ports, number):
        name, who = ("even", "odd")[number % 2], f"test-{number}"
        await call(ports[0], who, "POST /__scenario__", {"scenario": name})
        steps = [call(ports[n % len(ports)], who, "POST /step", {"who": who, "n": n}) for n in range(4)]
        assert sorted(await asyncio.gather(*steps)) == [f"{name} {n} {who}" for n in range(4)]
        kept = (await call(ports[-1], who, "GET /__scenarist__/state"))["state"]
        assert (kept["who"], sorted(kept["seen"])) == (who, [0, 1, 2, 3])

    async def play_all(ports):
        await asyncio.gather(*(play(ports, number) for number in range(200)))

    file = scenario_file(tmp_path, even=mocks("even"), odd=mocks("odd"))
    with contextlib.ExitStack() as stack:
        processes = range(1 if url == "memory" else 2)
        servers = [stack.enter_context(mock_server("--scenarios", file, "--store", url)) for _ in processes]
        asyncio.run(play_all([server.port for server in servers]))


def test_redis_in_cluster_mode_is_refused_at_start(cluster_url):
    with pytest.raises(UsageError, match="cluster mode"):
        open_store(cluster_url)
