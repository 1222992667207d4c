"""The short form of scripts/soak. Its limits on time and memory are left to the full form."""

from scripts.lib.soak.audit import (
    Audit,
    alert_message,
    audit,
    audit_alerts,
    digest_rejection,
    digest_result,
)
from scripts.lib.soak.soak import Report, Soak, run_soak

CLEAN = Audit(lost=[], doubled=[], different=[])


def test_no_fault_loses_doubles_or_changes_a_result(client, tmp_path):
    sources = 1_000 if client == "librdkafka" else 0
    report = run_soak(Soak(records=60_000, sources=sources, kills=3, client=client), tmp_path)

    assert report.audit == report.alerts == CLEAN
    assert report.alert_messages > 0


def test_the_audit_names_lost_doubled_changed_and_invented_outcomes():
    expected = [10, 11, 12, 13]
    found = [(0, 10), (2, 12), (2, 12), (3, 99), (4, 10)]

    assert audit(expected, enumerate(expected)) == CLEAN
    assert audit(expected, found) == Audit([1], [2], [3, 4])


def test_the_audit_names_lost_doubled_changed_and_invented_alerts():
    def message(number, **changes):
        fields = {"id": "a", "key": "web", "kind": "anomaly", "state": "open", "start": None}
        return alert_message(number, fields | {"causes": [], "score": 5} | changes)

    expected = [message(number) for number in (1, 2, 3, 4, 5)]
    found = [message(2), message(2), message(3, score=6), message(4, id="b"), message(5, id="b")]

    assert audit_alerts(expected, expected) == CLEAN
    assert audit_alerts(expected, [*found, message(9)]) == Audit([1], [2], [3, 4, 9])


def test_the_smallest_change_to_a_result_or_its_key_is_a_difference():
    result = b'{"source":{"row":1},"score":1.5,"fields":{"name":"a"}}'
    digest = digest_result(b"key", result, "partition")

    assert digest_result(b"key", result.replace(b'"row":1', b'"offset":0'), "partition") == digest
    assert digest_result(b"key", result.replace(b"1.5", b"1.500000001"), "partition") != digest
    assert digest_result(b"other", result, "partition") != digest
    assert digest_rejection(b"key", b"{") != digest_rejection(b"key", b"[")


def test_growing_memory_or_one_slow_restart_fails_the_soak():
    def verdicts(megabytes, restarts):
        return [held for held, _ in Report(CLEAN, 0, megabytes, restarts, []).checks()]

    assert all(verdicts([100] + [200] * 8 + [219], [8, 14.9]))
    assert verdicts([200] * 9 + [221], [8]) == [True, True, True, False, True]
    assert verdicts([200] * 10, [8, 8, 15.1]) == [True, True, True, True, False]
