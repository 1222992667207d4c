"""docs/library.md says what the library does."""

import doctest
import re
from pathlib import Path

from streamnet import Answers, Model

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "library.md").read_text(encoding="utf-8")


def first_table(heading):
    """The cells of the first table under a heading, less its header."""
    table = re.search(r"(^\|.*\n)+", PAGE.split(f"## `{heading}`")[1], re.MULTILINE)[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]


def test_the_examples_print_what_the_page_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session = "\n".join(re.findall(r"```pycon\n(.*?)```", PAGE, re.DOTALL))
    examples = doctest.DocTestParser().get_doctest(session, {}, "library.md", None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert (failed, attempted) == (0, PAGE.count(">>>"))


def test_the_answers_fields_are_the_real_ones():
    assert [row[0] for row in first_table("Answers")] == [f"`{name}`" for name in Answers._fields]


def test_the_listed_members_exist():
    cells = " ".join(row[0] for row in first_table("Model")[1:])
    members = re.findall(r"`(?:Model\.)?(\w+)", cells)
    assert "process" in members
    assert [name for name in members if not hasattr(Model(["a"]), name)] == []
