"""Chromium on the real server and real models, fed by the test so that it can stage each state."""

import re
from dataclasses import replace
from typing import get_args
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from streamnet.elastic.fitting import fit_maps
from streamnet.elastic.options import FitOptions
from streamnet.online.model import Model
from streamnet.online.reports import Event, EventKind
from streamnet.service.monitoring.access import Health
from streamnet.web.options import WebOptions
from streamnet.web.server import serve
from tests.web import canvas
from tests.web.support import fleet, from_minute, made_up, pump

NIGHT = 1_700_017_200_000  # 15 November 2023, 03:00:00 UTC.


def test_from_no_data_through_warm_up_to_the_map(page, worker, start):
    worker.state = Health(True, False, "waiting for partitions")
    page.goto(start() + "/map")
    expect(page.locator("#headline")).to_have_text("No records yet")
    expect(page.locator("#alert")).to_contain_text("waiting for partitions")
    worker.state = Health(True, True, "")
    worker.add(warmup=100)
    worker.feed(pump(40))
    expect(page.locator("#explanation")).to_contain_text("40 of 100 records")
    worker.feed(pump(300, seed=1))
    expect(page.locator("#canvas")).to_be_visible()
    expect(page.locator("#alert")).to_be_hidden()


def test_a_lost_connection_keeps_the_last_picture_and_mends_itself(page, worker, start):
    page.may_fail_requests = True
    worker.feed(pump(300))
    with serve(worker, worker.live, WebOptions(http_port=0)) as url:
        page.goto(url + "/map")
        expect(page.locator("#link")).to_have_text("Live")
    expect(page.locator("#link")).to_have_text("Connection lost")
    expect(page.locator("#alert")).to_contain_text("This is how things stood at")
    expect(page.locator("#canvas")).to_be_visible()
    start(http_port=urlsplit(url).port)
    expect(page.locator("#link")).to_have_text("Live")


def test_it_asks_for_the_token_and_keeps_it_out_of_the_address(page, worker, start):
    page.may_fail_requests = True
    worker.feed(pump(300))
    page.goto(start(http_token="open-sesame") + "/map")
    expect(page.locator("#headline")).to_have_text("This worker needs a token")
    page.fill("#token", "guess")
    page.keyboard.press("Enter")
    expect(page.locator("#headline")).to_have_text("That token is wrong")
    page.fill("#token", "open-sesame")
    page.keyboard.press("Enter")
    expect(page.locator("#canvas")).to_be_visible()
    assert "sesame" not in page.url


def test_an_incident_that_is_over_keeps_its_times_and_its_cause(page, worker, start):
    worker.add(freeze_after=600, alarm_rate=1e-5)
    records = pump(600) + pump(20, seed=1, temperature=-4000) + pump(100, seed=2)
    worker.feed(records, times=[NIGHT + 1000 * second for second in range(len(records))])
    worker.messages.clear()  # An alert may outlast its anomalies, and would take the headline.
    page.goto(start() + "/map")
    expect(page.locator("#headline")).to_contain_text("03:10:00 to")
    expect(page.locator("#headline")).to_contain_text("Silent now")
    expect(page.locator("#explanation")).to_contain_text("temperature too low")
    worker.feed(pump(1), times=[4_000_000_000_000])
    expect(page.locator("#headline")).to_contain_text("Calm now")


def test_a_feed_that_has_stopped_is_not_called_calm(page, worker, start):
    worker.feed(pump(300), times=[NIGHT] * 300)
    page.goto(start() + "/map")
    expect(page.locator("#headline")).to_have_text("No record since 15 Nov 2023, 03:00:00")


def test_a_drift_is_marked_on_the_charts(page, worker, start):
    worker.feed(pump(300))
    drift = replace(made_up([0.5] * 10), events=[Event("drift", 300, "errors have <b>doubled</b>")])
    worker.live.scored(worker.models()[0], drift, [NIGHT] * 10)
    page.goto(start() + "/map")
    expect(page.locator("#plot")).to_contain_text("drift")
    expect(page.locator("#moment")).to_contain_text("errors have <b>doubled</b>")


@pytest.mark.parametrize("kind", get_args(EventKind))
def test_each_kind_of_event_is_named_and_told_at_the_cursor(page, worker, start, kind):
    worker.feed(pump(300))
    batch = replace(made_up([0.5]), events=[Event(kind, 301, "its detail")])
    worker.live.scored(worker.models()[0], batch, [NIGHT])
    page.goto(start() + "/map")
    page.locator("#charts").press("End")
    expect(page.locator("#moment")).to_contain_text(re.compile("^Values at .*: its detail"))
    expect(page.locator("#plot")).not_to_contain_text("undefined")


def test_anomalies_with_one_offset_are_told_apart(page, worker, start):
    """One message can hold several records, and a repartition mixes several partitions."""
    worker.add(freeze_after=400)
    worker.feed(pump(400))
    worker.feed(pump(1, pressure=900), offsets=[400])
    page.goto(start() + "/map")
    rows = page.locator("#anomalies li")
    expect(rows.first).to_contain_text("pressure")
    worker.feed(pump(1, flow=900), offsets=[400])
    expect(rows.first).to_contain_text("flow")
    rows.nth(1).click()
    expect(rows.nth(1)).to_have_attribute("aria-selected", "true")
    expect(page.locator("#detail")).to_contain_text("pumps, partition 0, offset 400")


def test_an_anomaly_in_a_fleet_names_its_source(page, worker, start):
    host = "<b>web-2</b>"
    worker.add(by=("host",))
    worker.feed(fleet(["web-1", host], 300, NIGHT // 1000, **{host: from_minute(299, disk=99.5)}))
    page.goto(start() + "/map")
    expect(page.locator("#anomalies li").first).to_contain_text(f"{host}: disk too high")
    expect(page.locator("#detail .summary")).to_contain_text(host)


def test_a_chosen_anomaly_stays_while_newer_ones_push_it_out(page, worker, start):
    worker.add(freeze_after=400)
    worker.feed(pump(400) + pump(1, pressure=1e308, serial=[2**63 + 1]))
    page.goto(start() + "/map")
    page.locator("#anomalies li").first.click()
    page.locator("#pause").focus()
    page.mouse.move(0, 0)
    worker.feed([r | {"flow": -1e4 * (1 + i)} for i, r in enumerate(pump(60, seed=1))])
    expect(page.locator("#anomalies li").last).to_contain_text("flow")
    expect(page.locator("#causes li").first).to_contain_text("1e308")
    expect(page.locator("#fields")).to_contain_text(str(2**63 + 1))
    page.click("#follow")
    expect(page.locator("#causes li").first).to_contain_text("flow")


def test_pausing_stops_the_requests(page, worker, start):
    worker.feed(pump(300))
    page.clock.install()
    page.goto(start() + "/map")
    expect(page.locator("#facts")).to_contain_text("300")
    page.click("#pause")
    with page.expect_request("**/healthz"):
        asked = []
        page.on("request", lambda request: asked.append(request.url.rpartition("/")[2]))
        page.clock.run_for(5000)
        page.evaluate("fetch('healthz').then(() => {})")
    assert asked == ["healthz"]
    worker.feed(pump(11))
    page.click("#pause")
    expect(page.locator("#facts")).to_contain_text("311")


def fitted(**options):
    records = pump(400)
    rows = np.array([list(record.values()) for record in records])
    fit = fit_maps(rows, np.ones(len(rows)), FitOptions(levels=1, **options))
    return Model.from_fit(list(records[0]), rows, fit.center, fit.scale, fit.nets)


def show_by_pressure(page, worker, start):
    worker.feed(pump(400, seed=1) + pump(2, seed=2, vibration=30))
    page.goto(start() + "/map#colour=feature:pressure")
    expect(page.locator("#legend figcaption")).to_have_text("pressure")
    painted = canvas.bands(page)
    assert np.count_nonzero(painted) >= 5
    assert len(canvas.where(canvas.pixels(page), *canvas.theme(page, "alarm"))) > 20
    return sum(painted)


@pytest.mark.parametrize("topology", ["hexagonal", "cylinder", "torus"])
def test_a_flat_surface_is_painted_with_no_hole_at_its_cut(page, worker, start, topology):
    worker.add(topology=topology, levels=1)
    show_by_pressure(page, worker, start)
    image = canvas.pixels(page)
    painted = np.vstack([canvas.where(image, colour) for colour in canvas.theme(page, "ramp")])
    (left, top), (right, bottom) = painted.min(axis=0), painted.max(axis=0)
    assert right - left == pytest.approx(bottom - top, rel=0.03)
    assert (image[top:bottom, left:right, 3] > 200).mean() > 0.93
    assert ("left and right" in page.inner_text("#caption")) == (topology != "hexagonal")
    assert ("top and bottom" in page.inner_text("#caption")) == (topology == "torus")


@pytest.mark.parametrize("topology", ["sphere", "hemisphere", "cube"])
def test_a_solid_net_turns_with_the_arrow_keys(page, worker, start, topology):
    worker.add(topology=topology, levels=1)
    show_by_pressure(page, worker, start)
    before = canvas.pixels(page)
    page.locator("#canvas").press("ArrowRight")
    assert (canvas.pixels(page) != before).any(axis=2).mean() > 0.02


def test_a_ring_is_drawn_as_a_circle(page, worker, start):
    worker.add(topology="ring", nodes=30, levels=1)
    show_by_pressure(page, worker, start)
    image = canvas.pixels(page)
    nodes = np.vstack([canvas.where(image, colour) for colour in canvas.theme(page, "ramp")])
    radii = np.linalg.norm(nodes - np.array(image.shape[1::-1]) / 2, axis=1)
    assert np.percentile(radii, 2) > 0.75 * np.percentile(radii, 98)


@pytest.mark.parametrize("topology", ["line", "tree", "points"])
def test_curves_trees_and_loose_nodes_are_painted(page, worker, start, topology):
    worker.add(model=fitted(topology=topology, nodes=14))
    assert show_by_pressure(page, worker, start) > 500


def test_a_net_that_grows_is_redrawn(page, worker, start):
    model = worker.add(nodes=9, grow_to=40, levels=1).model
    worker.feed(pump(model.options.warmup + 2))
    small = model.maps()[0].graph.size
    page.goto(start() + "/map#view=distances")
    expect(page.get_by_role("img", name=f"A net of {small} nodes")).to_be_visible()
    worker.feed(pump(6000, seed=1))
    grown = model.maps()[0].graph.size
    assert grown > small
    expect(page.get_by_role("img", name=f"A net of {grown} nodes")).to_be_visible()


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_colours_can_be_read_without_telling_hues_apart(page, start, scheme):
    def luminance(colour):
        return ((np.array(colour) / 255 + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722] + 0.05

    page.emulate_media(color_scheme=scheme)
    page.goto(start() + "/map")
    steps = np.diff(np.log([luminance(colour) for colour in canvas.theme(page, "ramp")]))
    assert (steps > 0.1).all() or (steps < -0.1).all()
    for ink in ("ink", "muted", "alarm-ink"):
        for paper in ("page", "card", "wash", "alarm-wash", "accent-wash"):
            dark, light = sorted(luminance(*canvas.theme(page, name)) for name in (ink, paper))
            assert light / dark >= 4.5, f"{ink} on {paper} is below WCAG's AA contrast"
