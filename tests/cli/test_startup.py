import subprocess
import sys

from tests.cli.test_main import document, python
from tests.support import environment

VALUES = """
import dataclasses, pickle
from apophis_cli.cli.startup import lean_interpreter
with lean_interpreter():
    from apophis_cli.formula.tree import Constant, Name
    from apophis_cli.wire.messages import Silence
one = Silence("timeout", "late")
assert one == dataclasses.replace(one) == pickle.loads(pickle.dumps(one)) != Silence("dropped", "late")
assert len({one, Silence("timeout", "late")}) == 1 and Name("a") == Name("a", start=3) != Constant("a")
print(one)
one.reason = "early"
"""


def test_values_behave_as_ever_in_the_lean_interpreter():
    done = python(VALUES)
    assert done.stdout == "Silence(kind='timeout', reason='late')\n"
    assert "FrozenInstanceError" in done.stderr


def test_reading_flags_and_formulas_imports_nothing_heavy(tmp_path):
    document(tmp_path, **{"x-ensures": ["response_code(this) == = 200"]})
    words = ["run", "api.json", "--url", "http://127.0.0.1:8399", "--strict", "-H", "A: b"]
    command = [sys.executable, "-X", "importtime", "-m", "apophis_cli", *words]
    done = subprocess.run(command, cwd=tmp_path, env=environment(None), capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == 2 and "formula" in done.stderr and "typer" in imported
    assert not imported & {"pydantic", "lark", "httpx", "hypothesis", "z3"}
