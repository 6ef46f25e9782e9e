"""Writes the files that a guide shows, and runs its commands."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, environment

pytestmark = pytest.mark.slow


def write_files(guide, folder):
    """A Python block names its file in its first line. Returns the shell blocks."""
    text = (ROOT / "docs" / guide).read_text(encoding="utf-8")
    for name, code in re.findall(r"```python\n# (\S+)\n(.*?)```", text, re.DOTALL):
        (folder / name).write_text(code)
    return re.findall(r"```sh\n(.*?)```", text, re.DOTALL)


def shell(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = {"PATH": path, "PYTHONPATH": str(folder), "PYTEST_ADDOPTS": "--apophis-seed 1"}
    seeded = script.replace("apophis run", "apophis run --seed 1").replace("django-admin", "python -m django")
    done = subprocess.run(
        ["sh", "-ec", seeded], cwd=folder, env=environment(env), capture_output=True, text=True
    )
    return done.returncode, done.stdout + done.stderr[-3000:]


def test_fastapi(tmp_path):
    status, output = shell("".join(write_files("fastapi.md", tmp_path)), tmp_path)
    first, _, second = output.partition("Written: corrections.yaml")
    assert status == 0, output
    assert (
        "undocumented status" in first and "POST /shows/{show_id}/reserve" not in second.split("Cleanup")[0]
    )
    assert "1 passed" in second


def test_django(tmp_path):
    shutil.copytree(ROOT / "fixtures/django_app", tmp_path, dirs_exist_ok=True)
    status, output = shell("".join(write_files("django.md", tmp_path)), tmp_path)
    assert status == 0 and "1 passed" in output, output
    assert re.search(r"Operations: [78] of 8 succeeded", output), output


@pytest.mark.parametrize(
    "changes",
    [
        {"django_db": "django_db(transaction=True)"},
        {
            "from library.wsgi import application": "from django.core.asgi import get_asgi_application",
            "app=application": "app=get_asgi_application()",
        },
    ],
)
def test_a_django_test_finds_a_fault_and_no_false_crash(tmp_path, changes):
    shutil.copytree(ROOT / "fixtures/django_app", tmp_path, dirs_exist_ok=True)
    *_, command = write_files("django.md", tmp_path)
    changes = changes | {'F("copies") - 1': 'F("copies") / 2'}
    for path in (tmp_path / "test_contracts.py", tmp_path / "library/views.py"):
        for old, new in changes.items():
            path.write_text(path.read_text().replace(old, new))
    status, output = shell(command, tmp_path)
    assert status == 1 and "postcondition broken" in output and "server error" not in output, output
