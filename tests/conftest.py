import pytest
import structlog
from hypothesis import settings

from tests.support.processes import mosquitto

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture
def broker(tmp_path_factory):
    with mosquitto(tmp_path_factory.mktemp("broker")) as server:
        yield server


@pytest.fixture
def idle_sources(monkeypatch):
    from tests.service.harness import IdleSource

    monkeypatch.setattr("monitor.service.live_sources.open_feed", IdleSource)


@pytest.fixture(autouse=True)
def default_logging():
    """A command run by another test may have raised the level, which would hide log lines."""
    structlog.reset_defaults()
