"""The plugin. Every pytest session loads this file, so it imports the rest only when a test needs it.

It keeps to what pytest 6 offers, since a project that never uses Apophis loads it too.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from apophis_cli.pytest_plugin.contract import ContractTest
    from apophis_cli.pytest_plugin.mocking import Mock, Mocks

_SESSION_SEED = "_apophis_session_seed"  # an attribute of the Config, and an input of each worker
_SEEDS = 10**8


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("apophis", "contract tests")
    group.addoption("--apophis-seed", type=int, metavar="N", help="Repeat the session that had this seed.")
    group.addoption(
        "--apophis-depth", choices=("quick", "standard", "thorough"), help="In place of the tests' own depth."
    )
    group.addoption("--apophis-base-url", metavar="URL", help="Test this server in place of the tests' own.")


def pytest_configure(config: pytest.Config) -> None:
    for marker in (
        "apophis(spec=None, **options): repeat this test for each operation, and for sequences of them",
        "apophis_mock(scenarios=None, *, spec, url, scenario, populate, data, test_id_header): the mock",
    ):
        config.addinivalue_line("markers", marker)
    drawn = int.from_bytes(os.urandom(8)) % _SEEDS
    vars(config)[_SESSION_SEED] = getattr(config, "workerinput", {}).get(_SESSION_SEED, drawn)


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node: Any) -> None:
    """pytest-xdist is about to start a worker."""
    node.workerinput[_SESSION_SEED] = vars(node.config)[_SESSION_SEED]


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if metafunc.definition.get_closest_marker("apophis") and "apophis" in metafunc.fixturenames:
        from apophis_cli.pytest_plugin.collection import parameters

        metafunc.parametrize("apophis", parameters(metafunc.definition), indirect=True)


@pytest.hookimpl(trylast=True)
def pytest_runtest_call(item: pytest.Item) -> None:
    """Runs after a test that passed. A contract test that checked nothing must not."""
    is_marked = any(marker.name == "apophis" for marker in item.own_markers)
    fixture = (getattr(item, "funcargs", None) or {}).get("apophis")
    if not getattr(fixture, "has_checked", not is_marked):
        pytest.fail("nothing was tested: take the `apophis` fixture, and call apophis.check()", False)


@pytest.fixture
def apophis(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> ContractTest:
    """One operation of the document in @pytest.mark.apophis, or its sequences. Call `check()`."""
    from apophis_cli.pytest_plugin.contract import ContractTest

    if not hasattr(request, "param"):
        pytest.fail('the `apophis` fixture needs a marker: @pytest.mark.apophis("openapi.yaml")', False)
    # The workers' own folders stand side by side in that of the session.
    shared = tmp_path_factory.getbasetemp().parent if hasattr(request.config, "workerinput") else None
    return ContractTest(request.param, request.node, vars(request.config)[_SESSION_SEED], shared)


@pytest.fixture(scope="session")
def _apophis_mocks() -> Iterator[Mocks]:
    from apophis_cli.pytest_plugin.mocking import Mocks

    with ExitStack() as stack:
        yield Mocks(stack)


@pytest.fixture
def apophis_mock(request: pytest.FixtureRequest, _apophis_mocks: Mocks) -> Iterator[Mock]:
    """The mock in @pytest.mark.apophis_mock, under a test id that is this test's alone."""
    with _apophis_mocks.for_test(request.node) as mock:
        yield mock
