from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.distance import cdist, pdist
from scipy.stats import norm, zscore

from scripts.lib.layout.samples import families, stress_of
from streamnet.container import pack
from streamnet.errors import ModelFileError
from streamnet.layout import explore
from streamnet.layout.items import Distances, Rows, Strings
from streamnet.layout.layout import Layout
from streamnet.layout.methods import PLANS

FIXTURES = Path(__file__).with_name("fixtures")


def rows_of(values, standardise=True):
    return Rows.of(values, [f"f{index}" for index in range(values.shape[1])], standardise)


def sample(kind):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(60, 4))
    if kind == "strings":
        return Strings(families(60)[0])
    if kind == "distances":
        names = [f"item {index}" for index in range(60)]
        return Distances(names, names, cdist(values, values, "cityblock"))
    values[rng.random(values.shape) < 0.1] = np.nan
    return rows_of(values)


@pytest.mark.parametrize("method", PLANS)
@pytest.mark.parametrize("kind", ["rows", "strings", "distances"])
def test_places_depend_on_neither_order_nor_company_nor_saving(kind, method):
    items, order = sample(kind), np.random.default_rng(1).permutation(60)
    places = Layout.fit(items, method, size=20).place(items)
    other = Layout.from_bytes(Layout.fit(items.take(order), method, size=20).to_bytes())
    singly = np.concatenate([other.place(items.take(index)) for index in order[:, None]])
    assert np.array_equal(singly, places[order])
    assert len(np.unique(places, axis=0)) > 5


@pytest.mark.parametrize("classes", [None, np.arange(2000) % 3, np.arange(2000)])
def test_a_tilted_plane_is_recovered_through_a_basis(classes):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2000, 2)) @ rng.normal(size=(2, 7))
    rows = rows_of(values, standardise=False)
    layout = Layout.fit(rows, size=30, classes=classes)
    assert len(layout.basis) <= 30
    assert stress_of(pdist(values), layout.place(rows)) < 1e-4


@pytest.mark.parametrize(("method", "resize"), [("mds", False), ("geninit", True)])
def test_the_reported_stress_is_that_of_all_standardised_pairs(method, resize):
    values = np.random.default_rng(0).normal(size=(300, 5)) * [1, 1e6, 1e-6, 1, 1] + 7
    rows = rows_of(values)
    layout = Layout.fit(rows, method, size=40)
    expected = stress_of(pdist(zscore(values)), layout.place(rows), resize)
    assert layout.stress(rows, layout.place(rows)) == pytest.approx(expected)


def test_rows_with_gaps_land_near_their_complete_selves():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(400, 2)) @ rng.normal(size=(2, 10))
    rows = rows_of(np.where(rng.random(values.shape) < 0.2, np.nan, values))
    assert stress_of(pdist(zscore(values)), Layout.fit(rows).place(rows)) < 0.06


@given(
    values=arrays(float, st.tuples(st.integers(1, 8), st.integers(1, 3)), elements=st.floats()),
    method=st.sampled_from(["mds", "sammon", "geninit", "som"]),
)
def test_any_numbers_get_finite_places(values, method):
    values[0] = np.nan_to_num(values[0])
    rows = rows_of(values)
    layout = Layout.fit(rows, method, size=4)
    places = layout.place(rows)
    assert np.isfinite([*places.ravel(), layout.stress(rows, places)]).all()
    assert np.isfinite(layout.place(rows.alike(np.full_like(values, -1e308)))).all()


@pytest.mark.parametrize("texts", [["one"], ["one", "one"], ["one", "two"], list("abcdef")])
def test_few_or_tied_strings_get_places_of_their_own(texts):
    places = Layout.fit(Strings(texts)).place(Strings(texts))
    assert np.isfinite(places).all()
    assert len(np.unique(places, axis=0)) == len(set(texts))


def test_stress_on_satimage_falls_as_the_basis_grows(shared_data):
    table = np.loadtxt(shared_data / "classic/satimage_train.csv.gz", delimiter=",", skiprows=1)
    rows = rows_of(table[:, :-1])
    true = pdist(rows.values)
    stresses = [stress_of(true, Layout.fit(rows, size=n).place(rows)) for n in (30, 100, 500)]
    assert all(smaller > larger for smaller, larger in pairwise(stresses))


def test_a_neighbourhood_always_holds_its_own_row():
    rows = rows_of(np.array([[0.0], [9], [0], [0], [1], [5]]))
    assert explore.neighbourhood(rows, 3, 1).tolist() == [0, 3]
    assert explore.neighbourhood(rows, 5, 2).tolist() == [1, 4, 5]


def test_a_clouds_shares_are_the_chances_of_crossing_the_border():
    line = np.linspace(-5, 5, 201)
    rows = rows_of(line[:, None], standardise=False)
    labels = ["left" if value < 0 else "right" for value in line]
    cloud = explore.cloud(Layout.fit(rows), rows, labels, 110, noise=1.0)
    assert dict(cloud.shares())["right"] == pytest.approx(norm.cdf(0.5), abs=0.07)
    assert np.linalg.norm(cloud.places.std(axis=0)) == pytest.approx(1, abs=0.15)


def test_a_version_1_layout_of_rows_still_places_rows():
    # Made from the corners of a 3 by 4 rectangle, with --no-standardise.
    layout = Layout.from_bytes((FIXTURES / "rows-v1.layout").read_bytes())
    places = layout.place(layout.basis.alike(np.array([[0.0, 0], [3, 4], [6, 8]])))
    assert pdist(places) == pytest.approx([5, 10, 5], abs=1e-4)


def test_a_version_1_layout_of_strings_still_places_strings():
    # Made from Kohonen's names.
    layout = Layout.from_bytes((FIXTURES / "strings-v1.layout").read_bytes())
    beside = cdist(layout.place(Strings(["takeshi"])), layout.plan.places).argmin()
    assert layout.basis.texts[beside] == "takashi"


def test_a_layout_that_lacks_a_part_is_refused():
    with pytest.raises(ModelFileError, match="damaged"):
        Layout.from_bytes(pack("layout", 1, {"kind": "rows", "method": "mds", "basis": {}}, {}))
