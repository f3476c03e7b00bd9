"""A module imports only from its own row of docs/code-map.md, and from those above it."""

import ast
import re

from known import ROOT, deviations, drawn, integers

from tatami_cli import Region, contraction, count_each, count_exactly, reweight
from tatami_cli.model.boundary import BOUNDARIES, Boundary

PACKAGE = ROOT / "tatami_cli"
OWNERS = {"h5py": "storage", "rich": "output", "matplotlib": "output", "mpi4py": "workers"}


def rows():
    table = (ROOT / "docs/code-map.md").read_text(encoding="utf-8").partition("## Layers")[2].partition("\n## ")[0]
    places = [re.findall(r"`(\w+)(?:/|\.py)`", line.split("|")[1]) for line in table.splitlines() if line[:3] == "| `"]
    return {name: row for row, names in enumerate(places) for name in names}


def imports():
    """Each module's part of the package, with a dotted name that it imports."""
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                prefix = node.module.split(".") if isinstance(node, ast.ImportFrom) else []
                yield from ((part, [*prefix, *alias.name.split(".")]) for alias in node.names)


def test_the_map_has_every_part_and_no_import_leads_down():
    row = rows()
    assert {part for part, _ in imports()} <= set(row)
    ours = {(part, name[1]) for part, name in imports() if name[0] == "tatami_cli"}
    assert len(ours) > 20 and {(part, used) for part, used in ours if row[used] > row[part]} == set()


def test_each_library_is_known_to_one_part():
    assert {(name[0], part) for part, name in imports() if name[0] in OWNERS} == set(OWNERS.items())


METHODS = {"exact": 0, "contraction": 1, "sampling": 2, "workers": 2, "reweighting": 2}


def test_the_methods_know_nothing_of_each_other_or_of_files():
    ours = {(part, name[1]) for part, name in imports() if part in METHODS and name[0] == "tatami_cli"}
    assert {(part, used) for part, used in ours if METHODS.get(used, METHODS[part]) != METHODS[part]} == set()
    assert not {used for _, used in ours} & {"reading", "storage"}


def test_the_contraction_has_one_way_in_and_knows_nothing_of_runs():
    used = {".".join(name[1:3]) for part, name in imports() if part == "contraction" and name[0] == "tatami_cli"}
    records = {name.removeprefix("records.") for name in used if name.startswith("records")}
    assert records == {"anchor", "ladder", "references"}
    asked = {name[2] for part, name in imports() if part != "contraction" and name[:2] == ["tatami_cli", "contraction"]}
    assert asked and asked <= set(contraction.__all__)
    outside = [path for path in PACKAGE.rglob("*.py") if path.parent.name != "contraction"]
    assert [path.name for path in outside if re.search("cutoff|Allowance", path.read_text("utf-8"))] == ["earlier.py"]


def test_nothing_but_the_boundary_compares_its_name():
    texts = [path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")]
    assert not any(re.search(r'[=!]= "(wall|open)"', text) for text in texts)


def test_a_new_boundary_takes_one_entry(monkeypatch, sample):
    monkeypatch.setitem(BOUNDARIES, "three", Boundary("three", 3, lowest_n=None))
    notched = drawn("###.", "####", "####", "####", boundary="three")
    exact, counts = count_exactly(notched), reweight(sample(notched, mcs=1000))
    assert exact.N[-1] == 9 and not counts.warnings
    assert abs(deviations(counts, integers(exact))).max() < 5
    strips = [Region.rectangle(2, length, boundary="three") for length in (3, 4)]
    assert [each.integers for each in count_each(strips)] == [count_exactly(each).integers for each in strips]
