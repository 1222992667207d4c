"""Checks stored tables before kernels follow their links, which they do with no bounds checks."""

import numpy as np

from streamnet.records.limits import MAX_HELD_READINGS
from streamnet.records.readings.tables import NONE, OVER_LIMIT, Table, Tables


def check_links(tables: Tables, sources: Table, metrics: Table) -> None:
    """Raises ValueError. `sources` and `metrics` say which of their numbers are in use."""
    feed = tables.feed[0]
    slots, windows = tables.slots[: feed["slots"]], tables.windows[: feed["windows"]]
    cells, owners = tables.cells[: feed["cells"]], tables.sources[: feed["sources"]]
    _require(len(owners) == len(sources) and feed["first_closed"] == NONE)
    is_live = slots["source"] != NONE
    _require(_all_among(slots["source"][is_live], sources))
    is_kept = is_live & (slots["role"] < OVER_LIMIT)
    _require(_all_among(slots["metric"][is_kept], metrics))
    _require(_all_among(slots["window"], np.ones(max(1, len(windows)), bool)))
    _require(_all_among(slots["cell"], np.ones(max(1, len(cells)), bool)))

    is_open = windows["is_open"] != 0
    own, numbers = windows[is_open], np.flatnonzero(is_open)
    _require(_all_among(own["source"], sources))
    heads = np.append(owners["oldest"], feed["free_window"])
    lists = _lists(windows["newer"], heads)
    _require(np.array_equal(lists, np.where(is_open, windows["source"], len(owners))))
    older, newest = np.full(len(windows) + 1, NONE), np.full(len(owners), NONE)
    older[own["newer"]] = numbers
    newest[own["source"][own["newer"] == NONE]] = numbers[own["newer"] == NONE]
    _require(np.array_equal(own["older"], older[numbers]))
    _require(np.array_equal(owners["newest"], newest))

    lists = _lists(cells["next"], np.append(own["first_cell"], feed["free_cell"]))
    is_used = lists < len(own)
    _require(
        _all_among(cells["slot"][is_used], is_kept) and (cells["slot"][~is_used] == NONE).all()
    )
    hinted = slots[is_kept & np.isin(slots["serial"], own["serial"])]
    _require(
        len(np.unique(own["serial"])) == len(own) and (windows["serial"] <= feed["opened"]).all()
    )
    _require((slots["serial"] <= feed["opened"]).all() and is_used[hinted["cell"]].all())
    _require(np.array_equal(numbers[lists[hinted["cell"]]], hinted["window"]))
    _require(np.array_equal(windows["source"][hinted["window"]], hinted["source"]))
    _require(_all_among(own["last_cell"], cells["next"] == NONE))
    _require(np.array_equal(lists[own["last_cell"]], np.arange(len(own))))
    _require((own["weight"] >= np.bincount(lists[is_used], minlength=len(own))).all())
    _require(own["weight"].sum(dtype=float) == feed["held"] <= 2 * MAX_HELD_READINGS)


def _require(holds: object) -> None:
    if not holds:
        raise ValueError("a link leads astray")


def _all_among(numbers: Table, allowed: Table) -> bool:
    return bool(((numbers >= 0) & (numbers < len(allowed))).all() and allowed[numbers].all())


def _lists(following: Table, heads: Table) -> Table:
    """Which list each row is in, by the place of its head. Each must be in exactly one."""
    count, targets = len(following), np.append(following, heads)
    _require(np.array_equal(np.sort(targets[targets != NONE]), np.arange(count)))
    before = np.arange(len(targets))
    before[targets[targets != NONE]] = np.flatnonzero(targets != NONE)
    for _ in range(count.bit_length()):  # Each round doubles the steps that are taken back.
        before = before[before]
    _require((before >= count).all())
    return before[:count] - count
