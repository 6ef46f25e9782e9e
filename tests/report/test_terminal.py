import io
import re
from dataclasses import replace
from pathlib import Path

import pytest
from rich.console import Console

from apophis_cli.engine.core.events import Found, Progressed, Stepped
from apophis_cli.engine.core.results import OperationCoverage, Replayed, ReplayResult, ShownPart
from apophis_cli.report import wording
from apophis_cli.report.reproduce.commands import Reproduction, shell_commands
from apophis_cli.report.terminal.finding import finding_text
from apophis_cli.report.terminal.live import TerminalReport
from apophis_cli.report.terminal.progress import progress_view
from apophis_cli.spec.position import Position
from tests.report.samples import CRASH, OVERBOOKED, RESULT, STATUSES, hostile_result, status_cause


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shown(act, width=80, **options):
    console = Console(file=io.StringIO(), width=width, force_terminal=False)
    act(TerminalReport(console, **options))
    return console.file.getvalue()


def test_the_whole_report_at_80_columns():
    expected = Path(__file__).with_name("report.txt").read_text(encoding="utf-8")
    assert shown(lambda report: report.summarise(RESULT)) == expected


@pytest.mark.parametrize("width", [60, 80, 120])
def test_only_commands_pass_the_width(width):
    lines = shown(lambda report: report.summarise(RESULT), width).splitlines()
    assert [line for line in lines if len(line) > width and not re.search("curl|POST /t", line)] == []


def test_a_finding_shows_when_found_and_only_once():
    assert "invariant broken" in shown(lambda report: report.show(Found(OVERBOOKED)))
    assert (
        shown(lambda report: (report.show(Found(OVERBOOKED)), report.summarise(RESULT))).count("Shrunk from")
        == 1
    )


def test_a_low_finding_waits_for_the_end_and_takes_a_few_lines():
    assert shown(lambda report: report.show(Found(STATUSES))) == ""
    many = replace(STATUSES, causes=tuple(status_cause("GET /a", status) for status in range(400, 460)))
    brief, whole = (
        shown(lambda report: report.summarise(replace(RESULT, findings=(many,))), verbose=verbose)
        for verbose in (False, True)
    )
    block = brief.partition("\n\n")[0]
    assert len(block.splitlines()) == 7 and "and 56 more" in block and "459" not in brief
    assert "answered 459" in whole and "← here" in whole


def test_the_closing_table_fits_a_screen_with_whole_names_and_one_replay_command():
    name = "DELETE /servers/{server_id}/zones/{zone_id}/metadata/{metadata_kind}/entries/{number}"
    findings = tuple(replace(CRASH, id=f"{number:06}", operation=name) for number in range(40))
    text = shown(lambda report: report.summarise(replace(RESULT, findings=findings)))
    ending = text.rpartition("Findings:")[2].strip().splitlines()
    assert name in ending[0] and len(ending) <= 23 and "and 33 more (33 medium)" in text
    assert text.count("apophis replay") == 1


def test_progress_shows_the_operation_the_findings_and_the_time_left():
    event = Progressed(
        activity="contract",
        done=0.5,
        steps=1,
        requests=1234,
        operation="GET /[a]",
        findings=2,
        seconds_left=75,
    )
    console = Console(file=io.StringIO(), width=80)
    console.print(progress_view(event))
    first, second = console.file.getvalue().splitlines()
    assert "50% 2 findings, 1,234 requests, 1:15 left" in first and second.strip() == "GET /[a]"


def test_a_step_is_one_line_with_its_problems_below():
    event = Stepped(operation="POST /players", message=CRASH.steps[0].message, problems=("server error",))
    row, problem = shown(lambda report: report.show(event)).splitlines()
    assert (
        row.startswith("  · POST /players  {") and row.endswith("500") and problem.endswith("✗ server error")
    )


REACHED = OperationCoverage(name="GET /a", category="observer", statuses={"200": 1}, succeeded=1)
REFUSED = OperationCoverage(name="GET /b", category="observer", statuses={"403": 1})


@pytest.mark.parametrize(
    ("changes", "strict", "said"),
    [
        ({}, False, "Passed: no findings"),
        ({"operations": (REACHED, REFUSED)}, False, "No findings, but 1 of 2 operations never succeeded"),
        (
            {"clauses": RESULT.clauses[2:]},
            True,
            "No findings, but 2 of 3 clauses went untested; this fails under --strict",
        ),
        ({"operations": (REFUSED,)}, False, "Incomplete: no operation succeeded"),
        ({"findings": (CRASH, STATUSES)}, False, "Failed: 2 findings (1 medium, 1 low)"),
        (
            {"findings": (CRASH,), "fail_on": "high"},
            False,
            "Passed: no findings at or above high, 1 below --fail-on",
        ),
        ({"notices": RESULT.notices}, True, "Failed under --strict: no findings, 1 warning"),
    ],
)
def test_the_verdict(changes, strict, said):
    plain = replace(RESULT, findings=(), notices=(), clauses=(), operations=(REACHED,))
    assert wording.verdict(replace(plain, **changes), strict=strict) == said


def test_no_progress_in_a_pipe():
    assert (
        shown(lambda report: report.show(Progressed(activity="contract", done=0.5, steps=1, requests=1)))
        == ""
    )


def test_values_stand_under_their_columns_also_where_the_line_is_broken():
    line = "  - response_body(this).count + 1 == previous(response_body(GET /a/{id}/books).length) * total"
    parts = [("response_body", 3), ("previous", 2), ("total", 9)]
    finding = replace(
        CRASH, source=((7, line),), parts=tuple(ShownPart(7, line.index(t) + 1, t, v) for t, v in parts)
    )
    rows = finding_text(finding, 80).splitlines()
    for text, value in parts:
        at = next(index for index, row in enumerate(rows) if text in row)
        assert next(row for row in rows[at:] if row.endswith(f"└─ {value}")).index("└") == rows[at].index(
            text
        )
    assert max(map(len, rows)) <= 80


def test_only_the_formula_of_a_minified_document_shows():
    line = "x" * 5000 + "status:201" + "y" * 5000
    finding = replace(CRASH, position=Position("a.json", 1, 5001), source=((1, line),), formula="status:201")
    assert "  1 │ status:201\n" in finding_text(finding)


def test_races_actors_and_scenarios_are_said():
    *setup, first, last = OVERBOOKED.steps
    steps = (*setup, replace(first, actor="anonymous"), replace(last, together=True, actor="b"))
    text = finding_text(
        replace(OVERBOOKED, steps=steps, reproduced=(3, 5), scenario="declined", expected="1", actual="2"), 80
    )
    for said in (
        "without credentials, at once",
        "as b, at once",
        "← here",
        "3 times in 5 tries",
        "scenario declined",
    ):
        assert said in text
    assert "  expected  1\n  actual    2\n" in text


def test_a_replay_says_each_outcome():
    replayed = (
        Replayed(outcome="fixed", finding=OVERBOOKED),
        Replayed(outcome="failing", finding=CRASH),
        Replayed(outcome="inconclusive", finding=OVERBOOKED, reason="step 1 was refused"),
    )
    text = shown(lambda report: report.summarise_replay(ReplayResult(seed=5, base_url="", replayed=replayed)))
    assert "✓ fixed: invariant broken" in text and "✗ server error" in text and "step 1 was refused" in text
    assert text.endswith("✗ Replay of seed 5: 1 still failing, 1 fixed, 1 inconclusive\n")


def test_hostile_text_stays_text():
    text = shown(lambda report: report.summarise(hostile_result()), 400)
    assert text.replace("\n", "").isprintable()
    assert "[bold red] :smile: \\u001b[2J" in text


def test_under_a_scenario_the_first_command_switches_the_mock():
    sent = replace(CRASH.steps[0].message, headers={"x-scenarist-test-id": "t-1"})
    finding = replace(CRASH, scenario="declined", steps=(replace(CRASH.steps[0], message=sent),))
    first, _ = shell_commands(finding, Reproduction(mock="http://127.0.0.1:4010/"))
    assert first.endswith(
        """:4010/__scenario__ -H 'x-scenarist-test-id: t-1' --data-raw '{"scenario": "declined"}'"""
    )
