"""Targets for users' files: tables, and settings."""

import gzip
import io
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import openpyxl
import pyarrow
import pyarrow.parquet

from streamnet.cli import score
from streamnet.cli.settings import read_settings
from streamnet.layout.options import LayoutOptions
from streamnet.records.options import FieldOptions, FileOptions
from streamnet.records.tables.layout_input import read_items
from streamnet.records.tables.reader import open_records
from streamnet.records.tables.table import read_table

_COLUMNS = {"temp": [20.5, None, 1e3], "rpm": [900, 901, 7], "site": ["a", "b, c", ""]}
_ROWS = [dict(zip(_COLUMNS, row, strict=True)) for row in zip(*_COLUMNS.values(), strict=True)]


@contextmanager
def _as_file(data: bytes) -> Iterator[str]:
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        yield file.name


def read_records(data: bytes) -> None:
    with _as_file(data) as path, open_records(path) as source:
        for batch in source:
            assert len(batch.records) == len(batch.messages)


def read_whole_table(data: bytes) -> None:
    with _as_file(data) as path:
        read_table(path)


def read_layout_items(data: bytes) -> None:
    with _as_file(data) as path:
        read_items(path, LayoutOptions(), FieldOptions(), FileOptions(), None)


def read_config(data: bytes) -> None:
    with _as_file(data) as path:
        read_settings("score", score.Settings, ["in.csv", "--config", path])


def csv_samples() -> list[bytes]:
    return [
        b'time,temp,rpm,site\n2025-01-06T01:56:40Z,20.5,900,"a, ""b""\nc"\n2025-01-07,NA,(7),x\n',
        b"Export\r\n\r\ntemp;rpm;\r\nC;1/min;\r\n20,5;1.234,5;\r\n21,5;900-;\r\nTotal;42;\r\n",
        b"# a b\n1 2.5\n3 4e2\n",
        b"sep=|\na|a\n1|2\n",
        "temp\trpm\n−1\t1 234\n2\t3\n".encode("utf-16"),
    ]


def json_file_samples() -> list[bytes]:
    lines = "\n".join(map(json.dumps, _ROWS))
    return [lines.encode(), lines.encode("utf-16-le"), json.dumps(_ROWS, indent=1).encode()]


def text_samples() -> list[bytes]:
    return csv_samples() + json_file_samples()


def gzip_samples() -> list[bytes]:
    return [gzip.compress(each, mtime=0) for each in text_samples() + parquet_samples()]


def item_samples() -> list[bytes]:
    return [b"anna\nanne\nbob\n", b",a,b,c\na,0,1,2\nb,1,0,1.5\nc,2,1.5,0\n", b"x,y\n1,2\n3,5\n"]


def config_samples() -> list[bytes]:
    return [b'warmup = 64\nalarm-rate = 0.01\nignore = ["a", "b*"]\nencoding = "cp1251"\n']


def parquet_samples() -> list[bytes]:
    times = pyarrow.array([1, 2, 3], pyarrow.timestamp("ns"))
    table = pyarrow.table(_COLUMNS | {"axes": [[1, 2], [], None], "at": times})
    samples = []
    for compression in ("none", "snappy"):
        file = io.BytesIO()
        pyarrow.parquet.write_table(table, file, compression=compression, store_schema=False)
        samples.append(file.getvalue())
    return samples


def workbook_samples() -> list[bytes]:
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [list(_COLUMNS), *(list(row.values()) for row in _ROWS)]:
        book.active.append(row)
    book.save(file)
    return [file.getvalue()]
