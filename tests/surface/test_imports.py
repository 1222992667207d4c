"""Imports point one way, and the mathematics knows nothing of the world around it."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[2] / "streamnet"

# A part may import only from itself and from the layers below its own.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"__init__", "demo", "river", "sklearn"},
    {"evaluation", "plots", "web"},
    {"service"},
    {"records"},
    {"layout", "online"},
    {"elastic"},
    {"clock", "container", "files", "simd"},
    {"arrays", "compiled", "direct", "errors", "options", "patterns"},
    {"jit"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}

MATHEMATICS = {"elastic", "layout", "online"}
KAFKA = {"confluent_kafka", "kafka"}
CODECS = {"csv", "json", "msgspec", "orjson"}
CLOCKS = {"datetime", "time"}
REPORTING = {"aiohttp", "logging", "matplotlib", "prometheus_client", "rich"}


def part_of(file):
    return file.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_by(source):
    """The dotted names that a module imports, also inside functions and for type checking."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute, so that this check can follow them"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.fixture(scope="module")
def imports():
    """Each import in the package, as the file, its part, and the pieces of the imported name."""
    return [
        (file.relative_to(PACKAGE), part_of(file), pieces)
        for file in PACKAGE.rglob("*.py")
        for pieces in (name.split(".") for name in imported_by(file.read_bytes()))
    ]


def test_every_part_of_the_package_has_a_layer():
    assert {part_of(file) for file in PACKAGE.rglob("*.py")} == DEPTH.keys()


def test_no_part_imports_from_its_own_layer_or_above(imports):
    wrong = [
        f"{file} imports {'.'.join(name)}"
        for file, part, name in imports
        if name[0] == "streamnet" and name[1] != part and DEPTH.get(name[1], 0) <= DEPTH[part]
    ]
    assert wrong == []


def circle_among(imports):
    """Files that import one another in a circle, if there are any."""
    modules = {file.with_suffix("").parts: file for file, _, _ in imports}
    needs = {file: set() for file in modules.values()}
    for file, _, name in imports:
        # The name ends in a module, or in something that a module defines.
        imported = modules.get(tuple(name[1:])) or modules.get(tuple(name[1:-1]))
        if name[0] == "streamnet" and imported:
            needs[file].add(imported)
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return sorted({str(file) for file in error.args[1]})
    return []


def test_no_files_import_one_another_in_a_circle(imports):
    assert circle_among(imports) == []


def test_a_circle_would_be_found(imports):
    back = (Path("cli/settings.py"), "cli", ["streamnet", "cli", "main", "main"])
    assert circle_among([*imports, back]) == ["cli/main.py", "cli/settings.py"]


@pytest.mark.parametrize(
    ("parts", "barred"),
    [
        pytest.param(MATHEMATICS, CODECS | CLOCKS | REPORTING, id="the mathematics is pure"),
        pytest.param(DEPTH.keys() - {"demo", "records", "service"}, KAFKA, id="Kafka is kept in"),
        pytest.param(DEPTH.keys(), {"pickle", "marshal", "shelve"}, id="nothing is pickled"),
    ],
)
def test_parts_do_not_import_what_is_barred_to_them(imports, parts, barred):
    found = [(str(file), name[0]) for file, part, name in imports if part in parts]
    assert [(file, library) for file, library in found if library in barred] == []


def test_reading_the_settings_of_every_command_loads_no_heavy_library():
    script = (
        "import importlib, sys; from streamnet.cli.main import COMMANDS\n"
        "for name in COMMANDS: importlib.import_module('streamnet.cli.' + name)\n"
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "streamnet.cli.run" in loaded
    assert loaded & {"aiohttp", "matplotlib", "numba", "numpy", "river", *KAFKA} == set()
