"""Gives each tool an environment of its own, outside the checkout. pip compiles the bytecode."""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import ROOT

PEER = "schemathesis==4.32.5"


def apophis(home):
    """Installs a wheel of the checkout as it is now."""
    folder = _environment(home / "apophis")
    with tempfile.TemporaryDirectory() as wheels:
        _pip(folder, "wheel", "--no-deps", "--wheel-dir", wheels, ROOT)
        [wheel] = Path(wheels).glob("*.whl")
        _pip(folder, "install", "--force-reinstall", "--no-deps", wheel)
        _pip(folder, "install", wheel)
    return folder / "bin" / "apophis"


def peer(home):
    folder = _environment(home / "schemathesis")
    _pip(folder, "install", PEER)
    return folder / "bin" / "schemathesis"


def version(program):
    return subprocess.run([program, "--version"], capture_output=True, text=True, check=True).stdout.strip()


def _environment(folder):
    print(f"installing into {folder}", file=sys.stderr)
    if not (folder / "bin" / "pip").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    return folder


def _pip(folder, *words):
    subprocess.run([folder / "bin" / "pip", "--quiet", "--disable-pip-version-check", *words], check=True)
