import logging

import pytest

from streamnet.cli.main import main
from tests.broker import client, kafka, new_pipeline, pipeline  # noqa: F401
from tests.records.registry_server import running_registry


@pytest.fixture(autouse=True)
def usual_log_level():
    """A command that another test ran in this process may have lowered it."""
    logging.getLogger("streamnet").setLevel(logging.NOTSET)


@pytest.fixture
def registry():
    with running_registry() as server:
        yield server


@pytest.fixture
def run(capsys, monkeypatch):
    """The command, in this process: its status, output and log."""
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.getLogger("streamnet"), "level", logging.NOTSET)

    def run(*arguments):
        return main(["score", *map(str, arguments)]), *capsys.readouterr()

    yield run
    logging.getLogger("streamnet").setLevel(logging.NOTSET)
