"""Checks the code against the map in CONTRIBUTING.md."""

import ast
import graphlib
import json
import re
from collections import Counter
from pathlib import Path

import pytest
from support.manual import PAGES
from support.programs import ROOT, sh

GUIDE = (ROOT / "CONTRIBUTING.md").read_text()
FOLDERS = re.findall(r"^\| `([\w/]+)` \|", GUIDE.split("## The folders")[1].split("\n## ")[0], re.MULTILINE)
SOURCES = sorted(
    path.relative_to(ROOT)
    for top in ["include", "host", "cuda"]
    for path in (ROOT / top).rglob("*")
    if path.suffix in (".h", ".hpp", ".cpp", ".cu", ".cuh")
)


def folder_of(path):
    return "include" if path.parts[0] == "include" else str(path.parent)


def included_by(path):
    for opening, name in re.findall(
        r'^#include ("|<(?=hyperpeel/))(.*?)[">]', (ROOT / path).read_text(), re.M
    ):
        roots = [Path("include")] if opening == "<" else [path.parent, Path("host"), Path("cuda")]
        yield next(root / name for root in roots if (ROOT / root / name).exists())


def test_the_map_has_every_folder():
    assert sorted(FOLDERS) == sorted({folder_of(path) for path in SOURCES})


def test_includes_run_one_way():
    graph = {path: list(included_by(path)) for path in SOURCES}
    assert sum(map(len, graph.values())) > len(graph)
    backwards = [
        f"{path} includes {header}"
        for path, headers in graph.items()
        for header in headers
        if FOLDERS.index(folder_of(header)) > FOLDERS.index(folder_of(path))
    ]
    assert backwards == []
    graphlib.TopologicalSorter(graph).prepare()  # It raises if headers of one folder include each other.


def test_python_imports_run_one_way():
    graph = {}
    for path in (ROOT / "host/python/hyperpeel").glob("*.py"):
        imports = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        graph[path.stem] = {node.module or name.name for node in imports if node.level for name in node.names}
    assert "_structures" in graph["_builders"]
    graphlib.TopologicalSorter(graph).prepare()


@pytest.mark.parametrize(
    ("one", "other"), [("layouts", "encodings"), ("encodings", "layouts"), ("js", "cli")]
)
def test_some_folders_know_nothing_of_each_other(one, other):
    headers = [header for path in SOURCES if path.parts[:2] == ("host", one) for header in included_by(path)]
    assert headers
    assert [header for header in headers if header.parts[:2] == ("host", other)] == []


def test_folders_are_small():
    headers = Counter(folder_of(path) for path in SOURCES if path.parts[0] != "include" and is_header(path))
    assert {folder: count for folder, count in headers.items() if count > 15} == {}


def is_header(path):
    return path.suffix in (".h", ".hpp", ".cuh")


def test_no_two_headers_have_one_name():
    names = Counter(path.name for path in SOURCES if is_header(path))
    assert [name for name, count in names.items() if count > 1] == []


def test_tests_mirror_the_folders():
    folders = {path.parts[1] for path in SOURCES if path.parts[0] == "host"}
    assert [folder for folder in folders if not any((ROOT / "tests" / folder).glob("*test*"))] == []


def test_the_paths_in_the_manual_exist():
    pattern = r"`((?:host|include|tests|docs|cuda|bench)/[\w/.]+)`"
    paths = [path for page in PAGES for path in re.findall(pattern, page.read_text())]
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.slow
def test_presets_configure_without_dev():
    presets = json.loads((ROOT / "CMakePresets.json").read_text())
    names = [preset["name"] for preset in presets["configurePresets"]]
    assert [name for name in names if f"`{name}`" not in GUIDE] == []
    listed = sh(f"cd {ROOT} && cmake --list-presets=all")
    assert [listed.count(f'"{name}"') for name in names] == [3] * len(names)
    sh(f"env -u CMAKE_GENERATOR cmake -S {ROOT} --preset debug -B out")
    commands = json.loads(Path("out/compile_commands.json").read_text())
    (driver,) = (each["command"] for each in commands if each["file"].endswith("pipeline/driver.cpp"))
    assert " -g " in driver
