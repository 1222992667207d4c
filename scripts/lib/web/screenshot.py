"""Photograph the demo's pages, for the README and the docs."""

import argparse
import io
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from PIL import Image
from playwright.sync_api import Error, Page, expect

from scripts.lib.kafka.broker import HOST, free_ports
from scripts.lib.kafka.waiting import PATIENCE
from scripts.lib.kafka.worker import STREAMNET, default_environment
from scripts.lib.web.browser import chromium
from streamnet.clock import rfc3339
from streamnet.demo.fleet.faults import INTERVAL, Plan
from streamnet.demo.options import DemoOptions

FOLDER = Path(__file__).resolve().parents[3] / "docs" / "images"
RECORDS = 10_000
DAYS = 4  # Of the fleet's history. It ends before the first weekend, which is news to a model.
LARGEST = 300_000
LONGEST_WAIT = 1_200.0  # Seconds.

Until = Callable[[str, Callable[[Any], object]], None]


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/screenshot", description=__doc__)
    parser.add_argument("--only", choices=PICTURES, help="make just this picture")
    parser.add_argument("--out", type=Path, default=FOLDER, help="the folder for the PNG files")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in [arguments.only] if arguments.only else PICTURES:
        picture, file = _shrunk(_photograph(name)), arguments.out / f"{name}.png"
        if len(picture) > LARGEST:
            raise SystemExit(f"{name} has {len(picture):,} bytes; the limit is {LARGEST:,}")
        file.write_bytes(picture)
        print(f"{file}: {len(picture):,} bytes")


def _photograph(name: str) -> bytes:
    flags, height, arrange = PICTURES[name]
    (port,) = free_ports(1)
    url, command = f"http://{HOST}:{port}", [*STREAMNET, "demo", *flags, "--http-port", str(port)]
    with (
        subprocess.Popen(command, env=default_environment(), stdout=subprocess.DEVNULL) as demo,
        ExitStack() as cleanup,
    ):
        cleanup.callback(demo.terminate)
        page = cleanup.enter_context(chromium()).new_page(
            base_url=url,
            viewport={"width": 1360, "height": height},
            device_scale_factor=1.5,
            timezone_id="UTC",
        )
        page.set_default_timeout(PATIENCE * 1000)
        arrange(page, partial(_until, page, demo))
        return page.screenshot()


def _until(
    page: Page, demo: subprocess.Popen[bytes], route: str, holds: Callable[[Any], object]
) -> None:
    """Wait for an answer of the API."""
    deadline = time.monotonic() + LONGEST_WAIT
    while demo.poll() is None and time.monotonic() < deadline:
        with suppress(Error):
            if (reply := page.request.get(route)).ok and holds(reply.json()):
                return
        time.sleep(1)
    raise SystemExit(f"the demo ended or stalled before {route} had the answer")


def _fleet(page: Page, until: Until) -> None:
    """The end of the simulated day, with the worst alert chosen."""
    plan = Plan(DemoOptions(fleet=True, days=DAYS))
    last_round = rfc3339(plan.end - 2 * INTERVAL) or ""  # Later ones may wait for readings.
    until("/api/sources", lambda a: any((s["time"] or "") >= last_round for s in a["sources"]))
    page.goto("/")
    page.locator("#open a").first.click()
    page.wait_for_selector("#charts figure")


def _live_map(page: Page, until: Until) -> None:
    until("/api/map", lambda answer: answer["seen"] >= RECORDS)
    page.goto("/map")
    page.wait_for_selector("#causes li")
    page.dispatch_event("#pause", "click")
    _choose_the_fullest_anomaly(page)
    page.dispatch_event("#pause", "click")
    expect(page.locator("#link")).to_have_text("Live", timeout=PATIENCE * 1000)


# Each one's flags for the demo, its height, and what brings the page to the right moment.
PICTURES = {
    "fleet": (["--fleet", "--days", str(DAYS), "--rate", "1000"], 940, _fleet),
    "live-map": (["--rate", "500"], 800, _live_map),
}


def _choose_the_fullest_anomaly(page: Page) -> None:
    """Of the latest few, the one with most causes and gaps to show."""

    def choose(index: int) -> int:
        page.locator("#anomalies li").nth(index).click()
        return min(page.locator("#causes li").count(), 3) + bool(page.locator("#gaps").count())

    choose(max(range(min(page.locator("#anomalies li").count(), 6)), key=choose))


def _shrunk(png: bytes) -> bytes:
    """With a palette, a third of the size."""
    file = io.BytesIO()
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.MEDIANCUT).save(file, "PNG", optimize=True)
    return file.getvalue()


if __name__ == "__main__":
    main()
