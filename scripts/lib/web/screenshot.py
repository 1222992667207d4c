"""Photograph the live map of the demo, for the README."""

import argparse
import io
import subprocess
from pathlib import Path

from PIL import Image
from playwright.sync_api import Error, Page, expect

from scripts.lib.kafka.broker import HOST, free_ports
from scripts.lib.kafka.waiting import PATIENCE, wait_until
from scripts.lib.kafka.worker import STREAMNET, default_environment
from scripts.lib.web.browser import chromium

PICTURE = Path(__file__).resolve().parents[3] / "docs" / "images" / "live-map.png"
RECORDS = 10_000
LARGEST = 300_000


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/screenshot", description=__doc__)
    parser.add_argument("--out", type=Path, default=PICTURE, help="where to write the PNG")
    out = parser.parse_args().out
    (port,) = free_ports(1)
    command = [*STREAMNET, "demo", "--rate", "500", "--http-port", str(port)]
    with subprocess.Popen(command, env=default_environment(), stdout=subprocess.DEVNULL) as demo:
        try:
            picture = _shrunk(_photograph(f"http://{HOST}:{port}", demo))
        finally:
            demo.terminate()
    if len(picture) > LARGEST:
        raise SystemExit(f"the picture has {len(picture):,} bytes; the limit is {LARGEST:,}")
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_bytes(picture)
    print(f"{out}: {len(picture):,} bytes")


def _photograph(url: str, demo: subprocess.Popen[bytes]) -> bytes:
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1360, "height": 800}, device_scale_factor=1.5)
        page.set_default_timeout(PATIENCE * 1000)

        def far_enough() -> bool:
            if demo.poll() is not None:
                raise SystemExit("the demo ended early")
            try:
                return page.request.get(f"{url}/api/map").json().get("seen", 0) >= RECORDS
            except Error:
                return False

        wait_until(far_enough, f"{RECORDS} records")
        page.goto(f"{url}/map")
        page.wait_for_selector("#causes li")
        page.dispatch_event("#pause", "click")
        _choose_the_fullest_anomaly(page)
        page.dispatch_event("#pause", "click")
        expect(page.locator("#link")).to_have_text("Live", timeout=PATIENCE * 1000)
        return page.screenshot()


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
