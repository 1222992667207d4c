"""What a real Alertmanager is told, and when. The workers' part is played by ledgers."""

import base64
import socket
import time
from contextlib import closing

import pytest
from pydantic import ValidationError

from scripts.lib.kafka.broker import HOST
from scripts.lib.kafka.waiting import PATIENCE, wait_until
from streamnet.service.alerts import notifier, table
from streamnet.service.alerts.alertmanager import Alertmanager, AlertmanagerError
from streamnet.service.alerts.entry import Entry
from streamnet.service.alerts.ledger import Ledger
from streamnet.service.monitoring.access import ModelId
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.options import ServiceOptions
from streamnet.web.options import WebOptions
from tests.service.alertmanager import real_alertmanager, recorder

PAGE = "http://page.example"


def options(**settings):
    return ServiceOptions(bootstrap_servers=f"{HOST}:1", input="in", output="out", **settings)


def alert(key, ended_by=None, partition=0, labels=None):
    message = {
        "id": key.encode().hex(),
        "state": "closed" if ended_by else "open",
        "kind": "anomaly",
        "key": key,
        "labels": labels or {"host": key},
        "start": "2099-01-01T00:00:00Z",  # The feed's clock is wrong.
        "end": None,
        "ended_by": ended_by,
        "summary": f"{key} is unusual",
    }
    return Entry(message, ModelId("in", partition), time.time())


class Owner:
    """The owner of a partition, which finds `inherited` in the topic."""

    def __init__(self, url, inherited=(), partition=0, **settings):
        self.ledger, self._partition = Ledger(), partition
        self.ledger.inherit(inherited)
        self._notifier = notifier.Notifier(Alertmanager(url), options(**settings), PAGE)

    def commit(self, *entries, position=0, end=0):
        for entry in entries:
            self.ledger.note(entry)
        self.ledger.advance(position, end, time.monotonic())
        reports = {self._partition: self.ledger.report()}
        self._notifier.listen(reports)
        self._notifier.speak(reports)


@pytest.fixture
def alertmanager(tmp_path):
    with real_alertmanager(tmp_path) as alertmanager:
        alertmanager.start()
        yield alertmanager


@pytest.fixture
def whole_flushes(monkeypatch):
    """`flush` then returns only after a try, however slow the machine."""
    monkeypatch.setattr(notifier, "_FLUSH_SECONDS", PATIENCE)
    monkeypatch.setattr(notifier, "_RETRY_SECONDS", 0)


def firing(alertmanager):
    return sorted(each["labels"]["key"] for each in alertmanager.firing())


def failing(metrics):
    return metrics.registry.get_sample_value("streamnet_alertmanagers", {"state": "failing"})


def test_the_sample_route_makes_one_page_of_a_storm_over_two_workers(alertmanager):
    hosts = [f"web-{number:03}" for number in range(600)]
    Owner(alertmanager.url).commit(*map(alert, hosts[:550]))
    Owner(alertmanager.url, partition=1).commit(*(alert(each, None, 1) for each in hosts[550:]))

    # A slow machine may miss the group's first wait. The rest then update the same page.
    wait_until(lambda: ("firing", hosts) in alertmanager.pages(), "a page with every host")
    assert len({each["groupKey"] for each in alertmanager.notifications}) == 1


def test_a_backlog_pages_only_what_outlasts_it_even_if_the_worker_stays_behind(alertmanager):
    owner = Owner(alertmanager.url)
    owner.commit(alert("past"), alert("present"), position=10, end=1_000)
    owner.commit(alert("past", "recovered"), position=999, end=2_000)
    assert firing(alertmanager) == []

    owner.commit(alert("later"), position=1_000, end=3_000)
    assert firing(alertmanager) == ["present"]


def test_an_end_that_was_asked_for_before_the_alert_does_not_count():
    ledger, asked_at = Ledger(), time.monotonic()
    ledger.note(alert("web-1"))
    ledger.advance(position=10, end=10, asked_at=asked_at - 0.001)
    assert not ledger.report().current


def test_a_new_owner_resolves_what_has_ended_and_keeps_the_rest_firing(alertmanager):
    Owner(alertmanager.url).commit(*map(alert, ["accepted", "deleted", "lasting"]))
    Owner(alertmanager.url, partition=1).commit(alert("other partition", None, 1))
    Owner(alertmanager.url, group="other").commit(alert("other group"))
    wait_until(alertmanager.pages, "a page")
    before = {each["labels"]["key"]: each for each in alertmanager.firing()}["lasting"]

    left = [alert("accepted", "accepted"), alert("lasting"), alert("never paged", "recovered")]
    heir = Owner(alertmanager.url, left)
    heir.commit(end=1_000)
    assert firing(alertmanager) == ["deleted", "lasting", "other group", "other partition"]
    after = {each["labels"]["key"]: each for each in alertmanager.firing()}["lasting"]
    assert after["startsAt"] == before["startsAt"]
    assert after["endsAt"] > before["endsAt"]

    heir.ledger.complete()
    heir.commit()

    def resolved():
        alerts = (each for page in alertmanager.notifications for each in page["alerts"])
        return {a["labels"]["key"]: a["annotations"] for a in alerts if a["status"] == "resolved"}

    wait_until(lambda: len(resolved()) >= 2, "the ends")
    assert resolved().keys() == {"accepted", "deleted"}
    assert resolved()["accepted"]["description"].startswith("It has not recovered")


def test_an_alertmanager_that_comes_back_hears_of_the_open_alerts_alone(alertmanager):
    owner = Owner(alertmanager.url)
    owner.commit(alert("before"))
    alertmanager.kill()
    with pytest.raises(AlertmanagerError, match="does not answer"):
        owner.commit(alert("meanwhile"), alert("brief"))
    alertmanager.start()
    assert firing(alertmanager) == []

    owner.commit(alert("brief", "recovered"))
    assert firing(alertmanager) == ["before", "meanwhile"]


def test_any_names_become_labels_and_never_replace_ours(alertmanager):
    labels = {"host.name": "a", "host-name": "b", "severity": "c", "1": "d", "__name__": "e"}
    Owner(alertmanager.url).commit(alert('é/"#&\n', labels=labels))

    (found,) = alertmanager.firing()
    assert found["generatorURL"] == f"{PAGE}/#source=%C3%A9%2F%22%23%26%0A&partition=0"
    assert found["annotations"]["start"] == "2099-01-01T00:00:00Z"
    assert found["labels"] == {
        "alertname": "StreamnetAnomaly",
        "severity": "critical",
        "kind": "anomaly",
        "key": 'é/"#&\n',
        "alert_id": "c3a92f2223260a",
        "group": "streamnet-out",
        "topic": "in",
        "partition": "0",
        "host_name": "b",
        "exported_host_name": "a",
        "exported_severity": "c",
        "exported_1": "d",
        "exported___name__": "e",
    }


def test_a_proxy_that_takes_only_posts_gets_the_login_and_both_notices():
    with recorder() as proxy:
        owner = Owner(f"http://me:p%40ss@{proxy.address}/am/")
        owner.commit(alert("web-1"))
        owner.commit()
        owner.commit(alert("web-1", "recovered"))

    (path, headers, (fired,)), (_, _, (resolved,)) = proxy.posts
    assert path == "/am/api/v2/alerts"
    assert base64.b64decode(headers["Authorization"].removeprefix("Basic ")) == b"me:p@ss"
    assert resolved["endsAt"] < fired["endsAt"]


def test_a_wrong_login_shows_before_there_is_an_alert():
    with recorder(401) as server, pytest.raises(AlertmanagerError, match="user and password"):
        Owner(f"http://me:wrong@{server.address}").commit()


def test_a_silent_or_refusing_alertmanager_holds_up_nobody_and_no_secret_is_logged(
    caplog, monkeypatch
):
    monkeypatch.setattr("streamnet.service.alerts.alertmanager._REQUEST_SECONDS", 3 * PATIENCE)
    ledger, metrics = Ledger(), Metrics()
    ledger.note(alert("web-1"))
    ledger.advance(0, 0, time.monotonic())
    with socket.create_server((HOST, 0)) as mute, recorder(401) as refusing, recorder() as sound:
        addresses = [f"{HOST}:{mute.getsockname()[1]}", refusing.address, sound.address]
        settings = options(alertmanager=[f"http://me:secret@{each}/secret" for each in addresses])
        with closing(notifier.Notifiers(settings, metrics)) as notifiers:
            notifiers.start(PAGE)
            wait_until(lambda: notifiers.update({0: ledger.report()}) or sound.posts, "a post")
            wait_until(lambda: "answered 401" in caplog.text, "a warning")
            assert failing(metrics) == 1  # The first has not even timed out yet.

    assert "secret" not in caplog.text + repr(settings)


@pytest.mark.usefixtures("whole_flushes")
def test_a_failing_alertmanager_recovers_by_a_success_and_not_by_being_left_alone(caplog):
    ledger, metrics = Ledger(), Metrics()
    ledger.advance(0, 0, time.monotonic())
    with recorder(401) as refusing:
        settings = options(alertmanager=[f"http://{refusing.address}"])
        with closing(notifier.Notifiers(settings, metrics)) as notifiers:
            notifiers.start(PAGE)
            notifiers.update({0: ledger.report()})
            wait_until(lambda: "answered 401" in caplog.text, "a warning")
            notifiers.update({})
            notifiers.flush()
            assert failing(metrics) == 1

            refusing.status = 200
            ledger.note(alert("web-1"))
            ledger.advance(0, 0, time.monotonic())
            wait_until(
                lambda: notifiers.update({0: ledger.report()}) or not failing(metrics), "recovery"
            )


@pytest.mark.usefixtures("whole_flushes")
def test_a_worker_that_has_not_heard_from_its_group_says_nothing():
    ledger = Ledger()
    ledger.note(alert("web-1"))
    ledger.advance(0, 0, time.monotonic())
    with recorder() as server:
        settings = options(alertmanager=[f"http://{server.address}"], session_timeout=1)
        with closing(notifier.Notifiers(settings, Metrics())) as notifiers:
            notifiers.update({0: ledger.report()})
            time.sleep(1.1)
            notifiers.start(PAGE)
            notifiers.flush()
            assert not server.posts
            wait_until(lambda: notifiers.update({0: ledger.report()}) or server.posts, "a post")


@pytest.mark.parametrize(
    "url",
    ["am:9093", "ftp://am", "http://", "http://am:port", "http://am?x", "http://a..b", "http://a m"]
    + [f"http://me:12{odd}3@am" for odd in "/#?%é"],
)
def test_a_bad_url_is_refused_with_the_fix(url):
    with pytest.raises(ValidationError, match="should be a URL such as"):
        options(alertmanager=[url])


def test_the_public_url_may_hold_no_password():
    with pytest.raises(ValidationError, match="no user or password"):
        WebOptions(public_url="https://me:secret@page.example")


def test_the_table_is_bounded_and_asks_for_what_it_left_out(monkeypatch):
    for name in ("MOST_OPEN", "MOST_RECENT", "MOST_CLOSED"):
        monkeypatch.setattr(table, name, 2)
    alerts = table.AlertTable()
    alerts.update([*map(alert, "abc"), *(alert(key, "recovered") for key in "xyz")])

    kept = [bytes.fromhex("".join(each)) for each in (alerts.open, alerts.recent, alerts.closed)]
    assert kept == [b"bc", b"yz", b"xy"]
    assert not alerts.has_all_open
    assert not alerts.has_room_for_left_out
    alerts.update([alert("x").id])
    assert alerts.has_room_for_left_out
