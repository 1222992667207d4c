import logging
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Seeded, and with no deadline: the first example may have to compile a kernel.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The service's files take minutes each. Begun last, they would run on alone at the end."""
    items.sort(key=lambda item: item.path.parent.name != "service")


@pytest.fixture(scope="session", autouse=True)
def checked_kernel_calls():
    """Fail wherever a kernel that is called directly is given two kinds of argument."""
    from streamnet import direct

    direct.is_checked = True


@pytest.fixture(autouse=True)
def own_log_handlers():
    """A command's handler writes to the stream that its test captured, which is closed after it."""
    root = logging.getLogger()
    before = list(root.handlers)
    yield
    for handler in root.handlers[:]:
        if handler not in before and type(handler) is logging.StreamHandler:
            root.removeHandler(handler)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder
