import pytest

import rbridge
from rbridge._session import Worker
from validation.commands._cli import main


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs `pysvycat`, and gives its exit status and all that it printed."""
    monkeypatch.setenv("COLUMNS", "200")

    def run(*arguments):
        status = main([str(each) for each in arguments])
        said = "".join(capsys.readouterr())
        assert "Traceback" not in said, said
        return status, said

    return run


@pytest.fixture
def without_r(monkeypatch):
    def refuse(self):
        raise rbridge.RUnavailableError("R is not installed, or not on the PATH.")

    monkeypatch.setattr(Worker, "start", refuse)
