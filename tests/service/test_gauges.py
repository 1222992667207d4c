"""The models' gauges, and the latency histogram."""

import time

from prometheus_client import CollectorRegistry

from streamnet.online.reports import Quality
from streamnet.service.monitoring.gauges import MAX_FEATURE_LABELS, ModelGauges, Survey
from streamnet.service.monitoring.metrics import Metrics, Tally


def test_feature_labels_stay_bounded_however_many_names_come_and_go():
    seen = set()
    qualities = {}
    gauges = ModelGauges(lambda: Survey(qualities=qualities))
    for scrape in range(5):
        errors = {f"field {scrape}.{number}": 1.0 for number in range(50)}
        qualities[0] = [Quality((), errors, {})]
        samples = (sample for family in gauges.collect() for sample in family.samples)
        seen |= {sample.labels["feature"] for sample in samples if "feature" in sample.labels}

    assert len(seen) == MAX_FEATURE_LABELS


def test_a_partitions_gauge_is_the_mean_over_its_keys():
    keys = [Quality((), {"flow": error}, {}) for error in (1.0, 4.0)]
    registry = CollectorRegistry()
    registry.register(ModelGauges(lambda: Survey(qualities={3: keys})))

    labels = {"partition": "3", "feature": "flow"}
    assert registry.get_sample_value("streamnet_fill_error", labels) == 2.5


def test_latencies_fall_in_their_buckets_and_absent_timestamps_in_none():
    metrics = Metrics()
    now = int(time.time() * 1000)

    metrics.committed(Tally(timestamps=[now + 10**7, now - 1_000_000, now - 10**8, -1]), 0.01)

    def at_most(limit):
        return metrics.registry.get_sample_value("streamnet_latency_seconds_bucket", {"le": limit})

    assert [at_most(limit) for limit in ("0.01", "600.0", "3600.0", "+Inf")] == [1, 1, 2, 3]
