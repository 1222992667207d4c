"""The fleet on the shared map: the net, a point for each source, and the chosen one's trail."""

from typing import Any

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.online.reports import MapView
from streamnet.web.fleet.survey import NORMAL, Survey
from streamnet.web.fleet.tables import Rows
from streamnet.web.scene import Scene, net_shape, on_the_net

MOST_POINTS = 5_000  # Beyond this, of the plain points in one cell of a fine grid, one is sent.
_GRID_CELLS = 20_000
_MOST_NAMED = 8
_DECIMALS = 3


def plot(view: MapView, survey: Survey, found: list[int] | None, trail: Rows) -> dict[str, Any]:
    """`found` has the slots that a search matches, and `trail` the chosen source's records."""
    table = survey.census.table
    slots = survey.slots[~np.isnan(table["score"][survey.slots])]
    scene = _placed(view, table, slots, slots)
    is_found = np.isin(slots, found) if found is not None else np.zeros(len(slots), np.bool_)
    is_plain = (survey.states[slots] == NORMAL) & ~table["anomaly"][slots] & ~is_found
    shown = np.flatnonzero(~is_plain)[:MOST_POINTS]
    shown = np.concatenate([shown, _distinct(scene.rows, np.flatnonzero(is_plain))])
    own, scored = slots[shown], np.flatnonzero(~np.isnan(trail["score"]))
    marked = own[(survey.states[own] < NORMAL) if found is None else is_found[shown]]
    return {
        "view": "map",
        **net_shape(view, scene),
        "placed": len(slots),
        "slots": own,
        # By axis: a list for each point would set off Python's garbage collector.
        "places": scene.rows[shown].T.round(_DECIMALS),
        "states": survey.states[own],
        "unusual": np.flatnonzero(table["anomaly"][own]),
        "found": None if found is None else np.flatnonzero(is_found[shown]),
        "names": [(slot, survey.name(slot)._asdict()) for slot in marked[:_MOST_NAMED].tolist()],
        "trail": _placed(view, trail, scored, trail["count"][scored]).rows.round(_DECIMALS),
    }


def _placed(view: MapView, table: Rows, rows: Ints, numbers: Ints) -> Scene:
    """A source of another model may lie at a node that this net, which may be smaller, lacks."""
    coordinates = view.graph.coordinates
    position = table["position"][rows, : coordinates.shape[1]].astype(np.float64)
    node = table["node"][rows].clip(0, len(coordinates) - 1).astype(np.int64)
    return on_the_net(view, position, node, table["error"][rows].astype(np.float64), numbers)


def _distinct(places: Floats, rows: Ints) -> Ints:
    if len(rows) <= MOST_POINTS:
        return rows
    own = np.nan_to_num(places[rows])
    side = int(_GRID_CELLS ** (1 / own.shape[1]))
    cells = (own - own.min(axis=0)) / (np.ptp(own, axis=0).max() or 1) * (side - 1)
    grid = np.full((side,) * own.shape[1], -1)
    grid[tuple(cells.astype(np.int64).T)] = rows
    return np.asarray(grid[grid >= 0])
