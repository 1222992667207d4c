"""Reading in bulk, against Python's float and against the general path."""

import copy
import json

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from streamnet.records import limits
from streamnet.records.columns import read_columns
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.formats.json_records import to_record
from streamnet.records.options import FieldOptions
from streamnet.records.rows import Rows
from streamnet.records.values import Cells

NUMBERS = st.from_regex(r"-?[0-9]{1,21}(\.[0-9]{0,21})?([eE][-+]?[0-9]{1,3})?", fullmatch=True)
TEXTS = st.text(' 019.eE+-_truefalsTNAn−\u00a0é"\\', max_size=6) | st.sampled_from(["true", "−1"])
VALUES = (
    NUMBERS
    | st.sampled_from(["null", "true", "false", "NaN", "-200", "{}", "[1]", '{"x":1}', "nul"])
    | (TEXTS | NUMBERS).map(lambda text: json.dumps(text, ensure_ascii=False))
)
NAMES = st.sampled_from(["a", "é", "m", "m.x", "id", "site", "blank", "new"])
SPACE = st.sampled_from(["", " ", "\r\n\t"])
OBJECTS = st.lists(st.tuples(NAMES, SPACE, VALUES), max_size=3).map(
    lambda members: "{" + ",".join(f'{s}"{name}"{s}:{s}{v}{s}' for name, s, v in members) + "}"
)


def settled_choice():
    choice = FieldChoice(["a", "é", "m.x"], {}, FieldOptions(missing_value=("-200",)))
    choice.observe({"site": "north", "id": 1, "blank": None})
    return choice


def assert_both_paths_agree(messages):
    choice = settled_choice()
    columns, before = read_columns(messages, choice), copy.deepcopy(choice.notes)
    for at in set(range(len(messages))) - set(columns.unread):
        assert choice.observe(to_record(messages[at])) == []
        assert choice.notes == before
        slow = Rows(choice, 1)
        slow.add(to_record(messages[at]))
        np.testing.assert_array_equal(columns.values[at], slow.values[0])
        assert columns.fields(at, at + 1) == slow.fields
        assert (slow.infinite, slow.texts) == (0, [])


@settings(max_examples=400)
@given(
    st.lists(OBJECTS, min_size=1, max_size=3),
    st.none() | st.tuples(st.integers(0, 40), st.binary(max_size=1)),
)
@example(['{"a":"-0"}', '{"site":" TRUE"}', '{"site":"−1"}', '{"site":"a","id":1e3}'], None)
@example(['{"m":{"x":1}}', '{"m":{}}', '{"m":{"x":1},"m.x":2}'], None)
def test_whatever_is_read_in_bulk_the_general_path_reads_the_same(texts, damage):
    messages = [text.encode() for text in texts]
    if damage:
        messages[0] = messages[0][: damage[0]] + damage[1] + messages[0][damage[0] + 1 :]
    assert_both_paths_agree(messages)


@given(st.lists(st.dictionaries(NAMES, TEXTS | NUMBERS, max_size=3), min_size=1, max_size=3))
def test_the_same_holds_for_the_rows_of_a_table(rows):
    assert_both_paths_agree([Cells(row) for row in rows])


@pytest.mark.parametrize(
    "message",
    [
        '{"a": 1.5, "é": null, "m": {"x": -2e-3}}',
        '{"a": "1.5", "\\u00e9": "", "m.x": "NA", "blank": null}',
        '{"a": true, "id": 1700000000123456789, "site": "pump-7 é"}',
        '{"site": "2024-03-01 10:00:00"}',
        '{"site": "10.03.2004"}',
    ],
)
def test_ordinary_records_are_read_in_bulk_between_others_that_are_not(message):
    messages = [b"{", message.encode(), None, b'{"new": 1}', message.encode()]
    assert read_columns(messages, settled_choice()).unread == [0, 2, 3]


def test_a_record_over_the_limit_is_left_to_the_general_path():
    messages = [b'{"a": 1}', b'{"a": 1}' + b" " * limits.MAX_RECORD_BYTES]
    assert read_columns(messages, settled_choice()).unread == [1]


@pytest.mark.parametrize("form", ['{"a":%s}', '{"a":"%s"}'])
def test_numbers_are_read_to_the_last_bit(form):
    random = np.random.default_rng(0)
    floats = (random.normal(size=5_000) * 10.0 ** random.integers(-30, 30, 5_000)).tolist()
    texts = [text for x in floats for text in (repr(x), f"{x:.18e}", f"{x:.3e}")]
    texts += ["9007199254740993", "0.0000000000000000000000012345678901234567", "1e22", "1e23"]
    columns = read_columns([(form % text).encode() for text in texts], settled_choice())
    assert (columns.values[:, 0].tolist(), columns.unread) == ([*map(float, texts)], [])
