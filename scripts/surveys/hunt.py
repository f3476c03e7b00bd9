"""Climbs towards regions and couplings at which a contraction lies outside its stated error.

A climb starts from a case of tests/data/dropped.json, or from the worst of a few random ones. It changes a cell, a tile
or a coupling, and keeps the change unless the error of ln Z, over its stated error, has fallen by much. Where it ends,
the energy, the dimers and the map are held to the truth as well.

Wide regions are taken within walls at beta = 40, where the truth is the exact g(0). For narrow ones it is a sum with
nothing cut. `--truth FILE.py` takes that from another program, and then reaches 14 cells across instead of 10. Its
function `solve(rows, beta, j_d, boundary)` must return a dict with `ln_Z`, `energy`, `dimers` and `grids`.

Exits with 1 if a value is outside its error, or if under nine in ten requests get an answer.
"""

import argparse
import json
import os
import runpy
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from math import log
from typing import Any, NamedTuple
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from scripts.harness import ROOT, markdown
from tatami_cli import Region, TatamiError, local_means, thermo
from tatami_cli.contraction import Contractor, sampled_totals
from tatami_cli.contraction.network import Network
from tatami_cli.contraction.uncut import Uncut
from tatami_cli.exact.by_diagonals.if_cheap import count_if_cheap
from tatami_cli.model.couplings import Couplings
from tatami_cli.support.choice import Quote

KNOWN = json.loads((ROOT / "tests/data/dropped.json").read_text())
KINDS = ["known", "notched", "slanting", "open", "holes", "placed", "wide notched", "wide slanting", "rectangle"]
FROZEN_BETA = 40.0
WORK = 3e8  # a few seconds; contractions may take five times as much, of which they mostly use little
ROUNDING = 1e-11  # of the truth, for each unit of ln Z
Solve = Callable[..., dict[str, Any]]


class Case(NamedTuple):
    marks: np.ndarray
    boundary: str
    beta: float
    dimer_beta: float
    tolerance: float
    is_mirrored: bool = False  # its right half is kept as the mirror image of its left half

    @property
    def region(self) -> Region:
        return Region.from_rows(map("".join, self.marks), boundary=self.boundary)

    @property
    def is_wide(self) -> bool:
        return min(self.marks.shape) > 16


def with_nothing_cut(rows: list[str], beta: float, dimer_beta: float, boundary: str) -> dict[str, Any]:
    region = Region.from_rows(rows, boundary=boundary)
    if not Uncut.fits(network := Network(region.lattice, dimer_beta), beta):
        raise TatamiError("too wide")
    found = local_means(region, beta, dimer_beta)
    grids = np.nan_to_num([found.monomer, found.east, found.south, found.broken])
    energy = grids[3].sum() if boundary == "wall" else np.nan  # the faces above and left of an open rim have no cell
    return {"ln_Z": Uncut(network, beta).ln_z, "energy": energy, "dimers": grids[1:3].sum(), "grids": grids}


def fresh_case(kind: str, widest: int, rng: np.random.Generator) -> Case:
    tolerance, is_wide = float(rng.choice([1e-2, 1e-3, 1e-4, 1e-4, 1e-6])), kind.startswith("wide")
    if kind == "known":
        known = KNOWN[rng.choice([name for name in KNOWN if not name.startswith("steps")])]
        marks = np.array(list(map(list, known["mask"])))
        return Case(marks, known["boundary"], known["beta"], known["dimer_beta"], tolerance)
    shape = rng.integers(24, 44, 2) if is_wide else (rng.integers(7, 25), rng.integers(6, widest + 1))
    y, x = (abs(2 * np.arange(side) + 1 - side) / side for side in shape)
    marks, depth = np.full(shape, "#"), np.minimum.outer((1 - y) * shape[0], (1 - x) * shape[1]) / 2
    if kind == "rectangle":
        return Case(marks, "wall", round(rng.uniform(-15, 30), 1), round(rng.uniform(-25, 20), 1), tolerance)
    if kind.endswith("slanting") or (kind == "open" and rng.random() < 0.3):
        power = rng.choice([1, 1.5, 2])
        marks[np.add.outer(y**power, x**power) > rng.uniform(1, 1.5)] = "."
    if kind.endswith("notched") or rng.random() < 0.3:
        marks[rng.random(shape) < rng.uniform(0.2, 0.6) * 0.3 ** (depth - 0.5)] = "."
    if kind in ("holes", "open", "placed"):
        marks[rng.random(shape) < rng.choice([0.01, 0.04, 0.08]) * (kind == "holes" or rng.random() < 0.5)] = "."
    for _ in range(rng.integers(1, 6) if kind == "placed" else 0):
        place_a_tile(marks, rng)
    beta = float(rng.choice([3, 4, 5, 6, 8, 12, 20, -3, -6, -12, -18]))
    # At negative beta, the phases compete where J_d is near beta or a little below it.
    dimer_beta = float(rng.choice([0, 0, 0.4, 3, 8, -3, -8, -16] if beta > 0 else [0, 2, beta, 1.1 * beta, beta - 4]))
    couplings = (FROZEN_BETA, 0.0) if is_wide else (beta, dimer_beta)
    case = Case(
        marks, "open" if kind == "open" else "wall", *couplings, tolerance, kind != "placed" and rng.random() < 0.4
    )
    return mirrored(case)


def place_a_tile(marks: np.ndarray, rng: np.random.Generator) -> None:
    (y, x), kind = rng.integers(marks.shape), rng.integers(3)
    spot = marks[y : y + 1 + (kind == 2), x : x + 1 + (kind == 1)]
    if (spot == "#").all() and spot.size == 1 + (kind > 0):
        spot.flat = list(["o", "<>", "^v"][kind])


def mirrored(case: Case) -> Case:
    if case.is_mirrored:
        half = case.marks.shape[1] // 2
        case.marks[:, -half:] = case.marks[:, :half][:, ::-1]
    return case


def changed(case: Case, rng: np.random.Generator) -> Case:
    marks, choice = case.marks.copy(), rng.random()
    if choice < 0.1:
        return case._replace(tolerance=float(np.clip(case.tolerance * 10 ** rng.uniform(-1, 1), 1e-7, 0.03)))
    if choice < 0.3 and not case.is_wide:
        beta, dimer_beta = np.round(np.array([case.beta, case.dimer_beta]) * rng.normal(1, 0.06, 2), 2).tolist()
        return case._replace(beta=beta, dimer_beta=dimer_beta)
    if choice < 0.45 and np.isin(marks, list("o<^")).any():
        place_a_tile(marks, rng)
    else:  # Cells beside a wall or a hole are changed far more often than others.
        walls = np.pad(marks == ".", 1, constant_values=True)
        is_beside = walls[:-2, 1:-1] | walls[2:, 1:-1] | walls[1:-1, :-2] | walls[1:-1, 2:]
        odds = np.isin(marks, list("#.")) * np.where(is_beside, 1, 0.002 if case.is_wide else 0.2)
        for place in rng.choice(marks.size, rng.integers(1, 4), p=(odds / odds.sum()).ravel()):
            marks.flat[place] = "#" if marks.flat[place] == "." else "."
    return mirrored(case._replace(marks=marks))


class Hunt:
    def __init__(self, solve: Solve) -> None:
        self._solve = solve
        self.ratios: dict[tuple[str, str], list[float]] = defaultdict(list)  # error / stated error; NaN for no answer

    def _truth(self, case: Case) -> dict[str, Any] | None:
        region = case.region
        if case.is_wide:
            counts = count_if_cheap(region.lattice, 0, WORK / 3, 1e9, lambda: None)
            return {"ln_Z": log(counts[0])} if counts else None
        with suppress(TatamiError):
            return self._solve(region.lines(), case.beta, case.dimer_beta, case.boundary)
        return None

    def _enter(self, kind: str, what: str, case: Case, ratio: float) -> float:
        self.ratios[kind, what].append(ratio)
        if ratio > 1:
            described = case._replace(marks=list(map("".join, case.marks)))._asdict()
            print(json.dumps({"what": what, "ratio": round(ratio, 2), **described}), flush=True)
        return float(np.nan_to_num(ratio))

    def score(self, kind: str, case: Case) -> float:
        """The error of ln Z over its stated error, by the route that `thermo` takes. It is 0 if there is no answer."""
        if not (truth := self._truth(case)):
            return 0
        found = Contractor(case.region, 5 * WORK, dimer_beta=case.dimer_beta).ln_z({case.beta: case.tolerance})
        what, value, error = "ln Z", *(found[0][1:] if found else (np.nan, np.inf))
        if error > 0.1:
            drawn = sampled_totals(
                case.region.lattice, Couplings(case.beta, case.dimer_beta), case.tolerance, WORK, lambda: None
            )
            what, value, error = "ln Z by draws", *(drawn.ln_z if drawn else (np.nan, np.inf))
        return self._enter(kind, what, case, abs(value - truth["ln_Z"]) / (error + ROUNDING * abs(truth["ln_Z"])))

    def check_the_rest(self, kind: str, case: Case) -> None:
        if case.is_wide or not (truth := self._truth(case)):
            return
        couplings = {"beta": case.beta, "dimer_beta": case.dimer_beta, "tolerance": max(case.tolerance, 1e-4)}
        # The methods that cut nothing are barred, since it is the contractions that are hunted.
        with (
            patch.object(Uncut, "fits", return_value=False),
            patch("tatami_cli.api.thermo.rows_by_transfer", return_value=Quote(np.inf, None)),
            patch("tatami_cli.api.thermo.WORK", 10 * WORK),
        ):
            ratios = dict.fromkeys(["energy", "dimers", "map"], np.nan)
            with suppress(TatamiError):
                (row,) = thermo(case.region, **couplings, threads=1)
                for name in ("energy", "dimers"):
                    (value,), (error,) = row.with_error(name)
                    ratios[name] = np.nan_to_num(abs(value - truth[name])) / (error + 1e-9)
            with suppress(TatamiError):
                found = local_means(case.region, **couplings)
                grids = np.array([found.monomer, found.east, found.south, found.broken])
                ratios["map"] = np.nanmax(abs(grids - truth["grids"])) / found.error
        for name, ratio in ratios.items():
            self._enter(kind, name, case, float(ratio))

    def climb(self, kind: str, starts: Iterator[Case], steps: int, rng: np.random.Generator) -> None:
        scored = [(self.score(kind, case), case) for case in starts]
        height, case = max(scored, key=lambda each: each[0])
        for _ in range(steps - len(scored)):
            other = changed(case, rng)
            if (new := self.score(kind, other)) >= 0.9 * height:
                height, case = new, other
        self.check_the_rest(kind, case)
        print(f"A climb among {kind} regions has reached {height:.2f}.", file=sys.stderr, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--climbs", type=int, default=72)
    parser.add_argument("--steps", type=int, default=30, help="tries in each climb")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--kinds", nargs="*", default=KINDS, choices=KINDS)
    parser.add_argument("--truth")
    options = parser.parse_args()
    hunt, widest = (
        Hunt(runpy.run_path(options.truth)["solve"] if options.truth else with_nothing_cut),
        14 if options.truth else 10,
    )
    for seed in range(options.first_seed, options.first_seed + options.climbs):
        rng, kind = np.random.default_rng(seed), options.kinds[seed % len(options.kinds)]
        starts = (fresh_case(kind, widest, rng) for _ in range(1 if kind == "known" else options.steps // 4))
        hunt.climb(kind, starts, options.steps, rng)
    rows = [
        [*key, len(own), int(np.isnan(own).sum()), f"{np.nanmedian([0, *own]):.2f}", f"{np.nanmax([0, *own]):.2f}"]
        for key, own in sorted(hunt.ratios.items())
    ]
    print(markdown(["regions", "value", "tries", "no answer", "median error / stated error", "largest"], rows))
    ratios = np.concatenate(list(hunt.ratios.values()))
    sys.exit(bool(np.nanmax(ratios) > 1 or np.isnan(ratios).mean() > 0.1))


if __name__ == "__main__":
    main()
