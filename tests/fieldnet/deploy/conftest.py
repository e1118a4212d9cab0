import pytest

from tests.fieldnet.deploy.hosts import Lab


@pytest.fixture
def lab(monkeypatch):
    """Commands run in its desk, with no key or password of whoever runs the tests."""
    with Lab() as lab:
        monkeypatch.chdir(lab.desk)
        monkeypatch.setenv("HOME", str(lab.desk))
        monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
        monkeypatch.delenv("FIELDNET_SUDO_PASSWORD", raising=False)
        yield lab
