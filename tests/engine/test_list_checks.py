"""The `filter`, `order` and `paging` checks, in each style of paging."""

from itertools import cycle

import pytest

from tests.engine.rig import run_against
from tests.services.lists import FAULTS, STYLES, Books, books_document

LIST_CHECKS = ("--checks", "filter,order,paging", "--mode", "contract", "--depth", "standard")


def found(folder, style, fault, *flags):
    books = Books(style, fault)
    result = run_against(folder, books_document(style), books, "--max-failures", "1", *flags)
    assert sorted(books.rows) == [1, 2]
    return result


@pytest.mark.slow
@pytest.mark.parametrize("style", STYLES)
def test_a_sound_list_passes(tmp_path, style):
    result = found(tmp_path, style, None)
    assert (result.status, result.checks) == (0, []), result.output


@pytest.mark.parametrize(
    ("fault", "style"), list(zip(FAULTS, cycle(["offset", "body", "cursor"]), strict=False))
)
def test_a_wrong_list_is_found(tmp_path, fault, style):
    flags = ("--checks", "refusal", "--inputs", "valid") if FAULTS[fault] == "refusal" else LIST_CHECKS
    result = found(tmp_path, style, fault, *flags, "--no-shrink")
    assert result.checks == [FAULTS[fault]], result.output


@pytest.mark.slow
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("fault", ["row-skipped", "row-repeated"])
def test_wrong_pages_are_found_in_every_style(tmp_path, fault, style):
    assert found(tmp_path, style, fault, *LIST_CHECKS).checks == ["paging"]


class HidingBooks(Books):
    """`?archived=false` lists every book, without that member."""

    def chosen(self, asked):
        rows = super().chosen(asked | {"archived": True})
        if asked.get("archived", True):
            return rows
        return [{name: value for name, value in row.items() if name != "archived"} for row in rows]


def test_an_input_that_hides_its_member_is_no_filter(tmp_path):
    result = run_against(tmp_path, books_document("offset"), HidingBooks("offset"), *LIST_CHECKS)
    assert (result.status, result.checks) == (0, []), result.output


def test_excluding_listed_excludes_what_rests_on_it(tmp_path):
    result = found(tmp_path, "offset", "filter-ignored", "--mode", "contract", "--exclude-checks", "listed")
    assert result.checks == []
