"""Small files that unpack to a great deal, and large honest ones."""

import gzip
import io
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest

from streamnet.records.tables.reader import open_records
from tests.capped import MIB, capped

pyarrow = pytest.importorskip("pyarrow", reason="needs the tables extra")
parquet = pytest.importorskip("pyarrow.parquet")
openpyxl = pytest.importorskip("openpyxl")


def count_records(path):
    with open_records(str(path)) as source:
        return sum(len(batch.messages) for batch in source)


def first_batch(path):
    with open_records(str(path)) as source:
        return len(next(iter(source)).messages)


def gzipped(head, filler, mib, tail=b""):
    """Members may follow one another, so one serves many times."""
    return gzip.compress(head) + gzip.compress(filler * MIB) * mib + gzip.compress(tail)


def as_parquet(columns, **options):
    file = io.BytesIO()
    parquet.write_table(pyarrow.table(columns), file, store_schema=False, **options)
    return file.getvalue()


def repeated_text():
    """The sizes in its footer are small, and true."""
    texts = pyarrow.DictionaryArray.from_arrays([0] * 1024, ["a" * 2 * MIB])
    return as_parquet({"text": texts}, compression="gzip")


def long_list():
    nulls = pyarrow.ListArray.from_arrays([0, 40_000_000], pyarrow.nulls(40_000_000))
    return as_parquet({"list": nulls})


def workbook(rows, doctype=b""):
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            content = old.read(name)
            if name.endswith("sheet1.xml"):
                start = content[: content.index(b"<sheetData")]
                content = b"%b%b<sheetData>%b</sheetData></worksheet>" % (doctype, start, rows)
            new.writestr(name, content)
    return changed.getvalue()


def entities():
    levels = (b'<!ENTITY e%d "%b">' % (n + 1, b"&e%d;" % n * 10) for n in range(10))
    doctype = b'<!DOCTYPE worksheet [<!ENTITY e0 "1">%b]>' % b"".join(levels)
    return workbook(b"<row><c><v>&e10;</v></c></row>", doctype)


DENSE = {
    "gzipped Parquet": (lambda: gzipped(b"PAR1", b"\0", 2000, b"PAR1"), "gunzip"),
    "one text in every row": (repeated_text, "too much for its size"),
    "a list of nulls": (long_list, "too much for its size"),
    "gzipped workbook": (lambda: gzipped(b"PK\3\4", b"\0", 2000), "gunzip"),
    "endless row": (lambda: workbook(b"<row>%b</row>" % (b"<c/>" * 10 * MIB)), "too much"),
    "far row": (lambda: workbook(b'<row r="9999999999"><c><v>1</v></c></row>'), "numbered past"),
    "entities": (entities, "not a readable xlsx"),
    "endless JSON": (lambda: gzipped(b'[{"a": "', b"a", 2000), "never closed"),
}


@pytest.mark.parametrize("case", DENSE)
def test_a_small_file_that_would_cost_gigabytes_is_refused(case, tmp_path):
    make, words = DENSE[case]
    size = (tmp_path / "file").write_bytes(make())
    outcome = capped(count_records, tmp_path / "file", mib=2048)
    assert size < 2.1 * MIB
    assert words in outcome.result
    assert outcome.mib < 300


def test_a_damaged_footer_does_not_abort_the_process():
    """From the fuzzer. Asking pyarrow about this file's columns ends in `std::terminate`."""
    path = Path(__file__).with_name("fixtures") / "damaged-histogram.parquet"
    assert "not a readable Parquet" in capped(count_records, path).result


def test_an_endless_line_is_one_record_and_is_not_held(tmp_path):
    (tmp_path / "file").write_bytes(gzipped(b'{"a": 1}\n' * 200, b"1", 300, b'\n{"a": 2}\n'))
    outcome = capped(count_records, tmp_path / "file", mib=100)
    assert outcome.result == 202


def test_short_rows_under_a_wide_header_are_padded_a_few_at_a_time(tmp_path):
    header = ",".join(f"c{column}" for column in range(10_000))
    (tmp_path / "file").write_text(f"{header}\n" + "1\n" * 100_000)
    assert capped(first_batch, tmp_path / "file", mib=200).result == 50


def test_large_honest_parquet_is_read_plain_or_gzipped(tmp_path):
    blobs = [os.urandom(40_000) for _ in range(1000)]
    noisy = as_parquet({"blob": blobs, "n": range(1000)}, compression="none")
    (tmp_path / "noisy").write_bytes(gzip.compress(noisy, 0))
    assert count_records(tmp_path / "noisy") == 1000
    (tmp_path / "flat").write_bytes(as_parquet({"n": np.zeros(5_000_000)}, compression="zstd"))
    assert first_batch(tmp_path / "flat") == 1024
