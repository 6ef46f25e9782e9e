"""Each folder here is a small server with one habit of a real one, its document, and a check.

The comment at the top of the document gives the right behaviour. SHOW=1 prints what Apophis said.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import APOPHIS

HERE = Path(__file__).parent
CASES = sorted(path.parent.name for path in HERE.glob("*/check.py"))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_case_holds(case):
    path = os.pathsep.join([str(Path(APOPHIS).parent), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, HERE / case / "check.py"],
        env=os.environ | {"PATH": path, "PYTHONPATH": str(HERE)},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "holds: " in done.stdout
