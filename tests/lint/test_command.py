import json

from rich.console import Console

from apophis_cli.report.flaws import print_flaws
from apophis_cli.spec.flaw import Flaw
from apophis_cli.spec.position import Position
from tests.lint.shop import shop, write
from tests.support import apophis

BROKEN = shop(requires=["B.quantity = 1"], ensures=["R.quantiy > 0", "R.warehouse > 0"])


def test_all_problems_in_one_pass(tmp_path):
    write(tmp_path, BROKEN)
    done = apophis("lint", "api.yaml", cwd=tmp_path)
    assert done.returncode == 1
    assert done.stdout.startswith(
        "api.yaml:20:40: error: unexpected `=` [formula-syntax]\n"
        '  20 │ - "request_body(this).quantity = 1"\n'
        "     │                                ^\n"
        "     = Compare with `==`.\n"
        "\n"
        "api.yaml:22:32: error: there is no member `quantiy` [unknown-member]\n"
    )
    assert done.stdout.endswith("✗ api.yaml: 2 errors, 1 warning\n")


def test_warnings_fail_only_when_strict(tmp_path):
    path = write(tmp_path, shop(ensures=["R.warehouse > 0"]))
    done = apophis("lint", path, "--format", "json")
    report = json.loads(done.stdout)
    assert (done.returncode, report["version"], report["errors"], report["warnings"]) == (0, 1, 0, 1)
    assert report["flaws"][0].items() >= {"file": path, "line": 21, "column": 32, "width": 9}.items()
    assert apophis("lint", path, "--strict").returncode == 1


def test_sarif_points_into_the_overlay(tmp_path):
    write(tmp_path, shop())
    overlay = """\
        overlay: 1.0.0
        info: {title: Contracts, version: "1"}
        actions:
          - target: $.paths['/orders'].get
            update:
              x-ensures:
                - response_body(this)[0].stat == "open"
        """
    write(tmp_path, overlay, "my contracts.yaml")
    done = apophis("lint", "api.yaml", "--overlay", "my contracts.yaml", "--format", "sarif", cwd=tmp_path)
    sarif = json.loads(done.stdout)
    (result,) = sarif["runs"][0]["results"]
    assert (done.returncode, sarif["version"], result["level"]) == (1, "2.1.0", "error")
    assert result["locations"][0]["physicalLocation"] == {
        "artifactLocation": {"uri": "my%20contracts.yaml"},
        "region": {"startLine": 7, "startColumn": 34, "endColumn": 38},
    }


def test_an_unreadable_document_is_exit_2(tmp_path):
    done = apophis("lint", tmp_path / "missing.yaml")
    assert done.returncode == 2
    assert "missing.yaml" in done.stderr


def test_a_long_line_is_cut_around_the_caret():
    console = Console(width=80, color_system=None)
    flaw = Flaw("some-code", "wrong\x1b[2J", Position("a.json", 1, 501), width=4, operations=("GET /a",))
    with console.capture() as captured:
        print_flaws([flaw], {"a.json": "x" * 500 + "HERE" + "y" * 500}, console)
    head, line, carets, cost, *_ = captured.get().split("\n")
    assert "\x1b" not in head
    assert len(line) <= 80
    assert line.index("HERE") == carets.index("^^^^")
    assert cost.endswith("GET /a")
