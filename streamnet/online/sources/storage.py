"""A source table as its stored form, and back. `state/source_schema.py` says what that form is."""

import functools
import operator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamnet import container
from streamnet.online.baseline.deviations import DICTIONARIES
from streamnet.online.sources.layout import FLEET, SERIES, SOURCE, Rows, Tables
from streamnet.online.sources.table import SourceTable, make_room
from streamnet.online.state import source_schema
from streamnet.online.state.schema import State
from streamnet.online.state.selection import Selection

# The field of a structure that holds a stored column, where their names have come to differ.
RENAMED: dict[str, str] = {}
_MOST_COPIED_ROWS = 4_096  # With more, one column is copied at a time, as it is written.


class Form(NamedTuple):
    """An array's rows in memory, and its stored columns."""

    dtype: np.dtype[np.void]
    columns: source_schema.Columns


ARRAYS = {
    "fleet": Form(FLEET, source_schema.FLEET),
    "sources": Form(SOURCE, source_schema.SOURCE),
    "series": Form(SERIES, source_schema.SERIES),
    "dictionaries": Form(DICTIONARIES, source_schema.DICTIONARIES),
}


def state_of(table: SourceTable) -> State:
    """Each source's row, and the rows of its series in the order of the features."""
    tables, count = table.tables, len(table.keys)
    slots = tables.slots[:count]
    used = slots[slots > 0]
    return {
        "keys": [key or "" for key in table.keys],
        "named": np.array([key is not None for key in table.keys]),
        "turned_away": table.turned_away,
        "has_series": slots > 0,
        "whole": _columns(tables.fleet, "fleet"),
        "sources": _chosen(tables.sources, "sources", np.arange(count)),
        "series": _chosen(tables.series, "series", used),
        "dictionaries": _chosen(tables.dictionaries, "dictionaries", used),
    }


def table_from(state: State, features: int) -> SourceTable:
    """The table that was stored. The state must have been checked, and is used up."""
    has_series = state["has_series"]
    if has_series.shape[1] != features:
        raise container.damaged("its sources and its map have different features")
    count = int(has_series.sum())
    sources = _rows(state["sources"], "sources", 0, len(has_series))
    slots = make_room(np.zeros((0, features), np.int32), len(has_series))
    slots[: len(has_series)][has_series] = np.arange(1, count + 1)
    series = _rows(state["series"], "series", 1, count)
    dictionaries = _rows(state["dictionaries"], "dictionaries", 1, count)
    tables = Tables(_rows(state["whole"], "fleet", 0, 1), sources, slots, series, dictionaries)
    keys = [
        key if named else None for key, named in zip(state["keys"], state["named"], strict=True)
    ]
    return SourceTable(tables, keys, state["turned_away"])


def converted(name: str, stored: Rows) -> Rows:
    """Rows whose fields are stored columns, as the kernels need them. No copy if they lie alike."""
    form = ARRAYS[name]
    if stored.dtype == flat_dtype(name):
        stored.dtype = form.dtype  # type: ignore[misc]  # A view could not grow.
        return stored
    columns = {column: stored[column] for column in stored.dtype.names or ()}
    return _rows({n: columns[n] for n in columns if n in form.columns}, name, 0, len(stored))


@functools.cache
def flat_dtype(name: str) -> np.dtype[np.void]:
    """An array's rows with a field for each stored column, where the kernels have it."""
    row = np.zeros(1, ARRAYS[name].dtype)
    columns = _columns(row, name)
    form: Any = {
        "names": list(columns),
        "formats": [(column.dtype, column.shape[1:]) for column in columns.values()],
        "offsets": [column.ctypes.data - row.ctypes.data for column in columns.values()],
    }
    flat: np.dtype[np.void] = np.dtype(form | {"itemsize": row.itemsize})
    return flat


def check_tables(tables: Tables, keys: list[str | None]) -> None:
    """Raise `ModelFileError` unless the kernels, which check no index, are safe with these."""
    used = tables.slots[tables.slots != 0]
    rows = min(len(tables.series), len(tables.dictionaries))
    named = [key for key in keys if key is not None]
    state = {name: _columns(getattr(tables, name), name) for name in ("sources", "series")}
    state["whole"] = _columns(tables.fleet, "fleet")
    sizes = {"places": len(keys), "width": tables.slots.shape[1]}
    if not keys or keys[0] is not None or len(set(named)) < len(named):
        raise container.damaged("its sources have wrong keys")
    if not (
        len(tables.fleet) == 1
        and rows > used.max(initial=0) >= used.min(initial=0) >= 0
        and np.bincount(used).max(initial=0) <= 1
        and source_schema.indices_are_in_range(state, sizes)
    ):
        raise container.damaged("its sources have an index out of range")


def column_of(rows: Rows, stored_name: str) -> NDArray[Any]:
    """A view of the field that holds a stored column."""
    path = RENAMED.get(stored_name, stored_name).split(".")
    return functools.reduce(operator.getitem, path, rows)  # type: ignore[arg-type]


def _columns(rows: Rows, name: str) -> State:
    return {column: column_of(rows, column) for column in ARRAYS[name].columns}


def _chosen(rows: Rows, name: str, chosen: NDArray[Any]) -> State:
    flat = rows.view(flat_dtype(name))
    if len(chosen) > _MOST_COPIED_ROWS:
        return {each: Selection(flat[each], chosen) for each in ARRAYS[name].columns}
    flat = rows.view(f"V{rows.itemsize}").take(chosen).view(flat.dtype)
    return {each: flat[each] for each in ARRAYS[name].columns}


def _rows(columns: State, name: str, blank: int, count: int) -> Rows:
    rows = make_room(np.zeros(0, ARRAYS[name].dtype), blank + count)
    own = rows[blank : blank + count].view(flat_dtype(name))
    while columns:  # Each is let go as soon as it is copied.
        column, values = columns.popitem()
        own[column] = values
    return rows
