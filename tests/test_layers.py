"""Imports go one way, by the table of docs/code-map.md."""

import ast
import re

from known import ROOT, deviations, drawn, integers

from tatami_cli import Region, count_each, count_exactly, reweight
from tatami_cli.model.boundary import BOUNDARIES, Boundary

PACKAGE = ROOT / "tatami_cli"
OWNERS = {"h5py": "storage", "rich": "display", "matplotlib": "display", "mpi4py": "montecarlo", "click": "cli"}


def rows():
    """Return the row of the table in which each folder stands."""
    table = (ROOT / "docs/code-map.md").read_text(encoding="utf-8").partition("## Layers")[2].partition("\n## ")[0]
    cells = [line.split("|") for line in table.splitlines() if re.match(r"\| \d", line)]
    return {folder.strip(" `/"): int(row) for _, row, folder, *_ in cells}


def modules():
    """Yield the folder and the syntax tree of each module, but for the two at the top, which may use any."""
    for path in PACKAGE.glob("*/**/*.py"):
        yield path.relative_to(PACKAGE).parts[0], path, ast.parse(path.read_text(encoding="utf-8"))


def imports():
    """Yield a folder, with each dotted name that a module in it imports."""
    for folder, path, tree in modules():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                prefix = node.module.split(".") if isinstance(node, ast.ImportFrom) else []
                yield from ((folder, [*prefix, *alias.name.split(".")]) for alias in node.names)


def test_the_map_names_all_that_the_package_has():
    entries = {path.name for path in PACKAGE.iterdir()} - {"__init__.py", "__main__.py", "py.typed", "__pycache__"}
    assert entries == set(rows()) and len(entries) <= 16


def test_a_folder_imports_only_from_earlier_rows_so_no_method_knows_another():
    row = rows()
    ours = {(folder, name[1]) for folder, name in imports() if name[0] == "tatami_cli" and name[1] != folder}
    assert len(ours) > 20 and {(folder, used) for folder, used in ours if row[used] >= row[folder]} == set()
    assert len({row[method] for method in ("exact", "contraction", "plane", "montecarlo")}) == 1


def test_each_library_is_known_to_one_folder():
    assert {(name[0], folder) for folder, name in imports() if name[0] in OWNERS} == set(OWNERS.items())


def test_a_new_boundary_takes_one_entry(monkeypatch, sample):
    monkeypatch.setitem(BOUNDARIES, "three", Boundary("three", 3, lowest_n=None))
    notched = drawn("###.", "####", "####", "####", boundary="three")
    exact, counts = count_exactly(notched), reweight(sample(notched, mcs=1000))
    assert exact.N[-1] == 9 and not counts.warnings
    assert abs(deviations(counts, integers(exact))).max() < 5
    strips = [Region.rectangle(2, length, boundary="three") for length in (3, 4)]
    assert [each.integers for each in count_each(strips)] == [count_exactly(each).integers for each in strips]
