"""Chromium on the fleet page, with real models that the test feeds."""

import re
import time
from urllib.parse import quote

from playwright.sync_api import expect

from streamnet.web.live import LiveView
from tests.web import canvas
from tests.web.support import fleet, from_minute, pump

MARKUP = '<img src=x onerror="alert(1)">&partition=9 #%41+' + "W" * 150
HOSTS = [*(f"web-{number}" for number in range(1, 12)), MARKUP]
MINUTES = 300


def night(worker, **faults):
    start = int(time.time()) - 60 * (MINUTES - 1)
    worker.add(by=("host",), forecast="30m", accept_after="1h")
    worker.feed(fleet(HOSTS, MINUTES, start, **faults))


def chart(page, feature):
    return page.locator("#charts figure", has_text=feature)


def dots(page, feature, kind):
    return chart(page, feature).locator(f".{kind}").get_attribute("d").count("M")


def test_it_opens_on_what_is_wrong_and_one_click_shows_why(page, worker, start):
    def full_disk(minute, record):
        gap = {"cpu": None} if 250 <= minute < 253 else {}
        return record | gap | ({"disk": 99.5} if minute >= 280 else {})

    faults = {"web-3": full_disk, "web-7": from_minute(270), MARKUP: from_minute(275)}
    night(worker, **faults)
    page.goto(url := start())
    expect(page.locator("#headline")).to_have_text("3 open alerts")
    expect(page.locator("#open li").first).to_contain_text("web-3: disk is 99.5, where")
    expect(page.locator("#canvas")).to_have_attribute(
        "aria-label", re.compile("12 sources, 3 with")
    )
    page.locator("#open a").first.click()
    expect(page.locator("#causes tbody tr").first).to_contain_text("disk99.5")
    expect(page.locator("#charts figure").first).to_contain_text(re.compile("^disk99.5.* usual"))
    assert (dots(page, "disk", "outside"), dots(page, "cpu", "filled")) == (20, 3)
    expect(page.locator("#chart-key")).to_contain_text("Unusual")
    expect(chart(page, "bytes_sent")).to_contain_text("per second")
    expect(chart(page, "memory").locator(".during, .band, .ahead")).to_have_count(3)
    page.focus("#charts")
    page.keyboard.press("Home")
    expect(chart(page, "disk")).not_to_contain_text("99.5")
    page.go_back()
    expect(page.locator("#source")).to_be_hidden()

    page.keyboard.press("/")
    page.keyboard.type("WEB-1")
    expect(page.locator("#source-count")).to_have_text("3 of 12")
    page.keyboard.press("Enter")
    expect(page.locator("#source-name")).to_have_text("web-1")

    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(f"{url}/#source={quote(MARKUP, safe='')}&partition=0")
    expect(page.locator("#source-name")).to_have_text(MARKUP)
    expect(page.locator("#why")).to_contain_text("has stopped reporting")
    expect(chart(page, "disk").locator(".during")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    page.click("#back")
    expect(page.locator("#open li")).to_have_count(3)
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    assert page.locator("main img").count() == 0


def test_neither_page_calls_an_accepted_fault_calm(page, worker, start):
    night(worker, **{"web-2": lambda minute, r: r | {"memory": r["memory"] + 30 * (minute > 150)}})
    page.goto(start())
    expect(page.locator("#headline")).to_have_text("No open alerts, but not all is fixed")
    page.locator("#sources a", has_text="Fault accepted").click()
    expect(page.locator("#why")).to_contain_text("This did not recover")
    page.click("#to-map")
    expect(page.locator("#headline")).to_have_text("1 fault was accepted, and may still be there")


def test_with_no_history_it_still_shows_the_causes_and_says_where_charts_are(page, worker, start):
    night(worker, **{"web-3": from_minute(290, disk=99.5), "web-7": from_minute(270)})
    (own,) = (each for each in worker.messages.values() if each["key"] == "web-3")
    far = own | {"id": "f" * 16, "key": "far-1", "source": own["source"] | {"partition": 4}}
    worker.announce(far | {"summary": "far-1: disk is 99.5"})
    worker.live = LiveView()
    page.goto((url := start()) + "/#source=far-1&partition=4")
    expect(page.locator("#causes")).to_contain_text("disk99.5")
    expect(page.locator("#absence")).to_contain_text("the worker that holds partition 4")
    expect(page.locator("#source-count")).to_have_text("12")
    page.locator("#open a", has_text="web-3").click()
    expect(page.locator("#absence")).to_contain_text("No charts yet")
    worker.feed(fleet(HOSTS[:3], 1, int(time.time()) + 60, **{"web-3": from_minute(0, disk=99.5)}))
    expect(page.locator("#absence")).to_contain_text("The alert began before the charts do")
    expect(page.locator("#charts figure").first).to_contain_text("disk99.5")

    worker.messages, worker.limitation = {}, "the alerts are still being read"
    worker.announce()
    page.goto(url)
    expect(page.locator("#headline")).to_have_text("No open alerts are known")


def test_a_lone_stream_without_times_and_then_models_by_key(page, worker, start):
    page.goto(start())
    expect(page.locator("#headline")).to_have_text("No records yet")
    worker.feed(pump(600))
    expect(page.locator("#headline")).to_have_text("No open alerts")
    expect(page.locator("#charts figure")).to_have_count(4)
    worker.feed(pump(15, seed=1, flow=900))
    expect(page.locator("#source-name")).to_have_text("pumps")
    expect(page.locator("#why")).to_contain_text("since offset 60")
    expect(page.locator("#charts figure").first).to_contain_text("flow900")
    assert dots(page, "flow", "outside") == 15

    worker.feed(pump(600) + pump(9, pressure=-5), b"pump\xff", partition=1)
    page.locator("#open a", has_text="pump\\xff").click()
    expect(page.locator("#charts figure").first).to_contain_text("pressure\N{MINUS SIGN}5")
    axis = page.locator("#charts figure").first.locator(".axis")
    expect(axis).to_contain_text("480")
    page.select_option("#span", "100")
    expect(axis).not_to_contain_text("480")
    expect(axis).to_contain_text("600")
    page.click("#close")
    expect(page.locator("#source")).to_be_hidden()
    expect(page.locator("#caption")).to_contain_text("a map of its own")
    x, y = canvas.where(canvas.pixels(page), *canvas.theme(page, "alarm"))[0].tolist()
    page.locator("#canvas").click(position={"x": x, "y": y})
    expect(page.locator("#source")).to_be_visible()
    expect(page.locator("#source-name")).to_have_text(re.compile(r"pump\\xff|Partition 0"))

    worker.add(b"tenant", partition=2, by=("host",))
    records = fleet(HOSTS[:3], 200, 1_700_000_000, **{"web-2": from_minute(190, disk=99.5)})
    worker.feed(records, b"tenant", partition=2)
    page.evaluate("location.hash = 'source=web-2&partition=2'")
    expect(page.locator("#source-state")).to_contain_text("tenant")
    expect(page.locator("#charts figure").first).to_contain_text("disk99.5")
