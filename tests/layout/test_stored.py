"""A stored layout is checked when it is opened, not when it first fails."""

import numpy as np
import pytest

from streamnet import ModelFileError
from streamnet.container import pack, unpack
from streamnet.layout.items import Distances, Rows, Strings
from streamnet.layout.layout import Layout
from streamnet.layout.methods import PLANS


def each_kind(count):
    names, line = [f"item {n * n}" for n in range(count)], np.arange(count, dtype=float)
    rows = Rows.of(np.column_stack([line, line**2]), ["a", "b"])
    return rows, Strings(names), Distances(names, names, abs(line - line[:, None]))


@pytest.mark.parametrize("method", PLANS)
def test_every_sound_layout_passes(method):
    for items in (*each_kind(1), *each_kind(2), *each_kind(9)):
        layout = Layout.fit(items, method)
        assert (Layout.from_bytes(layout.to_bytes()).place(items) == layout.place(items)).all()


@pytest.mark.parametrize(
    ("method", "name", "change"),
    [
        ("mds", "plan.places", lambda array: array[1:]),
        ("mds", "plan.masses", lambda array: array * 0),
        ("mds", "basis.scale", lambda array: array[1:]),
        ("geninit", "plan.poles", lambda array: array + 100),
        ("som", "plan.medians", lambda array: array.astype(float)),
        ("som", "plan.medians", lambda _: np.zeros(1000**2, np.int64)),
    ],
)
def test_parts_that_do_not_fit_together_are_refused(method, name, change):
    _, meta, arrays = unpack(Layout.fit(each_kind(9)[0], method).to_bytes(), "layout", 1)
    with pytest.raises(ModelFileError, match="damaged"):
        Layout.from_bytes(pack("layout", 1, meta, arrays | {name: change(arrays[name])}))
