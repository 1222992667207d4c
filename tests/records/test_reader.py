"""Files as people have them."""

import csv
import datetime
import decimal
import gzip
import io
import json
import math

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from streamnet.errors import InputError, SettingsError
from streamnet.records import limits
from streamnet.records.errors import BadRecordError
from streamnet.records.options import FieldOptions, FileOptions
from streamnet.records.tables import streams
from streamnet.records.tables.reader import open_records, read_lines
from streamnet.records.tables.table import read_table

CLEAN = "site,temp,load\nMünchen,20.5,1013.25\nb,-3.125,999\nc,,1234567.5\n"
RECORDS = [
    {"site": "München", "temp": 20.5, "load": 1013.25},
    {"site": "b", "temp": -3.125, "load": 999},
    {"site": "c", "temp": None, "load": 1234567.5},
]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
SEMICOLONS = CLEAN.replace(",", ";")
reuses_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def write(tmp_path):
    def write(content, name="data"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return write


def messages(path, **options):
    with open_records(path, FileOptions(**options)) as source:
        return [message for batch in source for message in batch.messages]


def assert_is_clean_table(table):
    assert table.columns == ("site", "temp", "load")
    assert table.column(" SITE") == ["München", "b", "c"]
    np.testing.assert_array_equal(table.rows, [[20.5, 1013.25], [-3.125, 999], [np.nan, 1234567.5]])


VARIATIONS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": "site;temp;load\nMünchen;20,5;1.013,25\nb;-3,125;999\nc;;1.234.567,5\n",
    "thousands spaces": "site;temp;load\nMünchen;20,5;1 013,25\nb;−3,125;999\nc;;1\xa0234\xa0567,5",
    "thousands commas": CLEAN.replace("1013.25", '"1,013.25"').replace(
        "1234567.5", '"1,234,567.5"'
    ),
    "accountants' minus": CLEAN.replace("-3.125", "(3.125)"),
    "title": "Plant report\n\n" + CLEAN,
    "export details": "Exported,2024-01-31\nRows,3\n" + CLEAN,
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "comments": "# made by a logger\n" + CLEAN + "# end\n",
    "units": CLEAN.replace("load\n", "load\n,°C,kN\n"),
    "no units": CLEAN.replace("load\n", "load\n,-,-\n"),
    "totals": CLEAN + "Total,17.375,1236579.75\n",
    "repeated header": CLEAN.replace("b,", "site,temp,load\nb,"),
    "empty rows": "\n" + CLEAN.replace("b,", ",,\n  \nb,") + ",,\n",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "json lines": LINES,
    "json lines, loosely": "\n" + LINES.replace("\n", "\r", 1).replace("\n", "\r\n \n"),
    "json lines, indented": LINES.replace("{", "  {"),
    "json lines in utf-16": LINES.encode("utf-16"),
    "json array": json.dumps(RECORDS),
    "indented json array": json.dumps(RECORDS, indent=2),
    "array of lines": "[\n" + LINES.replace("}\n{", "},\n{") + "]",
    "indented objects": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
}


@pytest.mark.parametrize("chunk", [7, streams.CHUNK_BYTES])
@pytest.mark.parametrize("form", VARIATIONS)
def test_an_ordinary_variation_reads_as_the_clean_form(form, chunk, write, monkeypatch):
    # The form of JSON and an unmarked encoding are told from the first chunk.
    is_told_from_start = "json" in form or "array" in form or "unmarked" in form
    monkeypatch.setattr(streams, "CHUNK_BYTES", max(chunk, 50 * is_told_from_start))
    assert_is_clean_table(read_table(write(VARIATIONS[form])))


@pytest.mark.parametrize(
    ("style", "columns"),
    [
        ({}, ("0", "1", "2")),
        ({"header": "a b c"}, ("a", "b", "c")),
        ({"header": '"a" "b" "c d"', "comments": "", "fmt": "%g"}, ("a", "b", "c d")),
        ({"header": "    a     b     c", "comments": "", "fmt": "%5g"}, ("a", "b", "c")),
    ],
)
def test_numbers_parted_by_spaces_are_a_table(style, columns, tmp_path):
    rows = [[1.5, -2, 30], [4, 5.25, 6], [7, 8, 9], [12, 345, 678], [0, 1, 2]]
    np.savetxt(tmp_path / "data", rows, **style)
    table = read_table(str(tmp_path / "data"))
    assert (table.columns, table.rows.tolist()) == (columns, rows)


def test_spaces_do_not_part_sentences_or_thousands(write):
    assert read_table(write("reason\ndisk 3 is full\nfan 2 has stopped\n")).columns == ("reason",)
    assert read_table(write("load\n1 250\n980\n2 100\n")).rows.tolist() == [[1250], [980], [2100]]


def test_a_table_wrapped_in_one_json_object_is_pointed_out(write, caplog):
    assert len(messages(write(json.dumps(RECORDS[0])))) == 1
    assert "only one JSON record" not in caplog.text
    assert len(messages(write(json.dumps({"data": RECORDS * 10})))) == 1
    assert "only one JSON record" in caplog.text


def test_a_workbook_is_read_from_its_first_sheet_with_numbers(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in [["Plant report"], [], list(RECORDS[0]), *(list(r.values()) for r in RECORDS)]:
        sheet.append(row)
    book.save(path := str(tmp_path / "book.xlsx"))
    assert_is_clean_table(read_table(path))
    with pytest.raises(InputError, match="no sheet 'Dta', only Sheet, Data"):
        messages(path, sheet="Dta")


def test_parquet_is_read_with_its_times_decimals_and_structures(tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    path = str(tmp_path / "table.parquet")
    parquet.write_table(arrow.Table.from_pylist(RECORDS), path)
    assert_is_clean_table(read_table(path))
    rich = {"day": datetime.date(2024, 1, 31), "cost": decimal.Decimal("1.50"), "m": {"x": 2.5}}
    parquet.write_table(arrow.Table.from_pylist([rich]), path)
    table = read_table(path)
    assert (table.features, table.rows.tolist()) == (("cost", "m.x"), [[1.5, 2.5]])
    assert table.column("day") == ["2024-01-31"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.5,2\n3.5,4\n", {"0": "1.5", "1": "2"}),
        ("1,5;2,5\n3,5;4,5\n", {"0": "1.5", "1": "2.5"}),
        ("Title\n1.5,2,x\n3.5,4,y\n", {"0": "1.5", "1": "2", "2": "x"}),
        ("0,1\n1.5,2\n", {"0": "1.5", "1": "2"}),
        (",0,1\n0,1.5,2\n1,2,3\n", {"unnamed 0": "0", "0": "1.5", "1": "2"}),
        ("a,a,a_2\n1,2,3\n", {"a": "1", "a_3": "2", "a_2": "3"}),
        ("Title\ntemp\n1.5\n2.5\n3.5\n", {"temp": "1.5"}),
        ("temp\n1,5\n2,5\n", {"temp": "1.5"}),
        ("a,b\nERR,ERR\n1,2\n3,4\n", {"a": "ERR", "b": "ERR"}),
        ("a;b\n1,234;5\n0,5;6\n", {"a": "1.234", "b": "5"}),
        ("a;b\n1.234;0,5\n", {"a": "1234", "b": "0.5"}),
        ("a;b\n1.234;0,5\n2.5;1\n", {"a": "1.234", "b": "0.5"}),
        ('a,b\n1.234,"2,5"\n' + "1.234,2\n" * 30, {"a": "1.234", "b": "2.5"}),
        ("ip;b\n10.100.200.100;0,5\n10.0.0.1;1\n10.0.0.2;2", {"ip": "10.100.200.100", "b": "0.5"}),
        ('a,note\n1,"two\n""lines"", here"\n2,x\n', {"a": "1", "note": 'two\n"lines", here'}),
        ('a,note\n1,5" pipe\n2,x\n', {"a": "1", "note": '5" pipe'}),
    ],
)
def test_the_first_record_of_an_awkward_table_is_read_rightly(text, expected, write):
    assert messages(write(text))[0] == expected


@pytest.mark.parametrize(
    ("content", "words", "options", "first"),
    [
        ('a,b\n"1,234",5\n', "line 2: 1,234 may mean 1234 or 1.234", {"decimal": "point"}, "1234"),
        ("a;b\n1.234;5\n", "--decimal", {"decimal": "comma"}, "1234"),
        ("a,400,410\n1,2,3\n4,5,6\n", "add --header 1, or --header 0", {"header": 1}, "1"),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(content, words, options, first, write):
    with pytest.raises(InputError, match=words):
        messages(write(content))
    assert messages(write(content), **options)[0]["a"] == first


def test_a_guessed_code_page_is_announced_and_can_be_named(write, caplog):
    path = write("шлюз,t\n".encode("cp1251") + "для,1".encode("cp1251"))
    messages(path)
    assert "line 1 is not UTF-8" in caplog.text
    assert messages(path, encoding="cp1251") == [{"шлюз": "для", "t": "1"}]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1,2,3", "line 3 has 3 cells"),
        ('"1,2', "line 3 has a quote that is never closed"),
        ("1," + "x" * 2 * limits.MAX_RECORD_BYTES, "larger"),
    ],
    ids=["long", "quote", "huge"],
)
def test_a_bad_row_costs_only_itself(line, words, write):
    first, bad, *rest = messages(write(f'a,b\n1,2\n{line}\n3,4\n"5",6\n'))
    assert isinstance(bad, BadRecordError)
    assert words in str(bad)
    assert [first["a"], *(record["a"] for record in rest)] == ["1", "3", "5"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "has no records"),
        ("a,b\n", "has no records"),
        ("[]", "has no records"),
        ('[{"a": 1}, {"a"', "never closed"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged or incomplete gzip"),
        (b"\xd0\xcf\x11\xe0\xa1", "save it as xlsx or CSV"),
        (b"\x7fELF\2\1\1\0\0", "is not text"),
        (b"PAR1 cut short", "Parquet"),
        (b"PK\3\4 cut short", "workbook"),
        ("n" * 600 + ",b\n1,2\n", "name is over the limit"),
        ("1," * limits.MAX_FIELDS + "1\n", "the limit is 20,000"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_file_that_cannot_be_read_gets_a_message_with_the_cause(content, words, write):
    with pytest.raises(InputError, match=words):
        messages(write(content))


@reuses_folder
@given(st.binary(max_size=60) | st.text('a1,;.\t\r\n" #[]{}', max_size=40).map(str.encode))
def test_any_bytes_give_records_or_an_input_error(write, content):
    try:
        assert messages(write(content))
    except InputError as error:
        assert str(error)


@reuses_folder
@given(
    st.lists(st.text('ab ,;"\n\t', max_size=6).map(str.strip), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
)
def test_any_text_that_the_csv_module_writes_is_read_back(write, notes, delimiter):
    rows = [["x", "note", "y"], *([at + 0.5, note, 2] for at, note in enumerate(notes))]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    found = messages(write(text.getvalue()), delimiter=delimiter)
    assert [record["note"] for record in found] == notes


def test_a_table_keeps_a_label_and_a_counter_out_and_marks_gaps(write):
    rows = [f"{at},{at * 7 % 5},{-200 if at == 2 else at % 3},{at % 2}" for at in range(12)]
    path = write("\n".join(["k,b,a,Label", *rows]))
    table = read_table(path, FieldOptions(missing_value=("-200",)), keep=["label"])
    assert table.features == ("b", "a")
    assert math.isnan(table.rows[2, 1])
    assert table.numbers("label").tolist() == [0, 1] * 6
    assert read_table(path, features=["a", "K"]).rows[1].tolist() == [1, 1]
    with pytest.raises(SettingsError, match="did you mean 'Label'"):
        read_table(path, keep=["lable"])


def test_lines_of_text_are_read_in_any_encoding(write):
    assert read_lines(write("one, é\r\n\r\n two\n".encode("utf-16"))) == ["one, é", " two"]
