"""The thermodynamics of the infinite lattice, with an error for each value.

ln Z and the expectation values come from the stable phase at each pair of couplings. The specific heat, the
compressibility and the susceptibility are its `responses`.
"""

from collections.abc import Sequence
from functools import partial
from math import inf

from tatami_cli.model.couplings import Couplings
from tatami_cli.model.region import Region
from tatami_cli.plane.convergence import converged_phases, estimate, estimate_order
from tatami_cli.plane.length import estimate_length
from tatami_cli.plane.measure import ORDER_PARAMETERS
from tatami_cli.plane.naming import name_of_phase
from tatami_cli.plane.responses import susceptibility, variance_of_dimers, variance_of_energy
from tatami_cli.results.quantities import OF_THE_PLANE
from tatami_cli.results.thermo import UNKNOWN, Row, Thermodynamics, Value
from tatami_cli.support.arrays import Floats
from tatami_cli.support.machine import one_blas_thread
from tatami_cli.support.tasks import CarryOut, Stepped, Task

# The numbers below were set by judgement.
# By default the bond dimension grows until ln Z for each cell has this error, or until it reaches this limit.
TOLERANCE, MOST_BOND_DIMENSION = 1e-8, 96

_NO_OTHERS = dict.fromkeys(["dimer_variance", *ORDER_PARAMETERS, *OF_THE_PLANE], UNKNOWN)


@one_blas_thread()  # SciPy loads a BLAS of its own, which the caller's limit on threads has not seen.
def plane_thermodynamics(
    betas: Floats,
    dimer_betas: Sequence[float],
    tolerance: float | None,
    do: CarryOut,
    most_bond_dimension: int = MOST_BOND_DIMENSION,
) -> list[Thermodynamics]:
    """Return the thermodynamics of the infinite lattice at these betas, with one result for each J_d.

    Each pair of couplings is a task of its own. If the work is stopped, the results hold the rows that were finished.
    """
    tolerance = tolerance or TOLERANCE
    rows: dict[Couplings, Row] = {}
    grid = [[Couplings(beta, dimer_beta) for beta in betas.tolist()] for dimer_beta in dimer_betas]
    do(
        [
            Task(
                "solving",
                f"beta = {couplings.beta:g}",
                partial(solve, couplings, tolerance, most_bond_dimension=most_bond_dimension),
                abandon=lambda: None,
                enter=partial(rows.__setitem__, couplings),
            )
            for line in grid
            for couplings in line
        ]
    )
    return [
        Thermodynamics.of_rows(Region.plane(), dimer_beta, finished, tolerance)
        for dimer_beta, line in zip(dimer_betas, grid, strict=True)
        if (finished := [rows[couplings] for couplings in line if couplings in rows])
    ]


def solve(
    couplings: Couplings, tolerance: float, stepped: Stepped, most_bond_dimension: int = MOST_BOND_DIMENSION
) -> Row:
    """Return ln Z, the energy and the other thermodynamic values of the infinite lattice at one (beta, J_d).

    The bond dimension grows until ln Z meets `tolerance`, but not past `most_bond_dimension`. A value that
    cannot be determined reliably has an infinite error.
    """
    if not (phases := converged_phases(couplings, tolerance, most_bond_dimension, stepped)):
        return Row(couplings.beta, UNKNOWN, UNKNOWN, UNKNOWN, UNKNOWN, _NO_OTHERS)
    ln_z, energy, dimers = (estimate(phases, name) for name in ("ln_z", "energy", "dimers"))
    row = Row(couplings.beta, ln_z, UNKNOWN, UNKNOWN, UNKNOWN, _NO_OTHERS, states=phases[0].last.bond_dimension)
    if energy.error + dimers.error == inf:  # Many states have nearly this ln Z, and any of them may be the right one.
        return row
    others = _NO_OTHERS | {name: estimate_order(phases, name) for name in ORDER_PARAMETERS} | estimate_length(phases)
    phase = name_of_phase(others, 1 - 2 * dimers.value, couplings.beta)
    if couplings.is_close_packed:
        dimers, others["dimer_variance"] = Value(1 / 2, 0), Value(0, 0)
    else:
        others["dimer_variance"] = variance_of_dimers(phases, stepped)
    others["susceptibility"] = susceptibility(phases, stepped)
    return row._replace(
        energy=energy, variance=variance_of_energy(phases, stepped), dimers=dimers, others=others, phase=phase
    )
