"""The same seed gives the same run, and a finding replays on another server."""

import json

import pytest

from apophis_cli.demo import server as demo
from tests.engine.rig import Notes, comparable, notes_document, notes_server, run, run_against, title_of
from tests.support import apophis


def crash_on_put(notes, seen):
    return (500, {}) if seen.method == "PUT" and title_of(seen) else None


def replay(folder, url, *more, env=None):
    return apophis("replay", "--seed", "1", "--base-url", url, *more, cwd=folder, env=env)


def test_the_same_seed_sends_the_same_requests_in_any_process(tmp_path):
    def requests(seed, hash_seed):
        result = run_against(
            tmp_path, notes_document(), Notes(), "--seed", seed, env={"PYTHONHASHSEED": hash_seed}
        )
        return comparable(result.seen)

    first = requests("5", "1")
    assert first == requests("5", "2")
    assert first != requests("6", "1")


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["over-full", "last-seat-race"])
def test_a_finding_fails_on_a_fresh_faulty_server_and_is_fixed_on_a_sound_one(tmp_path, fault):
    with demo.running(fault) as server:
        flags = ("--scope", "a", "--max-failures", "1", "--mode", "stateful", "--depth", "standard")
        assert run(tmp_path, demo.DOCUMENT, server.url, *flags, env=demo.ENVIRONMENT).status == 1
    assert "token-a" not in (tmp_path / ".apophis" / "runs" / "1.json").read_text()
    for planted, status in ((fault, 1), (None, 0)):
        with demo.running(planted) as server:
            done = replay(tmp_path, server.url, env=demo.ENVIRONMENT)
            assert (done.returncode, server.service.left_behind()) == (status, 0), done.stdout


def test_a_replay_that_cannot_get_to_the_failing_step_does_not_say_fixed(tmp_path):
    assert run_against(tmp_path, notes_document(), Notes(crash_on_put), "--max-failures", "1").status == 1
    with notes_server(lambda notes, seen: (403, {}) if seen.method == "POST" else None) as server:
        done = replay(tmp_path, server.url)
    assert done.returncode == 2
    assert "now answers 403" in " ".join(done.stdout.split())


def test_with_no_record_the_run_is_drawn_again(tmp_path):
    (tmp_path / "api.json").write_text(json.dumps(notes_document()))
    with notes_server(crash_on_put) as server:
        assert replay(tmp_path, server.url, "api.json", "--max-failures", "1").returncode == 1
