"""`apophis demo` with no arguments."""

import subprocess

import pytest

from apophis_cli.demo.faults import FAULTS
from apophis_cli.demo.tour import tour
from tests.support import apophis


@pytest.mark.slow
def test_the_tour_passes_finds_replays_and_leaves_nothing(tmp_path):
    done = apophis("demo", cwd=tmp_path, env={"APOPHIS_SCOPE_A": "not JSON"})
    assert done.returncode == 0, done.stdout + done.stderr
    commands = [line.split()[2] for line in done.stdout.splitlines() if line.startswith("$ apophis ")]
    assert commands == ["run", "run", "replay", "replay"]
    assert "still failing" in done.stdout
    assert "1 fixed" in done.stdout
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("statuses", "complaint"),
    [
        ([1], "the sound service did not pass"),
        ([0, 0], "the fault was not found"),
        ([0, 1], "the finding is not the planted fault"),
    ],
)
def test_the_tour_fails_when_a_command_ends_otherwise(monkeypatch, statuses, complaint):
    endings, said = iter(statuses), []
    monkeypatch.setattr(
        subprocess, "run", lambda words, **_: subprocess.CompletedProcess(words, next(endings))
    )
    assert not tour(FAULTS["over-full"], 0, said.append)
    assert complaint in said[-1]
