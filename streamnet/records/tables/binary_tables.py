"""Parquet files and Excel workbooks, which need the `tables` extra."""

import datetime
import io
import itertools
import logging
import warnings
from collections.abc import Iterator
from typing import Any

from streamnet.errors import InputError, MissingExtraError
from streamnet.records.fields import names
from streamnet.records.formats.json_records import from_objects
from streamnet.records.tables.delimited import RowBlock
from streamnet.records.tables.header import Row
from streamnet.records.values import Message, as_text

logger = logging.getLogger(__name__)

_BLOCK_ROWS = 1024


def parquet_blocks(file: io.BufferedIOBase, name: str) -> Iterator[list[Message]]:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise MissingExtraError("Reading Parquet", "tables") from None
    try:
        table = pyarrow.parquet.ParquetFile(file)
        columns = table.schema_arrow.names
        if len(set(columns)) < len(columns):
            raise InputError(f"{name} has several columns of one name; rename them")
        for batch in table.iter_batches(_BLOCK_ROWS, use_threads=False):
            for at, column in enumerate(batch.columns):
                # Python's times stop at microseconds, and Arrow's text does not.
                if pyarrow.types.is_temporal(column.type):
                    batch = batch.set_column(at, columns[at], column.cast(pyarrow.string()))
            yield [from_objects(row) for row in batch.to_pylist()]
    except (pyarrow.ArrowException, OSError, OverflowError) as error:
        raise InputError(f"{name} is not a readable Parquet file: {error}") from None


def workbook_blocks(file: io.BufferedIOBase, name: str, sheet: str | None) -> Iterator[RowBlock]:
    """The rows of one sheet. A formula gives the value that was last saved for it."""
    try:
        import openpyxl
    except ImportError:
        raise MissingExtraError("Reading a workbook", "tables") from None
    warnings.filterwarnings("ignore", module="openpyxl")  # About styles, which are not read.
    try:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        rows = _rows(_choose_sheet(book.worksheets, sheet))
        while block := list(itertools.islice(rows, _BLOCK_ROWS)):
            yield list(block)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(
            f"{name} is not a readable xlsx workbook ({error}); unpack it, or save it as CSV"
        ) from None


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    by_title = {sheet.title: sheet for sheet in sheets}
    if wanted is not None:
        title = names.find(wanted, by_title)
        if title is None:
            raise InputError(f"there is no sheet {wanted!r}, only {names.listing(by_title)}")
        return by_title[title]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    tables = [sheet for sheet in visible if _has_numbers(sheet)] or visible or sheets
    if len(tables) > 1:
        logger.warning("reading the sheet %r; choose another with --sheet", tables[0].title)
    return tables[0]


def _has_numbers(sheet: Any) -> bool:
    rows = itertools.islice(sheet.iter_rows(values_only=True), 50)
    return any(isinstance(value, int | float) for row in rows for value in row)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the table.
    width = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        width = max(width, len(values))  # A workbook does not store empty cells at a row's end.
        cells = [_cell(value) for value in values] + [""] * (width - len(values))
        if any(cells):
            yield Row(line, cells)


def _cell(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return str(value)
    return as_text(value).strip()
