import pytest


@pytest.fixture(autouse=True)
def no_token_from_the_shell(monkeypatch):
    monkeypatch.delenv("EMS_TOKEN", raising=False)
