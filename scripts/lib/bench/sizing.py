"""The sizing guide: a calculation from the measured costs."""

import math
from dataclasses import astuple, dataclass

from scripts.lib.bench.figures import markdown, rounded
from streamnet.service.options import ServiceOptions

MILLION = 1_000_000
BUSY_SHARE = 0.5  # The rest is for catching up after a restart.
SECONDS_PER_KEY = 60
SECONDS_PER_KEY_SNAPSHOT = 3_600
WORKER_MODEL_BYTES = 8e9


@dataclass
class Costs:
    """What the benchmarks have measured so far."""

    worker_rate: float = math.nan
    record_bytes: float = math.nan
    result_bytes: float = math.nan
    keyed_rate: float = math.nan
    key_memory: float = math.nan
    stored_bytes: float = math.nan
    build_seconds: float = math.nan
    store_seconds: float = math.nan

    @property
    def complete(self) -> bool:
        return not any(map(math.isnan, astuple(self)))


def sizing_guide(costs: Costs) -> str:
    fast, many = _million_records(costs), _million_keys(costs)
    header = ["", "a million records a second", "a million keys, a record a minute each"]
    return markdown(header, [[name, fast[name], many[name]] for name in fast])


def _million_records(costs: Costs) -> dict[str, str]:
    workers = math.ceil(MILLION / (costs.worker_rate * BUSY_SHARE))
    snapshots = MILLION / ServiceOptions.model_fields["snapshot_every"].default
    return _needs(costs, MILLION, workers, 2 * workers, snapshots)


def _million_keys(costs: Costs) -> dict[str, str]:
    records, snapshots = MILLION / SECONDS_PER_KEY, MILLION / SECONDS_PER_KEY_SNAPSHOT
    # The keyed rounds are too short to hold re-solves, so the unkeyed cost is added whole.
    cores = records * (1 / costs.keyed_rate + 1 / costs.worker_rate)
    cores += snapshots * costs.store_seconds
    workers = math.ceil(max(cores / BUSY_SHARE, MILLION * costs.key_memory / WORKER_MODEL_BYTES))
    return _needs(costs, records, workers, MILLION, snapshots)


def _needs(
    costs: Costs, records: float, workers: int, models: int, snapshots: float
) -> dict[str, str]:
    return {
        "workers, one core each": f"{workers}",
        "partitions": f"{2 * workers}",
        "memory for models, all workers": _size(models * costs.key_memory),
        "state topic, compacted": _size(models * costs.stored_bytes),
        "records in": _size(records * costs.record_bytes) + "/s",
        "results out": _size(records * costs.result_bytes) + "/s",
        "snapshots out": _size(snapshots * costs.stored_bytes) + "/s",
        "first maps, once": f"{rounded(models * costs.build_seconds)} CPU-seconds",
    }


def _size(count: float) -> str:
    return f"{rounded(count / 1e9)} GB" if count >= 1e9 else f"{rounded(count / 1e6)} MB"
