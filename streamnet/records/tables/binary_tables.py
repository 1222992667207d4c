"""Parquet files and Excel workbooks, which need the `tables` extra."""

import datetime
import io
import itertools
import logging
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from streamnet.errors import InputError, MissingExtraError
from streamnet.records.fields import names
from streamnet.records.formats.json_records import from_objects
from streamnet.records.limits import MAX_EXPANSION
from streamnet.records.tables.delimited import RowBlock
from streamnet.records.tables.header import Row
from streamnet.records.tables.memory import capped
from streamnet.records.values import Message, as_text

logger = logging.getLogger(__name__)

_BLOCK_ROWS = 1024
_BLOCK_ROWS_WITH_LISTS = 128  # A long list of equal values takes no room in the file.
_BLOCK_VALUES = 250_000  # A block of wide rows is shorter.
_BLOCK_BYTES = 16 << 20
_FREE_MEMORY = 256 << 20  # What reading a block may take, however small the file.
_FREE_XML = 16 << 20  # What a workbook may unpack to, however small it is.
_LAST_SHEET_ROW = 2**20  # Excel's own limit.


def parquet_blocks(file: io.BufferedIOBase, name: str) -> Iterator[list[Message]]:
    try:
        import pyarrow
        import pyarrow.compute  # Now, since loading it should not count against the file.
        import pyarrow.parquet
    except ImportError:
        raise MissingExtraError("Reading Parquet", "tables") from None
    # Arrow's own allocator reserves a gigabyte at a time, which would defeat the cap.
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())
    allowance = _FREE_MEMORY + MAX_EXPANSION * _size(file)
    try:
        yield from capped(_parquet_blocks(file, name, allowance), allowance)
    except InputError:
        raise
    except MemoryError:
        raise _too_dense(name, allowance, "leave out its huge cells") from None
    except (pyarrow.ArrowException, OSError, OverflowError, ValueError, KeyError) as error:
        raise InputError(f"{name} is not a readable Parquet file: {error}") from None


def _parquet_blocks(file: io.BufferedIOBase, name: str, allowance: int) -> Iterator[list[Message]]:
    import pyarrow.parquet

    table = pyarrow.parquet.ParquetFile(file, pre_buffer=False)
    columns = table.schema_arrow.names
    if len(set(columns)) < len(columns):
        raise InputError(f"{name} has several columns of one name; rename them")
    for group in range(table.num_row_groups):
        rows = _rows_per_block(table, group, allowance)
        for batch in table.iter_batches(rows, [group], use_threads=False):
            for at, column in enumerate(batch.columns):
                # Python's times stop at microseconds, and Arrow's text does not.
                if pyarrow.types.is_temporal(column.type):
                    batch = batch.set_column(at, columns[at], column.cast(pyarrow.string()))
            yield [from_objects(row) for row in batch.to_pylist()]


def _rows_per_block(table: Any, group: int, allowance: int) -> int:
    """By the size that a row group declares. Raises MemoryError if one row is too much.

    Its columns' own figures are not read: pyarrow aborts the process if they are damaged.
    """
    facts, leaves = table.metadata.row_group(group), table.schema
    row_bytes = max(1, facts.total_byte_size // max(1, facts.num_rows))
    if row_bytes > allowance:
        raise MemoryError
    has_lists = any(leaf.max_repetition_level for leaf in leaves)
    most = _BLOCK_ROWS_WITH_LISTS if has_lists else _BLOCK_ROWS
    return max(1, min(most, _BLOCK_VALUES // max(1, len(leaves)), _BLOCK_BYTES // row_bytes))


def workbook_blocks(file: io.BufferedIOBase, name: str, sheet: str | None) -> Iterator[RowBlock]:
    """The rows of one sheet. A formula gives the value that was last saved for it."""
    try:
        import openpyxl
    except ImportError:
        raise MissingExtraError("Reading a workbook", "tables") from None
    warnings.filterwarnings("ignore", module="openpyxl")  # About styles, which are not read.

    def blocks() -> Iterator[RowBlock]:
        _check_unpacked_size(file, name)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        rows = _rows(_choose_sheet(book.worksheets, sheet))
        while block := list(itertools.islice(rows, _BLOCK_ROWS)):
            yield list(block)

    allowance = _FREE_MEMORY + MAX_EXPANSION * _size(file)
    try:
        yield from capped(blocks(), allowance)
    except InputError:
        raise
    except MemoryError:
        raise _too_dense(name, allowance, "save it as CSV") from None
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(
            f"{name} is not a readable xlsx workbook ({error}); unpack it, or save it as CSV"
        ) from None


def _check_unpacked_size(file: io.BufferedIOBase, name: str) -> None:
    """`zipfile` reads no more of a member than it declares."""
    allowance = _FREE_XML + MAX_EXPANSION * _size(file)
    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > allowance:
            raise _too_dense(name, allowance, "save it as CSV")


def _size(file: io.BufferedIOBase) -> int:
    return file.seek(0, io.SEEK_END)


def _too_dense(name: str, allowance: int, fix: str) -> InputError:
    return InputError(
        f"{name} unpacks to over {allowance >> 20:,} MiB at once, too much for its size; {fix}"
    )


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
        if line > _LAST_SHEET_ROW and not values:  # openpyxl counts up to any row's number.
            raise ValueError(f"its rows are numbered past {_LAST_SHEET_ROW:,}")
        width = max(width, len(values))  # A workbook does not store empty cells at a row's end.
        cells = ["" if value is None else _cell(value) for value in values]
        if any(cells):
            yield Row(line, cells + [""] * (width - len(cells)))


def _cell(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return str(value)
    return as_text(value).strip()
