"""The compiled reader against Python's float and against the general path."""

import copy
import json
import struct

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from streamnet.records.fields.choice import FieldChoice
from streamnet.records.formats.json_records import to_record
from streamnet.records.options import FieldOptions
from streamnet.records.rows import JoinedMessages, Rows, name_table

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
    choice.observe({"id": 1, "site": "north", "blank": None})
    return choice


def scanned(messages):
    choice = settled_choice()
    rows = Rows(choice, len(messages))
    rows.scan(JoinedMessages(messages), name_table(choice))
    return rows


@settings(max_examples=600)
@given(OBJECTS, st.none() | st.tuples(st.integers(0, 40), st.binary(max_size=1)))
@example('{"a":-0,"é":-0.0}', None)
@example('{"a":"-0"}', None)
@example('{"site":" TRUE"}', None)
def test_whatever_the_scanner_takes_the_general_path_reads_the_same(text, damage):
    message = text.encode()
    if damage:
        message = message[: damage[0]] + damage[1] + message[damage[0] + 1 :]
    fast = scanned([message])
    if not fast.count:
        return
    choice = settled_choice()
    before, slow = copy.deepcopy(choice.notes), Rows(choice, 1)
    assert choice.observe(to_record(message)) == []
    assert choice.notes == before
    slow.add(to_record(message))
    np.testing.assert_array_equal(fast.values, slow.values)
    assert json.loads(b"{%b}" % fast.fields) == json.loads(b"{%b}" % slow.fields)
    assert (slow.infinite, slow.texts) == (0, [])


@pytest.mark.parametrize(
    "message",
    [
        '{"a": 1.5, "é": null, "m": {"x": -2e-3}}',
        '{"a": "1.5", "é": "", "m.x": NaN, "blank": null}',
        '{"a": true, "id": 1700000000123456789, "site": "pump-7 é"}',
        '{"site": "2024-03-01 10:00:00"}',
        '{"site": "10.03.2004"}',
    ],
)
def test_ordinary_records_take_the_compiled_path(message):
    assert scanned([message.encode()]).count == 1


def test_numbers_are_read_to_the_last_bit():
    random = np.random.default_rng(0)
    floats = (random.normal(size=20_000) * 10.0 ** random.integers(-30, 30, 20_000)).tolist()
    texts = [text for x in floats for text in (repr(x), f"{x:.18e}", f"{x:.3e}")]
    texts += ["9007199254740993", "0.0000000000000000000000012345678901234567", "1e22", "1e23"]
    messages = [b'{"a":%b}' % text.encode() for text in texts]
    choice, joined, read = settled_choice(), JoinedMessages(messages), []
    while len(read) < len(messages):
        rows = Rows(choice, len(messages))
        rows.scan(joined, name_table(choice))
        read += [*rows.values[:, 0].tolist(), None]  # It leaves exact ties to the general path.
    taken = [(value, text) for value, text in zip(read, texts, strict=False) if value is not None]
    assert len(taken) > 0.99 * len(texts)
    assert all(struct.pack("d", value) == struct.pack("d", float(text)) for value, text in taken)


def test_a_record_whose_dotted_names_outgrow_the_buffer_is_left_to_the_general_path():
    parent, keys = "p" * 400, [f"k{n}" for n in range(20)]
    choice = FieldChoice(["a"], {}, FieldOptions())
    message = json.dumps({parent: dict.fromkeys(keys, "x")}).encode()
    choice.observe(to_record(message))
    assert Rows(choice, 1).scan(JoinedMessages([message]), name_table(choice)) == 0


def test_the_scanner_stops_when_its_buffer_is_full():
    choice, joined = settled_choice(), JoinedMessages([b'{"a":1}'] * 5)
    joined.scratch = joined.scratch[:3]
    assert Rows(choice, 5).scan(joined, name_table(choice)) == 3
