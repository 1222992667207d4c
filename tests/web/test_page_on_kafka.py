"""Chromium on `streamnet run --scope key`, with a real broker."""

import json
from contextlib import ExitStack

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.broker import CLIENTS, Pipeline
from tests.web import canvas
from tests.web.support import call, fleet, from_minute, pump

MARKUP_KEY = "<script>alert('key')</script>"
MARKUP_FEATURE = '<img src=x onerror="alert(1)">'
MARKUP_TEXT = "</bdi><b>bold</b>"
FAULTS = 15


def renamed(record):
    return {MARKUP_FEATURE if name == "pressure" else name: record[name] for name in record}


@pytest.fixture(scope="module")
def service(kafka, tmp_path_factory):
    """One pump is calm, one has just failed, one has markup in its names, and one is new."""
    fault = {"pressure": 900, "flow": None, "serial": "A-17"}
    feeds = {
        "pump-calm": pump(700, seed=1),
        "pump-failing": pump(700, seed=2) + pump(FAULTS, seed=3, **fault),
        MARKUP_KEY: [
            renamed(record) | {"<i>note</i>": MARKUP_TEXT}
            for record in pump(400, seed=4) + pump(10, seed=5, pressure=900)
        ],
        b"new\xff": pump(5),
    }
    with ExitStack() as cleanup:
        pipeline = Pipeline(kafka, CLIENTS[0], tmp_path_factory.mktemp("page"), cleanup)
        for key, records in feeds.items():
            pipeline.send(records, [key] * len(records))
        worker = pipeline.start("--scope", "key")
        pipeline.results(sum(map(len, feeds.values())))
        worker.anomalies = [
            result
            for message in kafka.read(pipeline.output)
            if message.key() == b"pump-failing"
            and (result := json.loads(message.value()))["anomaly"]
        ][::-1]
        yield worker


def opened(page, service):
    page.goto(service.url + "/map")
    expect(page.locator("#causes li").first).to_be_visible()
    return page


def choose_key(page, search):
    page.keyboard.press("/")
    page.keyboard.type(search)
    page.keyboard.press("Enter")


def shown_numbers(locator):
    return [float(text.replace(",", "").replace("−", "-")) for text in locator.all_inner_texts()]


def test_it_opens_on_the_failing_key_and_says_what_is_odd(page, service):
    opened(page, service)
    expect(page.locator("#model-name")).to_have_text("pump-failing")
    expect(page.locator("#headline")).to_contain_text("Unusual since")
    expect(page.locator("#explanation")).to_contain_text("pressure too high")
    expect(page.locator("#plot .limit")).to_have_count(2)
    for chart in ("anomalies", "score", "error", "topographic"):
        assert page.locator(f".{chart}-chart .series").get_attribute("d").count("L") > 20


def test_each_colouring_repaints_the_map_and_a_feature_has_its_own_units(page, service):
    opened(page, service)
    pictures = set()
    for label in ("Error", "Instability", "flow", "Density", "pressure"):
        page.select_option("#colour", label=label)
        expect(page.locator("#legend figcaption")).to_contain_text(label)
        pictures.add(canvas.pixels(page).tobytes())
    assert len(pictures) == 5
    assert min(canvas.bands(page)) > 0
    answer = call(service.url, "/api/map?key=pump-failing").json
    pressures = np.array(answer["levels"][0]["nodes"])[:, answer["features"].index("pressure")]
    low, _, high = shown_numbers(page.locator("#legend .ticks span"))
    assert (low, high) == pytest.approx((pressures.min(), pressures.max()), abs=0.5)


def test_levels_and_views_differ_and_survive_a_reload(page, service):
    opened(page, service)
    pictures = {canvas.pixels(page).tobytes()}
    for view, words in (("Components", "principal components"), ("Distances", "stress")):
        page.get_by_label(view).check()
        expect(page.locator("#caption")).to_contain_text(words)
        pictures.add(canvas.pixels(page).tobytes())
    page.select_option("#level", label="Error map 1")
    expect(page.locator("#caption")).to_contain_text("earlier maps")
    assert len(pictures | {canvas.pixels(page).tobytes()}) == 4
    page.reload()
    expect(page.locator("#level")).to_have_value("1")
    expect(page.get_by_label("Distances")).to_be_checked()


def test_choosing_an_anomaly_shows_the_causes_and_gaps_of_its_published_result(page, service):
    opened(page, service).locator("#anomalies li").nth(4).click()
    result = service.anomalies[4]
    expect(page.locator("#detail")).to_contain_text(f"offset {result['source']['offset']}")
    cause = page.locator("#causes li").first.inner_text()
    assert cause.startswith("pressure")
    assert f"900, expected {result['causes'][0]['expected']:.0f}" in cause
    words = page.locator("#gaps li").inner_text().replace(",", "").replace("−", "-").split()
    assert words[0] == "flow"
    shown = [float(words[place]) for place in (1, -3, -1)]
    gap = result["filled"]["flow"]
    assert shown == pytest.approx([gap["value"], gap["low"], gap["high"]], rel=0.01)
    expect(page.locator("#fields")).to_contain_text("A-17")


def test_an_anomaly_can_be_chosen_on_the_map(page, service):
    opened(page, service)
    x, y = canvas.where(canvas.pixels(page), *canvas.theme(page, "alarm"))[0].tolist()
    expect(page.locator("#follow")).to_be_hidden()
    page.locator("#canvas").click(position={"x": x, "y": y})
    expect(page.locator("#follow")).to_be_visible()


def test_the_keyboard_alone_reaches_the_anomalies_and_the_charts(page, service):
    opened(page, service)
    reached = []
    while "anomalies" not in reached and len(reached) < 40:
        page.keyboard.press("Tab")
        reached.append(page.evaluate("document.activeElement.id"))
    assert {"model", "pause", "level", "colour", "range", "charts", "anomalies"} <= set(reached)
    page.keyboard.press("ArrowDown")
    page.keyboard.press("ArrowDown")
    offset = service.anomalies[2]["source"]["offset"]
    expect(page.locator("#detail")).to_contain_text(f"offset {offset}")
    page.locator("#charts").press("End")
    expect(page.locator("#moment")).to_contain_text("Worst anomaly: pressure too high")


def test_a_key_is_found_by_search(page, service):
    opened(page, service).locator("#model").click()
    expect(page.locator("#models li")).to_have_count(4)
    page.fill("#search", "CALM")
    expect(page.locator("#models li")).to_have_count(1)
    page.locator("#models li").click()
    expect(page.locator("#facts")).to_contain_text("700")
    expect(page.locator("#headline")).not_to_contain_text("Unusual")


def test_a_new_key_that_is_not_text_shows_its_warm_up(page, service):
    choose_key(opened(page, service), "new")
    expect(page.locator("#headline")).to_have_text("Warming up")
    expect(page.locator("#model-name")).to_have_text("new\\xff")
    expect(page.locator("#warmup")).to_have_js_property("value", 5)
    expect(page.locator("#panels")).to_be_hidden()


def test_markup_in_keys_names_and_values_stays_text(page, service):
    choose_key(opened(page, service), "<script>")
    expect(page.locator("#explanation")).to_contain_text(MARKUP_FEATURE)
    expect(page.locator("#model-name")).to_have_text(MARKUP_KEY)
    expect(page.locator("#fields")).to_contain_text(f"<i>note</i>{MARKUP_TEXT}")
    page.locator("#causes button").first.click()
    expect(page.locator("#legend figcaption")).to_have_text(MARKUP_FEATURE)
    assert page.locator("body :is(script, b, img[onerror])").count() == 0


def test_a_phone_in_dark_mode_gets_a_dark_map_and_no_sideways_scroll(page, service):
    light = canvas.theme(opened(page, service), "ramp")
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 340, "height": 700})
    choose_key(page, "<script>")
    expect(page.locator("#explanation")).to_contain_text(MARKUP_FEATURE)
    assert canvas.theme(page, "ramp") != light
    assert sum(canvas.bands(page)) > 20_000
    assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_a_partition_of_another_worker_gets_a_clear_answer(page, kafka, new_pipeline):
    pipeline = new_pipeline(kafka)
    pipeline.create(partitions=2)
    workers = [pipeline.start(), pipeline.start()]

    def foreign():
        """Once each worker has one partition, those that the first does not."""
        replies = [[w.get(f"/api/map?partition={n}")[0] for n in (0, 1)] for w in workers]
        return sorted(replies) == [[404, 409], [409, 404]] and [replies[0].index(409)]

    (number,) = workers[0].wait_for(foreign, "a split")
    page.may_fail_requests = True
    page.goto(f"{workers[0].url}/#model=partition%3D{number}")
    expect(page.locator("#headline")).to_have_text("Another worker holds this model")


def test_after_a_crash_the_fleet_page_still_shows_why(page, kafka, new_pipeline):
    pipeline, hosts = new_pipeline(kafka), [f"web-{number}" for number in range(20)]
    faults = {"web-3": from_minute(180, disk=99.5), "web-7": from_minute(170)}
    records = list(fleet(hosts, 200, 1_700_000_000, **faults))
    pipeline.create(partitions=3)
    pipeline.send(records, [str(record["timestamp"]) for record in records])
    flags = "--by", "host", "--repartition", "always"  # An alert's `source` is then elsewhere.
    first = pipeline.start(*flags)
    first.wait_for(lambda: json.loads(first.get("/api/alerts")[1] or "{}").get("total", 0) >= 2)
    first.kill()
    worker = pipeline.start(*flags)
    worker.wait_until_ready()
    page.goto(worker.url)
    expect(page.locator("#open .sentence")).to_contain_text(["web-3: disk", "web-7 has stopped"])
    expect(page.locator("#source-count")).to_have_text("20")
    expect(page.locator("#sources li")).to_contain_text(["web-3Alert", "web-7Silent"])
    page.locator("#open a").first.click()
    expect(page.locator("#causes")).to_contain_text("disk99.5")
    if worker.metric("streamnet_replayed_records_total"):
        expect(page.locator("#charts figure").first).to_contain_text("disk99.5")
    else:  # On a slow machine, a snapshot may have come before the crash.
        expect(page.locator("#absence")).to_contain_text("No charts yet")


def test_after_a_repartition_both_pages_name_the_input(page, kafka, new_pipeline):
    pipeline = new_pipeline(kafka)
    pipeline.send(pump(20))
    worker = pipeline.start("--repartition", "always")
    pipeline.results(20)
    assert call(worker.url, "/api/models").json["topic"].endswith(".repartition")
    page.goto(worker.url)
    expect(page.locator("#topic")).to_have_text(pipeline.input)
    expect(page.locator("#source-name")).to_have_text(pipeline.input)
    page.click("#to-map")
    expect(page.locator("#model-name")).to_have_text("Partition 0")
    expect(page.locator("#topic")).to_have_text(pipeline.input)
