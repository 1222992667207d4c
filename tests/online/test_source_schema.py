"""The `sources` section of a model file. Run this file to write its fixture anew."""

from pathlib import Path

import numpy as np
import pytest

from streamnet import Model, ModelFileError, ModelOptions, container
from streamnet.online.baseline.deviations import DICTIONARIES
from streamnet.online.sources import layout, storage
from streamnet.online.state import source_schema
from tests.online.telemetry import DAY, MONDAY, busy, noise

FIXTURE = Path(__file__).parent / "fixtures" / "v2.model"
STORED = 2 * (3 * DAY + 10)


def two_hosts():
    """Four days of a gauge and a counter. Host b goes wrong just before the model is stored."""
    count = 4 * DAY
    load = np.repeat(20 + 30 * busy(count), 2) + noise(2 * count)
    load[STORED - 11 : STORED + 40 : 2] += 40
    sent = (1000 + noise(2 * count, 1, 30)).reshape(-1, 2).cumsum(axis=0).reshape(-1)
    times = MONDAY + 300.0 * np.repeat(np.arange(count), 2)
    return np.column_stack([load, sent]), times, ["a", "b"] * count


def test_a_stored_fleet_goes_on_with_its_rhythms_counters_and_open_alert():
    model, (rows, times, keys) = Model.load(FIXTURE), two_hosts()
    answers = model.process(rows[STORED:], times[STORED:], keys[STORED:])
    (alert,) = model.take_alerts()
    assert (alert.key, alert.start, alert.ended_by) == ("b", times[STORED - 11], "recovered")
    assert answers.alert[1] == int(alert.id, 16)
    assert answers.rate[:, 1] == pytest.approx(1000 / 300, rel=0.15)
    assert abs(answers.extras.usual[::2, 0] - rows[STORED::2, 0]).mean() < 1.5


def fields_of(kind, prefix=""):
    for name in kind.names:
        if kind[name].names:
            yield from fields_of(kind[name], f"{prefix}{name}.")
        else:
            yield prefix + name, (kind[name].base, kind[name].shape)


@pytest.mark.parametrize(
    ("kind", "stored"),
    [
        (layout.FLEET, source_schema.FLEET),
        (layout.SOURCE, source_schema.SOURCE),
        (layout.SERIES, source_schema.SERIES),
        (DICTIONARIES, source_schema.DICTIONARIES),
    ],
    ids=["fleet", "source", "series", "dictionaries"],
)
def test_every_field_of_the_state_is_stored(kind, stored):
    columns = {
        storage.RENAMED.get(name, name): (np.dtype(code), shape)
        for name, (code, shape) in stored.items()
    }
    assert columns == dict(fields_of(kind))


@pytest.mark.parametrize("value", [-2, 1000])
@pytest.mark.parametrize(
    "column", ["cursor", "anomaly.features", "rhythm.slot", "cycle.place", "agreement.partner"]
)
def test_an_index_out_of_range_is_refused(column, value):
    version, meta, arrays = container.unpack(FIXTURE.read_bytes(), "model", 2)
    (name,) = (name for name in arrays if name.endswith(column))
    changed = arrays | {name: np.full_like(arrays[name], value)}
    with pytest.raises(ModelFileError, match="out of range"):
        Model.from_bytes(container.pack("model", version, meta, changed))


if __name__ == "__main__":
    fresh = Model(["load", "sent"], ModelOptions(nodes=9, levels=1))
    fresh.process(*(part[:STORED] for part in two_hosts()))
    fresh.save(FIXTURE)
