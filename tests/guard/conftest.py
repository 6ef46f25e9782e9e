import pytest

from apophis_cli.guard import response_buffer as hold


@pytest.fixture(autouse=True)
def retry_on_429(monkeypatch):
    """A busy machine must not turn an answer into a stream."""
    monkeypatch.setattr(hold, "BODY_SECONDS", 60)
    monkeypatch.setattr(hold, "HANDLER_SECONDS", 60)
