"""A source table as its stored form, and back. `state/source_schema.py` says what that form is."""

import functools
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamnet import container
from streamnet.online.baseline.deviations import DICTIONARIES
from streamnet.online.sources.layout import FLEET, SERIES, SOURCE, Rows, Tables
from streamnet.online.sources.table import SourceTable
from streamnet.online.state import source_schema
from streamnet.online.state.schema import State

# The field of a structure that holds a stored column, where their names have come to differ.
RENAMED: dict[str, str] = {}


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
        "whole": _columns(tables.fleet, slice(None), source_schema.FLEET),
        "sources": _columns(tables.sources, slice(count), source_schema.SOURCE),
        "series": _columns(tables.series, used, source_schema.SERIES),
        "dictionaries": _columns(tables.dictionaries, used, source_schema.DICTIONARIES),
    }


def table_from(state: State, features: int) -> SourceTable:
    """The table that was stored. The state must have been checked against its schema."""
    has_series = state["has_series"]
    if has_series.shape[1] != features:
        raise container.damaged("its sources and its map have different features")
    count = int(has_series.sum())
    slots = np.zeros(has_series.shape, np.int32)
    slots[has_series] = np.arange(1, count + 1)
    tables = Tables(
        _rows(state["whole"], FLEET, 0, 1),
        _rows(state["sources"], SOURCE, 0, len(slots)),
        slots,
        _rows(state["series"], SERIES, 1, count),
        _rows(state["dictionaries"], DICTIONARIES, 1, count),
    )
    keys = [
        key if named else None for key, named in zip(state["keys"], state["named"], strict=True)
    ]
    table = SourceTable(tables, keys)
    table.turned_away = state["turned_away"]
    return table


def column_of(rows: Rows, stored_name: str) -> NDArray[Any]:
    """A view of the field that holds a stored column."""
    path = RENAMED.get(stored_name, stored_name).split(".")
    return functools.reduce(operator.getitem, path, rows)  # type: ignore[arg-type]


def _columns(rows: Rows, chosen: Any, stored: Mapping[str, Any]) -> State:
    return {name: np.ascontiguousarray(column_of(rows, name)[chosen]) for name in stored}


def _rows(columns: State, dtype: np.dtype[np.void], blank: int, count: int) -> Rows:
    rows = np.zeros(blank + count, dtype)
    for name, column in columns.items():
        column_of(rows, name)[blank:] = column
    return rows
