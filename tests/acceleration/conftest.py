import pytest

from tuner.acceleration import interceptor


@pytest.fixture
def forced(monkeypatch):
    """Every solve goes to the workers, however quick it is."""
    monkeypatch.setattr(interceptor, "QUICK_SECONDS", 0)
