import subprocess
import sys

from tests.cli.test_main import document
from tests.support import environment


def test_reading_flags_and_formulas_imports_nothing_heavy(tmp_path):
    document(tmp_path, **{"x-ensures": ["response_code(this) == = 200"]})
    words = ["run", "api.json", "--url", "http://127.0.0.1:8399", "--strict", "-H", "A: b"]
    command = [sys.executable, "-X", "importtime", "-m", "apophis_cli", *words]
    done = subprocess.run(command, cwd=tmp_path, env=environment(None), capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == 2 and "formula" in done.stderr and "typer" in imported
    assert not imported & {"httpx", "hypothesis", "z3"}
