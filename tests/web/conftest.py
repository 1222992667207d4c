from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from scripts.lib.kafka.waiting import PATIENCE
from scripts.lib.web.browser import chromium
from streamnet.web.options import WebOptions
from streamnet.web.server import serve
from tests.broker import kafka, new_pipeline  # noqa: F401
from tests.web.support import LocalWorker

expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture
def worker():
    return LocalWorker()


@pytest.fixture
def start(worker):
    """`start(**options)` serves the local worker on a free port, and returns the URL."""
    with ExitStack() as servers:
        yield lambda **options: servers.enter_context(
            serve(worker, worker.live, WebOptions(**{"http_port": 0} | options))
        )


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: Playwright keeps an event loop running on this thread."""
    with chromium() as started:
        yield started


@pytest.fixture
def page(browser, start):
    """A tab that fails its test on any console error, or any request to another site.

    A test that provokes refusals sets `page.may_fail_requests`, since Chromium logs each one.
    It depends on `start` so as to close before the servers do.
    """
    context = browser.new_context(viewport={"width": 1360, "height": 800}, timezone_id="UTC")
    tab, problems = context.new_page(), []
    tab.set_default_timeout(PATIENCE * 1000)
    tab.may_fail_requests = False

    def on_console(message):
        excused = tab.may_fail_requests and message.text.startswith("Failed to load resource")
        if message.type in ("error", "warning") and not excused:
            problems.append(message.text)

    tab.on("console", on_console)
    tab.on("pageerror", lambda error: problems.append(error.stack))
    tab.on("dialog", lambda dialog: problems.append(f"a dialog: {dialog.message}"))
    tab.on("request", lambda sent: "//127.0.0.1:" in sent.url or problems.append(sent.url))
    yield tab
    context.close()
    assert problems == []
