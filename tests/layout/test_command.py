import csv
import io
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.stats import zscore

from scripts.lib.layout.samples import NAMES, closest_pair
from streamnet.cli.main import main

POINTS = np.random.default_rng(0).normal(size=(30, 2)).round(3)
TABLE = "name,a,b,side\n" + "".join(
    f"p{index},{a},{b},{'east' if a > 0 else 'west'}\n" for index, (a, b) in enumerate(POINTS)
)
CITIES = "city,A,B,C,D\nA,0,3,4,5\nB,3,0,5,4\nC,4,5,0,3\nD,5,4,3,0\n"


class Run:
    def __init__(self, status, output, log):
        self.status, self.log = status, log
        self.header, *self.rows = list(csv.reader(io.StringIO(output))) or [[]]
        self.places = np.array([[float(cell or "nan") for cell in row[-2:]] for row in self.rows])


@pytest.fixture
def layout(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(text, *flags, name="input.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return Run(main(["layout", name, *flags]), *capsys.readouterr())

    return run


@pytest.mark.parametrize("name", ["input.csv", "input.txt"])
def test_a_table_comes_back_in_order_with_its_standardised_distances(layout, name):
    run = layout(TABLE, name=name)
    assert run.header == ["name", "a", "b", "side", "x", "y"]
    assert [row[0] for row in run.rows] == [f"p{index}" for index in range(30)]
    assert pdist(run.places) == pytest.approx(pdist(zscore(POINTS)), abs=1e-4)
    assert "stress 0.0000" in run.log


def test_an_empty_row_keeps_its_line_and_columns_named_x_and_y_step_aside(layout):
    run = layout("id,x,y\na,0,0\nb,,\nc,3,4\nd,6,8\n", "--no-standardise")
    assert run.header == ["id", "input_x", "input_y", "x", "y"]
    assert run.rows[1][-2:] == ["", ""]
    assert pdist(run.places[[0, 2, 3]]) == pytest.approx([5, 10, 5], abs=1e-4)


def test_every_line_of_a_text_file_is_a_string(layout):
    run = layout("\n".join(NAMES), name="names.txt")
    assert run.header == ["text", "x", "y"]
    assert [row[0] for row in run.rows] == list(NAMES)
    assert closest_pair(run.places) == {0, 1}


@pytest.mark.parametrize(
    "pattern",
    [
        '2026-01-01 10:00:0{0},12{0} WARN "disk" full',
        "error {0} at line {0}",
        "{0},disk full",
        "[{0}] [warn] slow",
    ],
)
def test_log_lines_with_commas_and_numbers_are_strings(layout, pattern):
    lines = [pattern.format(index) for index in range(9)]
    assert [row[:-2] for row in layout("\n".join(lines), name="app.log").rows] == [
        [line] for line in lines
    ]


def test_a_column_of_strings_is_mapped_and_repeats_share_a_place(layout):
    run = layout("id,reason\n1,too long\n2,not JSON\n3,too long\n4,\n", "--column", "reason")
    assert run.rows[0][-2:] == run.rows[2][-2:] != run.rows[1][-2:]
    assert run.rows[3] == ["4", "", "", ""]


def test_a_formula_stays_text_in_the_table_and_the_picture(layout, tmp_path):
    run = layout("=1+1\n$\\frac$ <b>\x1b\nplain\n", "--out", "map.svg", name="lines.txt")
    assert not run.rows[0][0].startswith("=")
    assert ElementTree.parse(tmp_path / "map.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize(
    "text",
    [
        CITIES,
        "D,C,B,A,city\n5,4,3,,A\n4,5,,3,B\n3,,5,4,C\n,3,4,5,D\n",
        ",0,1,2,3\n0,0,3,4,5\n1,3,0,5,4\n2,4,5,0,3\n3,5,4,3,0\n",
        "0,3,4,5\n3,0,5,4\n4,5,0,3\n5,4,3,0\n",
        "A,B,C,D\n0,,,\n3,0,,\n4,5,0,\n5,4,3,0\n",
        "id,a,b,c,d\n1,0,3,4,5\n2,3,0,5,4\n3,4,5,0,3\n4,5,4,3,0\n",
        "0,1,2,3\n0,3,4,5\n3,0,5,4\n4,5,0,3\n5,4,3,0\n",
    ],
    ids=["named", "reordered", "from pandas", "bare", "lower half", "with an index", "numbered"],
)
def test_a_distance_matrix_is_recognised(layout, text):
    assert pdist(layout(text).places) == pytest.approx([3, 4, 5, 5, 4, 3], abs=1e-4)


def test_a_row_of_units_does_not_hide_a_distance_matrix(layout):
    run = layout(CITIES.replace("\n", "\n,-,-,-,-\n", 1))
    assert pdist(run.places[-4:]) == pytest.approx([3, 4, 5, 5, 4, 3], abs=1e-4)


def test_a_saved_layout_adds_rows_without_moving_the_old_ones(layout):
    old = layout(TABLE, "--save", "saved")
    reordered = "".join(f"{b},{a}\n" for a, b in [(900, 900), *POINTS])
    new = layout("b,a\n" + reordered, "--model", "saved")
    assert np.array_equal(new.places[1:], old.places)


def test_a_saved_layout_of_strings_adds_a_string_beside_its_like(layout):
    old = layout("\n".join(NAMES), "--save", "saved", name="old.txt")
    new = layout("rodrigo\ntakeshi\n", "--model", "saved", name="new.txt")
    assert new.rows[0] == old.rows[7]
    assert NAMES[cdist(new.places[1:], old.places).argmin()] == "takashi"


def test_a_saved_matrix_adds_an_item_by_its_distances_to_the_old_ones(layout):
    old = layout(CITIES, "--save", "saved")
    new = layout("city,D,C,B,A\nmiddle,2.5,2.5,2.5,2.5\n", "--model", "saved")
    assert new.places[0] == pytest.approx(old.places.mean(axis=0), abs=1e-4)
    assert "stress 0.0000, against a saved basis" in new.log
    assert "distance to 'D'" in layout("A,B,C\n1,2,3\n", "--model", "saved").log


def test_a_zoom_maps_and_numbers_the_nearest_rows(layout):
    run = layout(TABLE, "--row", "8", "--zoom", "5", "--no-standardise")
    near = np.sort(cdist(POINTS[7:8], POINTS)[0].argsort()[:6])
    assert [int(row[-3]) for row in run.rows] == (near + 1).tolist()
    assert pdist(run.places) == pytest.approx(pdist(POINTS[near]), abs=1e-4)


def test_a_cloud_reports_class_shares_and_is_drawn(layout, tmp_path):
    run = layout(TABLE, "--label", "side", "--row", "1", "--cloud", "1", "--out", "map.png")
    shares = dict(re.findall(r"(east|west): ([\d.]+)%", run.log))
    assert float(shares["east"]) + float(shares["west"]) == pytest.approx(100)
    assert len(run.rows) == 30
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "flags", "reason"),
    [
        (TABLE, "--basis 9000", "grow with its square"),
        (TABLE, "--zoom 3", "need --row"),
        (TABLE, "--row 31", "past the last, 30"),
        (TABLE, "--out map.gif", ".png or .svg"),
        (TABLE, "--save missing/saved", "folder does not exist"),
        (TABLE, "--model input.csv", "not a streamnet layout"),
        (TABLE, "--model saved --method som", "leave out --method"),
        (TABLE, "--kind distances", "must be square"),
        (TABLE, "--column name --row 1 --cloud 1", "not strings"),
        ("who,what\nann,ate\nbob,slept\n", "", "give --column"),
        (CITIES.replace("B,3", "B,9"), "--kind distances", "'A' to 'B' differs"),
        (CITIES.replace("B,3", "B,-3"), "--kind distances", "'B' to 'A' is missing or not"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(layout, text, flags, reason):
    run = layout(text, *flags.split())
    assert run.status != 0
    assert reason in run.log.splitlines()[-1]
    assert run.header == []


def test_a_piped_table_needs_neither_matplotlib_nor_scikit_learn():
    program = (
        "import sys; sys.modules.update(matplotlib=None, sklearn=None);"
        "from streamnet.cli.main import main; sys.exit(main(['layout', '-']))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], input=TABLE, capture_output=True, text=True
    )
    run = Run(done.returncode, done.stdout, done.stderr)
    assert run.status == 0
    assert pdist(run.places) == pytest.approx(pdist(zscore(POINTS)), abs=1e-4)
