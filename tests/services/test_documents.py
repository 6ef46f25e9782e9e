"""The services' documents are valid, and all their formulas lint clean."""

import pytest

from apophis_cli.demo.server import DOCUMENT
from tests.services import bank, board, shop
from tests.support import apophis


@pytest.mark.parametrize(
    "document", [DOCUMENT, shop.DOCUMENT, bank.DOCUMENT, board.DOCUMENT], ids=lambda path: path.stem
)
def test_a_document_lints_clean(document):
    done = apophis("lint", document)
    assert done.returncode == 0, done.stdout
    assert "0 errors, 0 warnings" in done.stdout, done.stdout
