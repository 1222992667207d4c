"""A table as a matrix of distances. `rows` are the indices of its rows that hold a number."""

import numpy as np

from streamnet.arrays import Bools, Ints
from streamnet.errors import InputError
from streamnet.layout.items import LARGEST, Distances
from streamnet.records.fields.names import counted
from streamnet.records.tables.table import Table


def looks_like_distances(table: Table, rows: Ints) -> bool:
    """Mostly symmetric is enough: a slip in a matrix should be reported, not mapped as rows."""
    matrix = _square(table, rows)
    if matrix is None or len(matrix) < 3 or matrix.values.diagonal().any():
        return False
    return bool(np.isclose(matrix.values, matrix.values.T, rtol=1e-3).mean() > 0.75)


def distance_matrix(table: Table, rows: Ints) -> Distances:
    """The distances among the table's items."""
    matrix = _square(table, rows)
    if matrix is None:
        raise InputError(
            f"a distance matrix must be square, but this has {counted(len(rows), 'row')} and "
            f"{counted(len(table.features), 'column')} of numbers; see --header and --ignore"
        )
    values = matrix.values
    _require_usable(matrix)
    _refuse(matrix, np.diag(values.diagonal() != 0), "is not 0; order rows and columns alike")
    uneven = ~np.isclose(values, values.T, rtol=1e-3, atol=1e-6 * values.max())
    _refuse(matrix, uneven, "differs from the distance back; make them equal, or give --kind rows")
    return Distances(matrix.names, matrix.names, (values + values.T) / 2)


def distances_to_old_items(table: Table, rows: Ints) -> Distances:
    """A row for each new item, and a column for each item of a saved layout."""
    names = [f"row {row + 1}" for row in rows]
    matrix = Distances(names, table.features, table.rows[rows])
    _require_usable(matrix)
    return matrix


def _square(table: Table, rows: Ints) -> Distances | None:
    """One more column than rows is taken for row numbers. Either half may be left empty."""
    if len(table.features) - len(rows) not in (0, 1):
        return None
    column = {name: index for index, name in enumerate(table.features)}
    names = list(table.features[-len(rows) :])
    for cells in (table.column(other) for other in table.columns if other not in column):
        if {cells[row] for row in rows} == set(names):
            names = [cells[row] for row in rows]
    values = table.rows[np.ix_(rows, np.array([column[name] for name in names]))]
    np.fill_diagonal(values, np.nan_to_num(values.diagonal()))
    return Distances(names, names, np.where(np.isnan(values), values.T, values))


def _require_usable(matrix: Distances) -> None:
    usable = (matrix.values >= 0) & (matrix.values <= LARGEST)
    _refuse(matrix, ~usable, f"is missing or not between 0 and {LARGEST:g}; correct it")


def _refuse(matrix: Distances, wrong: Bools, fault: str) -> None:
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        pair = f"{matrix.names[row]!r} to {matrix.columns[column]!r}"
        raise InputError(f"the distance from {pair} {fault}")
