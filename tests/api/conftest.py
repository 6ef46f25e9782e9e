import shutil

import pytest

from tests.support import ROOT


@pytest.fixture
def project(tmp_path):
    """A copy of the FastAPI example."""
    unwanted = shutil.ignore_patterns(".*", "__pycache__")
    return shutil.copytree(ROOT / "fixtures" / "fastapi_app", tmp_path / "project", ignore=unwanted)
