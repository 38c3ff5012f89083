"""Imports run one way, and nothing reaches into an engine."""

import ast
import re

import pytest
from helpers import ROOT

pytestmark = pytest.mark.quick

ORDER = [
    "geometry",
    "reading",
    "simulate",
    "deembed",
    "fitting",
    "design",
    "results",
    "measurement",
    "workflows",
    "cli",
]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text()
    for path in sorted((ROOT / "wavepost").glob("*/**/*.py"))
}


def imports(source):
    nodes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom)]
    return [node.module for node in nodes if node.module.startswith("wavepost.")]


@pytest.mark.parametrize("package", ORDER)
def test_a_package_imports_none_that_comes_after_it(package):
    later = ORDER[ORDER.index(package) + 1 :]
    modules = [name for name in SOURCES if name.split(".")[1] == package]
    assert modules
    for name in modules:
        assert not [each for each in imports(SOURCES[name]) if each.split(".")[1] in later], name


def test_every_folder_of_tests_has_quick_ones():
    for folder in {path.parent for path in ROOT.glob("tests/**/test_*.py")}:
        assert any("mark.quick" in path.read_text() for path in folder.glob("test_*.py")), folder


@pytest.mark.parametrize("engine", ["modal", "openems"])
def test_an_engines_insides_and_name_stay_inside(engine):
    inside = f"wavepost.simulate.{engine}."
    for name, source in SOURCES.items():
        if not name.startswith(inside):
            assert not [each for each in imports(source) if each.startswith(inside)], name
            assert not re.search(f'[=!]= "{engine}"', source), name


def test_only_the_command_line_uses_the_packages_top():
    for name, source in SOURCES.items():
        if not name.startswith("wavepost.cli."):
            assert not re.search(r"^ *(from wavepost import|import wavepost$)", source, re.M), name


def test_only_a_posts_own_refinement_knows_that_it_is_one():
    for name, source in SOURCES.items():
        if name.startswith(("wavepost.simulate.openems.", "wavepost.results.figures.")):
            assert ".grid.post." in name or not re.search(r"\bRod\b|\.rods\b", source), name


def test_only_a_shapes_own_file_asks_for_its_class():
    asks = r"isinstance\([^)]*\b(Post|PlacedPost|Iris|Block|Ball|Model)\b|\.kind == .(iris|block)\b"
    for name, source in SOURCES.items():
        if not name.startswith("wavepost.geometry."):
            assert not re.search(asks, source), name
