"""The boundaries, and the layout of a sweep by diagonals."""

import ast

import numpy as np
from known import ROOT

from tatami_cli import Region
from tatami_cli.model.boundary import BOUNDARIES
from tatami_cli.model.diagonals import Diagonals, Tile


def compared_names(source):
    """Return the names of boundaries that stand in a comparison or a `case`, alone or in a collection."""
    tests = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Compare | ast.MatchValue)]
    constants = {part.value for test in tests for part in ast.walk(test) if isinstance(part, ast.Constant)}
    return constants & set(BOUNDARIES)


def test_only_the_module_of_boundaries_compares_their_names():
    assert compared_names('a == "torus" or b not in ("open", "wall")') == {"torus", "open", "wall"}
    package = ROOT / "tatami_cli"
    paths = set(package.rglob("*.py")) - {package / "model/boundary.py"}
    assert [path for path in paths if compared_names(path.read_text("utf-8"))] == []


def test_the_tiles_of_a_sweep_become_dimers_on_their_own_cells():
    lattice = Region.from_rows(["###", "##."]).lattice
    sweep = Diagonals.of(lattice.cells, lattice.faces)
    top, left = np.argwhere(lattice.cells)[0]
    corner = top * lattice.cells.shape[1] + left
    tiles = np.zeros((2, len(sweep.columns)), np.uint8)
    tiles[1, sweep.places == corner], tiles[1, sweep.places == corner + 1] = Tile.SOUTH, Tile.EAST
    assert np.argwhere(sweep.dimers(tiles)).tolist() == [[1, 0, top, left + 1], [1, 1, top, left]]
