import pytest

from apophis_cli.guard.http import response_buffer


@pytest.fixture(autouse=True)
def patient_buffer(monkeypatch):
    """A busy machine must not turn an answer into a stream."""
    monkeypatch.setattr(response_buffer, "BODY_SECONDS", 60)
    monkeypatch.setattr(response_buffer, "HANDLER_SECONDS", 60)
