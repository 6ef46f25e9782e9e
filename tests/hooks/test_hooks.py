"""Hooks, against a server that nothing else gets into."""

import hashlib
import hmac
import json
import re
from types import SimpleNamespace

import pytest

import apophis_cli
from apophis_cli.errors import HookError
from tests.forking import run_command
from tests.support import APOPHIS, ROOT, apophis, environment, serving

# The hooks are those of the manual.
HOOKS = "\n\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/hooks.md").read_text(), re.DOTALL))
SECRET = {"SIGNING_KEY": "k3y-for-the-tests"}
CARD = {
    "type": "object",
    "required": ["number", "limit"],
    "properties": {
        "id": {"type": "integer", "readOnly": True},
        "number": {"type": "string", "pattern": "^[0-9]{12}$"},
        "limit": {"type": "integer", "minimum": 0, "maximum": 1000},
    },
}
ANY = {"default": {"description": "any"}}
ONE = {"description": "a card", "content": {"application/json": {"schema": CARD}}}
DOCUMENT = {
    "openapi": "3.1.0",
    "info": {"title": "Cards", "version": "1"},
    "paths": {
        "/cards": {
            "post": {
                "requestBody": {"required": True, "content": ONE["content"]},
                "responses": {"201": ONE} | ANY,
                "x-ensures": ["has_check_digit(response_body(this).number)"],
            }
        },
        "/cards/{id}": {
            "parameters": [{"name": "id", "in": "path", "required": True, "schema": {"type": "integer"}}],
            "get": {"responses": {"200": ONE} | ANY},
            "delete": {"responses": {"204": {"description": "gone"}} | ANY},
        },
    },
}


class Cards:
    """Wants a signature on each request, a currency that was seeded, and a check digit in each number."""

    def __init__(self, overdraws_from=None):
        self.rows, self.last, self.overdraws_from = {}, 0, overdraws_from
        self.is_seeded, self.resets = False, 0

    def __call__(self, seen):
        signed = f"{seen.method} {seen.target}\n".encode() + seen.body
        signature = hmac.new(SECRET["SIGNING_KEY"].encode(), signed, hashlib.sha256).hexdigest()
        if seen.headers.get("x-signature") != signature:
            return 401, None
        if seen.target.startswith("/testing/"):
            self.is_seeded |= seen.target == "/testing/currencies"
            self.resets += seen.target == "/testing/reset"
            return 204, None
        if seen.method == "POST":
            return self.create(seen.body)
        key = seen.target.removeprefix("/cards/")
        if key not in self.rows:
            return 404, None
        if seen.method == "DELETE":
            del self.rows[key]
            return 204, None
        return 200, self.rows[key]

    def create(self, body):
        try:
            number, limit = (json.loads(body)[name] for name in ("number", "limit"))
        except (ValueError, LookupError, TypeError):
            return 400, None
        is_number = isinstance(number, str) and re.fullmatch("[0-9]{12}", number)
        if not (self.is_seeded and is_number and type(limit) is int and 0 <= limit <= 1000):
            return 400, None
        if int(number[:10]) % 97 != int(number[10:]):
            return 400, None
        self.last += 1
        overdraws = self.overdraws_from is not None and limit >= self.overdraws_from
        self.rows[str(self.last)] = {
            "id": self.last,
            "number": number,
            "limit": limit,
            "available": limit + overdraws,
        }
        return 201, self.rows[str(self.last)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "api.json").write_text(json.dumps(DOCUMENT))
    (tmp_path / "hooks.py").write_text(HOOKS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(*SECRET, *SECRET.values())
    return tmp_path


def run(server, *flags):
    return apophis(
        "run", "api.json", "--url", server.url, "--mode", "property", "--depth", "quick", "--seed", 1, *flags
    )


def test_with_hooks_alone_the_server_passes(folder):
    cards = Cards()
    with serving(cards) as server:
        done = run(server, "--hooks", "hooks.py")
    assert done.returncode == 0 and "3 of 3 succeeded" in done.stdout and "Passed" in done.stdout, done.stdout
    assert cards.resets > 1 and not cards.rows
    assert not (folder / ".hypothesis").exists()


def test_a_rule_in_python_gives_a_shrunk_finding_that_replays_with_hooks_from_the_user_only(folder):
    with serving(Cards(overdraws_from=7)) as server, serving(Cards()) as mended:
        done = run(server, "--hooks", "hooks.py", "--report", "json=report.json", "--max-failures", 1)
        [finding] = json.loads((folder / "report.json").read_text())["findings"]
        replay = re.search("(?m)^  apophis (replay .*)", done.stdout)[1].split()
        assert replay[-2:] == ["--hooks", "hooks.py"]
        assert apophis(*replay, "--finding", finding["id"][:6]).returncode == 1
        without = apophis(*replay[:-2])
        (folder / "apophis.toml").write_text('hooks = "hooks.py"')
        assert apophis(*replay[:-2], "--url", mended.url).returncode == 0
    assert without.returncode == 2 and "has_check_digit" in without.stderr
    assert (finding["check"], finding["position"]["file"]) == ("hook", "hooks.py")
    [step] = finding["steps"]
    assert 7 <= json.loads(step["message"]["body"])["limit"] < 100


def test_a_hook_that_raises_ends_the_run_with_its_traceback_and_a_clean_server(folder):
    (folder / "broken.py").write_text(
        "def apophis_check(exchange):\n    if exchange.response.status_code == 201:\n        {}['colour']\n"
    )
    cards = Cards()
    with serving(cards) as server:
        words = [
            "run",
            "api.json",
            "--url",
            server.url,
            "--hooks",
            "hooks.py",
            "--hooks",
            "broken.py",
            "--depth",
            "quick",
        ]
        done = run_command([APOPHIS, *words], env=environment())
    assert done.returncode == 2 and cards.last and not cards.rows
    assert 'broken.py", line 3, in apophis_check' in done.stderr and "apophis_cli" not in done.stderr
    assert "error: apophis_check raised KeyError: 'colour'" in done.stderr


def test_offline_commands_take_the_hooks_from_the_file(folder):
    (folder / "apophis.toml").write_text('spec = "api.json"\nhooks = ["hooks.py"]')
    lines = apophis("generate", "--operation", "POST /cards", "-n", 5).stdout.splitlines()
    numbers = [json.loads(json.loads(line)["body"])["number"] for line in lines]
    assert len(numbers) == 5 and all(int(number[:10]) % 97 == int(number[10:]) for number in numbers)
    assert apophis("lint").returncode == 0
    (folder / "apophis.toml").unlink()
    assert apophis("lint", "api.json").returncode == 1


def test_a_program_gives_hooks_as_an_object(folder):
    def apophis_set_up(client):
        raise LookupError("no fixture")

    suite = apophis_cli.load(DOCUMENT, hooks=["hooks.py", SimpleNamespace(apophis_set_up=apophis_set_up)])
    with serving(Cards()) as server, pytest.raises(HookError, match="no fixture") as caught:
        suite.run(base_url=server.url)
    assert isinstance(caught.value.__cause__, LookupError)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (None, "there is no file"),
        ("x = 1", "defines no hook"),
        ("def apophis_setup(client): pass", "Did you mean apophis_set_up"),
        ("def apophis_check(response): pass", "wrong signature"),
        ("async def apophis_check(exchange): pass", "is async"),
        ("def apophis_check(:", "SyntaxError"),
        ("import sys; sys.exit(0)", "SystemExit"),
        ("def apophis_auth(scope): return 'token'", "apophis_auth returned str"),
        ("def apophis_functions(): return [len]", "functions by name"),
    ],
)
def test_a_wrong_file_is_refused_before_any_request(folder, text, said):
    if text is not None:
        (folder / "wrong.py").write_text(text)
    with serving(Cards()) as server, pytest.raises(apophis_cli.ApophisError) as caught:
        apophis_cli.load(DOCUMENT, hooks="wrong.py").run(base_url=server.url)
    assert said in f"{caught.value.message} {caught.value.hint}" and not server.seen


def test_an_installed_package_ships_hooks(folder, monkeypatch):
    (folder / "card_rules-1.dist-info").mkdir()
    (folder / "card_rules-1.dist-info/METADATA").write_text("Name: card-rules\nVersion: 1")
    (folder / "card_rules-1.dist-info/entry_points.txt").write_text("[apophis]\ncards = card_rules")
    (folder / "card_rules.py").write_text(HOOKS)
    assert apophis_cli.load(DOCUMENT).lint()
    monkeypatch.syspath_prepend(folder)
    assert not apophis_cli.load(DOCUMENT).lint()
