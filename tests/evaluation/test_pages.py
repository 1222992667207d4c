"""The pages of `streamnet evaluate`: against `score --alerts`, worked examples and a browser."""

import itertools
import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scripts.lib.web.browser import chromium
from streamnet.clock import rfc3339
from streamnet.demo.fleet.faults import Plan
from streamnet.demo.fleet.telegraf import rounds
from streamnet.demo.options import DemoOptions
from streamnet.evaluation.events import Marked, by_source, judge
from streamnet.evaluation.html.charts import chart
from streamnet.evaluation.pages import Page
from streamnet.evaluation.period import DAY, Calendar

START = 1_736_121_600
HOST, FEATURE = '<img src=x onerror="document.title=1">', "</svg><script>x</script>&amp;[red]\x1b"


def night(hosts=3, steps=800, broken=(0,)):
    """Some hosts jump for an hour from step 600. Host 1 has a label where nothing happens."""
    noise = np.random.default_rng(0).normal(size=(steps, hosts, 2)).round(3).tolist()
    for step, host in itertools.product(range(steps), range(hosts)):
        is_broken = host in broken and 600 <= step < 612
        yield {
            "time": rfc3339(START + 300 * step),
            "host": f"web-{host}" if host else HOST,
            FEATURE: 50 + noise[step][host][0] + 40 * is_broken,
            "cpu": 20 + noise[step][host][1],
            "fault": int(is_broken or (host == 1 and 700 <= step < 705)),
        }


def test_each_setting_gives_the_alerts_of_score_at_that_sensitivity(run, evaluate, tmp_path):
    plan, path = Plan(DemoOptions(fleet=True, hosts=4, days=2)), tmp_path / "fleet.txt"
    sent = itertools.takewhile(lambda each: each.time <= plan.end, rounds(plan))
    path.write_bytes(b"".join(line for each in sent for line in each.lines))

    report = evaluate(path, "--sensitivity", 4)

    for name, sensitivity in {"stricter": 2, "pages": 4, "looser": 8}.items():
        run("score", path, "--sensitivity", sensitivity, "--alerts", tmp_path / "alerts")
        alerts = list(map(json.loads, (tmp_path / "alerts").read_text().splitlines()))
        ends = {alert["id"]: alert["end"] for alert in alerts}
        fields = "id", "key", "start", "kind", "summary"
        opened = [alert for alert in alerts if alert["state"] == "open"]
        expected = [[*map(alert.get, fields), ends[alert["id"]]] for alert in opened]
        assert [[*map(page.get, fields), page["end"]] for page in report[name]["each"]] == expected
        assert report[name]["sensitivity"] == sensitivity
        days = report["period"]["seconds"] / DAY
        assert report[name]["per_day"] == pytest.approx(len(opened) / days)
    assert 0 < report["stricter"]["count"] < report["looser"]["count"]
    assert 2.4 < days < 2 + 17 / 24


def test_the_text_leads_with_pages_and_events_in_the_users_zone(write, run):
    flags = "--by", "host", "--label", "fault", "--timezone", "Asia/Tokyo"
    text = run("evaluate", write(list(night()), "night.jsonl"), *flags).out

    assert text.startswith("Pages     1 in 2 d ")
    assert "Caught    1 of 2 labelled events; 1 missed\nNeedless  0 pages\n" in text
    assert re.search(rf"2025-01-08 11:00:00 +{re.escape(HOST)} .* caught +</svg>", text)
    assert re.search(r"Missed events\n.*\n2025-01-08 19:20:00 +web-1 +20 min", text)
    assert text.index("stricter") < text.index("looser") < text.index("ROC-AUC")
    assert "\x1b" not in text


def test_without_times_a_page_has_its_row_and_a_limit_has_no_setting_past_it(write, evaluate):
    records = [{"a": each[FEATURE], "b": each["cpu"]} for each in night(hosts=1)]
    records[400] = "no record"
    report = evaluate(write(records, "rows.jsonl"), "--sensitivity", 0.1)
    (page,) = report["pages"]["each"]
    assert (page["row"], page["first"], page["start"], page["seconds"]) == (601, 599, None, None)
    assert (report["period"], report["pages"]["per_day"], report["stricter"]) == (None, None, None)


def page(first, last, kind="anomaly", key=None):
    start = rfc3339(60.0 * first)
    return Page(key, start, None, None, 0, first, last, 0, str(first), kind, None, 0, "", ())


def marked(labels):
    """A record a minute: `x` is an anomaly, `.` is normal and `?` has no label."""
    places = np.arange(len(labels))
    return Marked(places, places + 1, 60.0 * places, np.array(["?.x".index(c) - 1 for c in labels]))


def test_events_and_verdicts_of_a_worked_example():
    tens = ["..........", "xxxx?xxxx.", "..........", "x.........", "..........", "...xx....."]
    tens += ["..........", "x.........", "..........", "??????????"]
    pages = [page(2, 4), page(13, 14), page(17, 20), page(40, 41), page(50, 55), page(81, 82)]
    judged, report = judge([*pages, page(92, 95)], {None: marked("".join(tens))})

    verdicts = ["needless", "caught", "repeat", "caught", "caught", "needless", "unjudged"]
    assert [each.verdict for each in judged] == verdicts
    assert [(e.row, e.records, e.page, e.delay_seconds, e.already_open) for e in report.each] == [
        (11, 9, "13", 180, False),
        (31, 1, "40", 600, False),  # Ten records late is in time,
        (54, 2, "50", None, True),
        (71, 1, None, None, False),  # and eleven is not.
    ]
    assert (report.caught, report.already_open, report.missed) == (3, 1, 1)
    assert (report.needless_pages, report.repeat_pages, report.median_delay_records) == (2, 1, 6.5)


@given(st.lists(st.tuples(st.integers(0, 2), st.sampled_from("x.?")), min_size=1, max_size=40))
def test_events_follow_each_source_and_only_its_own_page_catches_them(records):
    sources, labels = zip(*records, strict=True)
    parted = by_source("abc", np.array(sources), marked(labels))
    _, report = judge([page(0, len(records), key="a")], parted)
    for number, key in enumerate("abc"):
        own = "".join(label for source, label in records if source == number and label != "?")
        found = [event.page for event in report.each if event.key == key]
        assert found == ["0" if key == "a" else None] * len(re.findall("x+", own))


def test_a_wrong_clock_does_not_stretch_the_period_and_monthly_records_are_one():
    hourly, monthly = Calendar(), Calendar()
    hourly.add(np.append(START + 3_600.0 * np.arange(49), [0.0, np.nan, 4e9]))
    monthly.add(START + 31 * DAY * np.arange(10.0))
    assert (hourly.period().start, hourly.period().seconds) == (rfc3339(START), 2 * DAY)
    assert monthly.period().seconds == 9 * 31 * DAY


def test_a_long_chart_is_small_and_keeps_a_single_spike():
    places = np.arange(200_000.0)
    values = np.where(places == 150_000, 100, np.sin(places))
    table = np.column_stack([places, places, values, places * np.nan, 0 * places, 0 * places + 2])
    drawn = chart("a", table, [], None, "UTC")
    columns = re.findall(r"(\d+) (\d+)", re.search(r'class="line" d="(.*?)"', drawn)[1])
    assert [int(x) for x, y in columns if int(y) < 100] == [pytest.approx(750, abs=3)]
    assert len(drawn) < 15_000


def test_the_html_stands_alone_draws_the_fault_and_keeps_names_as_text(write, run, tmp_path):
    path, html = write(list(night(60, 640, range(50))), "night.jsonl"), tmp_path / "report.html"
    run("evaluate", path, "--by", "host", "--label", "fault", "--html", html)
    assert html.stat().st_size < 800_000

    with chromium() as browser:
        tab, asked = browser.new_page(viewport={"width": 390, "height": 800}), []
        tab.on("request", lambda request: asked.append(request.url))
        tab.goto(html.as_uri())
        assert asked == [html.as_uri()]
        assert tab.locator("script, img").count() == 0
        assert HOST in tab.locator("table").first.inner_text()
        assert tab.evaluate("document.documentElement.scrollWidth") <= 390
        assert (
            tab.locator("article[id]").count()
            == 24
            < tab.locator("table").first.locator("tr").count()
        )
        tab.locator("table a").first.click()
        figure = tab.locator("article:target figure").first
        assert figure.locator("figcaption").text_content() == FEATURE
        line, alert = (figure.locator(s).first.bounding_box() for s in (".line", ".alert"))
        assert figure.locator(".band").bounding_box()["height"] > 5
        # The jump is at step 600, in a chart of steps 300 to 639.
        assert (alert["x"] - line["x"]) / line["width"] == pytest.approx(300 / 339, abs=0.02)


def test_the_html_may_not_replace_the_input(write, run):
    path = write(list(night(steps=2)))
    before = path.read_bytes()
    assert "a file of its own" in run("evaluate", path, "--html", path, status=2).err
    assert path.read_bytes() == before
