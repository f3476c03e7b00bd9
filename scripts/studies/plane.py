"""The infinite lattice: the results of docs/results.md, and checks of the method."""

import argparse
import os
import tempfile
from itertools import permutations, product
from math import ceil, exp, inf, log, sqrt
from pathlib import Path
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.sparse import coo_array, diags
from scipy.sparse.linalg import LinearOperator, eigs, eigsh

import tatami_cli as tatami
from scripts.harness import ROOT, markdown, show
from tatami_cli.display import figures
from tatami_cli.display.forms import in_brackets
from tatami_cli.model.couplings import Couplings
from tatami_cli.plane import transition as search
from tatami_cli.plane.finite_entanglement import collapse
from tatami_cli.plane.length import least_rate
from tatami_cli.plane.phases import FixedPoint, Phase
from tatami_cli.plane.tangent import Canonical, Window
from tatami_cli.plane.thermo import solve
from tatami_cli.plane.transition import plane_transitions
from tatami_cli.results.thermo import Row
from tatami_cli.results.transition import CollapsePoint, PlaneTransitions
from tatami_cli.support.tasks import one_by_one

DIMER_BETAS = [-12, -8, -5, -3, -1.5, 0, 2, 5]
FINE_STATES = 128
TORI = [(2.5, 128), (3.1, 192)]  # beta, and a side of several correlation lengths


def transitions(dimer_betas: list[float], *states: int) -> PlaneTransitions:
    print(markdown(["J_d", "beta_c", "c", "nu", "eta"], []), end="")
    points = []
    for dimer_beta in dimer_betas:
        (point,) = plane_transitions([dimer_beta], one_by_one, *states).transitions
        show(dimer_beta, *map(in_brackets, point[1:-1:2], point[2:-1:2]))
        points.append(point)
    return PlaneTransitions(tuple(points), ())


def line() -> None:
    figures.save(figures.phase_boundary(transitions(DIMER_BETAS)), ROOT / "docs/figures/phase-boundary.png")


def fine() -> None:
    transitions([0], FINE_STATES)


def rulers() -> None:
    """The fit at J_d = 0, with three lengths in turn as the size of the system. Scaling allows any of them."""
    by_point, plain = {}, search.collapse_point

    def recorded(beta: float, found: FixedPoint) -> CollapsePoint:
        by_point[point := plain(beta, found)] = found
        return point

    with patch.object(search, "collapse_point", recorded):
        (fit,) = plane_transitions([0], one_by_one).transitions
    print(markdown(["1 / length", "beta_c", "c", "nu", "eta"], []), end="")
    for name, rate in [
        ("e1", lambda found: found.spectrum.rates[0]),
        ("extrapolated", least_rate),
        ("e3 - e1", lambda found: found.spectrum.rates[2] - found.spectrum.rates[0]),
    ]:
        points = [point._replace(correlation_length=1 / rate(by_point[point])) for point in fit.points]
        show(name, *map(in_brackets, *collapse(points)))


def diagram() -> None:
    """The phases at 400 pairs of couplings."""
    couplings = {"beta": np.arange(-10, 10) / 2, "dimer_beta": np.arange(-14, 6)}
    scan = tatami.thermo(tatami.Region.plane(), **couplings, tolerance=1e-4, states=16, threads=1)
    figures.save(tatami.figure(scan, panels=["phase"]), ROOT / "docs/figures/phases.png")


def gap_of_the_transfer_operator(point: FixedPoint, width: int) -> float:
    """Return the rate at which a uniform change of the boundary MPS decays in two steps, which are sqrt(2) apart.

    In the fluid this is the true rate of decay along either diagonal. It converges quickly with the bond dimension.
    """
    mps, step = point.mps, point.bulk.step[0]
    sites = [[Canonical(*each)] for each in zip(mps.a_l, mps.a_c, mps.a_r, strict=True)]
    windows = [Window(step, sites[s], sites[1 - s], width) for s in (0, 1)]

    def two_steps(vector: np.ndarray) -> np.ndarray:
        tensor = vector.reshape(mps.a_c[0].shape)
        for window in windows:
            tensor = window.stepped(dict.fromkeys(range(width), (tensor, step)))[width // 2]
        return tensor.ravel()

    size = mps.a_c[0].size
    values = eigs(LinearOperator((size, size), two_steps, dtype=float), 2, ncv=14, tol=1e-4)[0]
    return -log(abs(values).max())


def lengths() -> None:
    """The extrapolated correlation length, beside that from the gap of the transfer operator with 16 states."""
    print(markdown(["beta", "J_d", "extrapolated", "from the gap"], []), end="")
    for beta, dimer_beta in [(1, 0), (2, 0), (2.5, 0), (0, -6)]:
        couplings = Couplings(beta, dimer_beta)
        length = solve(couplings, 1e-8, lambda: None).others["correlation_length"]
        phase = Phase(couplings, True, lambda: None)
        for states in (4, 8, 16):
            phase.refine(states)
        gap = gap_of_the_transfer_operator(phase.fixed_points[-1], width=8 * ceil(1 + length.value))
        show(beta, dimer_beta, in_brackets(*length), f"{sqrt(2) / gap:.4g}")


def heat() -> None:
    squares, betas = map(tatami.Region.square, (8, 16, 32)), np.arange(10, 41) / 10
    curves = [
        *tatami.thermo(*squares, beta=betas, tolerance=1e-3, threads=1),
        *tatami.thermo(tatami.Region.plane(), beta=betas, tolerance=1e-6, threads=1),
    ]
    figures.save(tatami.figure(curves, panels=["heat"]), ROOT / "docs/figures/thermo.png")


def slopes(beta: float, states: list[int]) -> tuple[float, float]:
    """Near close packing: against ln(correlation length), 6 x the entanglement and -ln(columns)."""
    phase = Phase(Couplings(beta, -24), True, lambda: None)
    for each in [4, 6, *states]:
        phase.refine(each, 1e-6)
    found = [each for each in phase.fixed_points[2:] if each.mps.change < 1e-4]
    ln_lengths = [log(each.spectrum.length) for each in found]
    values = [(6 * each.spectrum.entanglement, -log(each.measured.columns + 1e-300)) for each in found]
    return tuple(np.polyfit(ln_lengths, values, 1)[0])


def attractive() -> None:
    """Free dimers have c = 1. At the Kosterlitz-Thouless point the columns have the dimension 1/8, which Alet and
    others (arXiv:cond-mat/0607747) put near beta = -1 / 0.65."""
    print(markdown(["beta", "c", "dimension of the columns"], []), end="")
    for beta in (0, -1.2, -1.3, -1.4, -1.5, -1.54, -1.6, -1.7):
        charge, dimension = slopes(beta, [8, 12, 16, 20, 24, 32, 40])
        show(beta, f"{charge:.2f}", f"{dimension:.3f}" if beta else "")


def tori() -> None:
    print(markdown(["beta", "side", "quantity", "plane", "torus"], []), end="")
    for beta, side in TORI:
        with tempfile.TemporaryDirectory() as folder:
            region, ladder = tatami.Region.square(side, boundary="torus"), {"betas": [beta - 0.005, beta, beta + 0.005]}
            settings = {"mcs": 4000, "warmup": 150_000 if beta > 3 else 10_000, "chains": 20, "check": False}
            path = tatami.run(region, Path(folder) / "run.h5", ladder=ladder, seed=1, threads=1, **settings)
            sampled, plane = tatami.thermo(path, tatami.Region.plane(), beta=beta, threads=1)
        for name in ("energy", "heat", "order"):
            show(beta, side, name, *(in_brackets(*np.ravel(each.as_shown(name))) for each in (plane, sampled)))
        if plane.phase is not None and plane.phase[0] == "fluid":
            of_the_torus = side**2 * np.ravel(sampled.with_error("order"))
            show(
                beta,
                side,
                "susceptibility",
                in_brackets(*np.ravel(plane.with_error("susceptibility"))),
                in_brackets(*of_the_torus),
            )


def errors() -> None:
    """The change with twice the states, over the stated error."""
    others = ["order", "stripes", "columns", "nematic", "dimer_variance", "susceptibility", "correlation_length"]
    names = ["ln Z", "energy", "heat", "dimers", *others]
    print(markdown(["beta", "J_d", "states", *names], []), end="")
    repulsive = [(beta, 0) for beta in (1, 2, 2.5, 2.8, 2.9, 3, 3.1, 3.5, 5)]
    for beta, dimer_beta in [*repulsive, (2, -1), (1, -6), (3, -6), (6, 6), (-2, -5), (-2, -8), (-4, -4.5)]:
        rows = {states: solve(Couplings(beta, dimer_beta), 0, lambda: None, states) for states in (12, 24, 48)}
        values = {states: [*row[1:5], *(row.others[name] for name in others)] for states, row in rows.items()}
        for states in (12, 24):
            pairs = zip(values[states], values[2 * states], strict=True)
            show(beta, dimer_beta, states, *(f"{abs(a.value - b.value) / a.error:.2f}" for a, b in pairs))


def long_rods(beta: float, dimer_beta: float, ring: int = 16) -> tuple[float, float]:
    """Returns ln Z and the dimers for each cell, in the limit of long rods of dimers that all lie one way.

    A row then hardly differs from the one before, so the transfer matrix is 1 + H. H adds or removes a dimer with the
    weight exp(beta / 2) of a rod's end, and counts beta - J_d for each dimer. It is diagonalised on a ring.
    """
    rows = [row for row in range(2**ring) if not row & (row >> 1 | (row & 1) << ring - 1)]
    numbers, dimers = {row: number for number, row in enumerate(rows)}, np.array([row.bit_count() for row in rows])
    flips = [(numbers[row], numbers[row ^ 2**x]) for row in rows for x in range(ring) if row ^ 2**x in numbers]
    end = exp(beta / 2)
    hamiltonian = coo_array((np.ones(len(flips)), np.transpose(flips))) + diags(dimers * (beta - dimer_beta) / end)
    (value,), vector = eigsh(hamiltonian, 1, which="LA")
    return end * value / ring - beta, vector[:, 0] ** 2 @ dimers / ring


def is_below_the_tangent(row: Row, other: Row, more_dimer_beta: float) -> bool:
    """ln Z is convex in both couplings, so no other row may lie below this row's tangent plane."""
    steps = [(row.energy, other.beta - row.beta), (row.dimers, more_dimer_beta)]
    tangent = row.ln_Z.value - row.ln_Z.error - sum(mean.value * step + mean.error * abs(step) for mean, step in steps)
    return sum(other.ln_Z) < tangent


def extremes(states: int = 12) -> None:
    """Hunts for values outside their errors at extreme couplings, and most closely where rods condense.

    Rods across the others add to the ln Z of `long_rods`, so that is only a lower bound, up to terms in exp(beta). They
    are rare where J_d < beta, and there the dimers are compared too.
    """
    rods = [(beta, beta - x * exp(beta / 2)) for beta in (-46, -35, -26, -19, -14) for x in (-40, -2, 0.3, 2, 8, 300)]
    points = [*rods, *product((-50, -9, -2.5, 1, 6.5, 9, 13, 19, 45), (-50, -9, 0, 11, 38))]
    rows = {point: solve(Couplings(*point), 1e-8, lambda: None, states) for point in points}
    wrong = {one for one, two in permutations(rows, 2) if is_below_the_tangent(rows[one], rows[two], two[1] - one[1])}
    for beta, dimer_beta in rods:
        row, (ln_z, dimers), end = rows[beta, dimer_beta], long_rods(beta, dimer_beta), exp(beta / 2)
        is_off = dimer_beta < beta and abs(row.dimers.value - dimers) > row.dimers.error + 2 * end
        if is_off or sum(row.ln_Z) < ln_z - end**2 - (beta - dimer_beta) ** 2 * min(dimers, 0.5 - dimers):
            wrong.add((beta, dimer_beta))
    print(markdown(["couplings", "points", "with ln Z", "with the energy", "with the heat", "wrong"], []), end="")
    for name, own in [("rods", rods), ("others", points[len(rods) :])]:
        given = (sum(rows[point][column].error < inf for point in own) for column in (1, 2, 3))
        show(name, len(own), *given, sorted(wrong.intersection(own)) or "none")


def main() -> None:
    parts = {
        part.__name__: part for part in (line, fine, rulers, diagram, lengths, heat, attractive, tori, errors, extremes)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"of {', '.join(parts)}")
    for name in parser.parse_args().parts:
        parts[name]()
        print()


if __name__ == "__main__":
    main()
