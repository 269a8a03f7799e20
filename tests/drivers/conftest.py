import pytest

from tests.drivers.rig import HandClock, Server


@pytest.fixture
def clock():
    return HandClock()


@pytest.fixture
async def server():
    async with Server() as running:
        yield running


@pytest.fixture(autouse=True)
def no_swallowed_bug(caplog):
    """Links and brokers survive a bug by logging it, which would hide it from a test."""
    yield
    messages = [record.getMessage() for record in caplog.get_records("call")]
    assert not [text for text in messages if ": unexpected " in text or "could not use" in text or "never retr" in text]
