"""`apophis learn`: the forms of rule that it finds, and what it does with too little or wrong evidence."""

import json
from random import Random

import pytest
import yaml

from tests.engine.rig import run
from tests.learn.studio import DOCUMENT, STAGES, Studio
from tests.support import apophis, serving

WALLET = "response_body(GET /wallets/{id})"
ENDLESS = {"status": float("inf")}
BOOKING = "response_body(GET /bookings/{id})"


def traffic(steps):
    """A HAR of a client that reads what it is about to change, and reads it again afterwards."""
    studio, random, entries = Studio(), Random(1), []

    def send(method, target, sent=None):
        status, answer = studio.answer(method, target, sent)
        request = {"method": method, "url": f"http://studio.test/api{target}", "headers": []}
        if sent is not None:
            request["headers"] = [{"name": "Content-Type", "value": "application/json"}]
            request["postData"] = {"text": json.dumps(sent)}
        headers = [
            {"name": "Content-Type", "value": "application/json"},
            {"name": "X-Trace-Id", "value": "t"},
        ]
        response = {"status": status, "headers": headers, "content": {"text": json.dumps(answer)}}
        entries.append({"request": request, "response": response})
        return answer

    def around(reads, *write):
        for target in reads:
            send("GET", target)
        answer = send(*write)
        for target in reads:
            send("GET", target)
        return answer

    for number in range(steps):
        wallet = send("POST", "/wallets", {"owner": f"o{number}", "overdraft": random.randint(0, 5)})["id"]
        room = send("POST", "/rooms", {"rate": random.randint(1, 9)})["id"]
        of_room = [f"/rooms/{room}", f"/bookings?roomId={room}"]
        for _ in range(random.randint(0, 5)):
            entry = {"amount": random.randint(1, 7), "type": random.choice(["in", "out"])}
            around([f"/wallets/{wallet}"], "POST", f"/wallets/{wallet}/entries", entry)
            start = random.randint(11, 18)
            days = {"start": f"2031-01-{start}", "end": f"2031-01-{start + random.randint(-1, 4)}"}
            sent = {"roomId": room, "heads": random.randint(1, 9)} | days
            booking = around(of_room, "POST", "/bookings", sent).get("id")
            for _ in range(3 if booking else 0):
                move = {"stage": random.choice(STAGES)}
                around([f"/bookings/{booking}"], "POST", f"/bookings/{booking}/move", move)
        around(of_room, "DELETE", f"/rooms/{room}")
    return {"log": {"entries": entries}}


def learned_from(folder, har, spec=DOCUMENT):
    (folder / "api.json").write_text(json.dumps(spec))
    (folder / "traffic.har").write_text(har if isinstance(har, str) else json.dumps(har))
    return apophis("learn", "api.json", "--har", "traffic.har", cwd=folder)


def formulas(overlay):
    """By operation's path or "$", each formula after its key."""
    found = {}
    for action in yaml.safe_load(overlay)["actions"]:
        rules = [f"{key} {formula}" for key, listed in action["update"].items() for formula in listed]
        found[action["target"].removeprefix("$.paths")] = rules
    return found


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learn")
    done = learned_from(folder, traffic(80))
    assert done.returncode == 0, done.stderr
    (folder / "learned.yaml").write_text(done.stdout)
    return folder, done.stdout


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        (
            "['/wallets/{id}/entries'].post",
            [
                f'x-refuses request_body(this).type == "out" && '
                f"request_body(this).amount > {WALLET}.overdraft + {WALLET}.credit",
                f'x-ensures (request_body(this).type == "in" => {WALLET}.credit == '
                f"previous({WALLET}.credit) + "
                f'request_body(this).amount) && (request_body(this).type == "out" => {WALLET}.credit == '
                f"previous({WALLET}.credit) - request_body(this).amount)",
            ],
        ),
        (
            "['/bookings/{id}/move'].post",
            [
                f'x-refuses request_body(this).stage == "done" && {BOOKING}.stage != "agreed"',
                f'x-refuses {BOOKING}.stage == "done"',
                f"x-ensures {BOOKING}.stage == request_body(this).stage",
            ],
        ),
        ("['/rooms/{id}'].delete", ["x-refuses response_body(GET /bookings?roomId={id}).length > 0"]),
        ("['/wallets'].post", ["x-ensures response_body(this).credit == 0"]),
    ],
)
def test_an_operation_gets_its_rules_and_no_others(recorded, target, expected):
    assert sorted(formulas(recorded[1])[target]) == sorted(expected)


@pytest.mark.parametrize(
    "rule",
    [
        "x-refuses request_body(this).start >= request_body(this).end",
        ":- x.start < request_body(this).end && request_body(this).start < x.end",
        "x-ensures response_body(this).price == request_body(this).heads * previous(",
        ":- row.heads == sum(response_body(GET /bookings?roomId={row.id})[*].heads)",
        "x-invariants response_headers(this).x-trace-id != null",
    ],
)
def test_overlaps_products_sums_and_headers_are_learned(recorded, rule):
    assert any(rule in formula for listed in formulas(recorded[1]).values() for formula in listed), recorded[
        1
    ]


def test_a_total_is_not_also_given_as_the_effect_of_each_call(recorded):
    rules = [formula for listed in formulas(recorded[1]).values() for formula in listed]
    assert [rule.split()[0] for rule in rules if ".heads ==" in rule] == ["x-invariants"]


def test_the_overlay_lints_clean_and_explains_each_rule(recorded):
    folder, overlay = recorded
    assert apophis("lint", "api.json", "--overlay", "learned.yaml", "--strict", cwd=folder).returncode == 0
    assert overlay.count("# Seen in ") == sum(map(len, formulas(overlay).values()))
    assert "bugs included" in overlay and '(409 "too little money")' in overlay


def test_too_little_evidence_gives_no_rule(tmp_path):
    assert formulas(learned_from(tmp_path, traffic(1)).stdout) == {}


def test_a_written_postcondition_is_not_proposed_again(tmp_path):
    spec = json.loads(json.dumps(DOCUMENT))
    spec["paths"]["/wallets"]["post"]["x-ensures"] = ["0 == response_body(this).credit"]
    assert "['/wallets'].post" not in formulas(learned_from(tmp_path, traffic(15), spec).stdout)


@pytest.mark.parametrize(
    ("har", "message"),
    [
        ("{", "is not JSON"),
        ([], "no list log.entries"),
        ({"log": {"entries": [{}]}}, "entry 1 of traffic.har is not HAR: it has no 'request'"),
        ({"log": {"entries": [7]}}, "entry 1 of traffic.har is not HAR"),
        (
            {"log": {"entries": [{"request": {"url": "/rooms", "method": "GET"}, "response": ENDLESS}]}},
            "entry 1 of traffic.har is not HAR",
        ),
        ({"log": {"entries": []}}, "no request in traffic.har fits"),
    ],
)
def test_a_bad_recording_is_named(tmp_path, har, message):
    done = learned_from(tmp_path, har)
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr


@pytest.mark.slow
def test_what_is_learned_live_passes_the_server_and_finds_its_fault(tmp_path):
    (tmp_path / "api.json").write_text(json.dumps(DOCUMENT))
    flags, studio = ("--include-path-regex", "^/wallets"), Studio()
    with serving(studio) as server:
        done = apophis("learn", "api.json", "--base-url", server.url, "--seed", "5", *flags, cwd=tmp_path)
        assert done.returncode == 0 and not any(studio.tables.values()), done.stderr
        (tmp_path / "learned.yaml").write_text(done.stdout)
        flags += ("--overlay", "learned.yaml", "--max-failures", "1")
        assert run(tmp_path, "api.json", server.url, *flags).checks == []
    with serving(Studio("overdrawn")) as server:
        assert run(tmp_path, "api.json", server.url, *flags, "--depth", "standard").checks == ["precondition"]
