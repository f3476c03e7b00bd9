"""The free energy per length of a region's boundary, from ln Z of regions of one shape and several sizes.

For a region with the area `cells` and a boundary of the length p,

    ln Z = f cells + C p + D + rest.

In the disordered fluid the rest dies within some correlation lengths. In the ordered phase of diagonal
stripes, and at the transition, it fades far more slowly, or grows as ln p, as it does for the tatami
tilings (N = 0). So small regions only spoil a fit, and the equation is solved for just as many of the
largest as it has unknowns. It is then solved again with one more region and a term E ln p. How far that
term moves a value estimates its finite-size error, which is called its drift.

E changes its sign as the regions outgrow the correlation length, and so may be small by accident. The drift
therefore takes the largest of three values of |E|: that of these regions, that of the next smaller ones,
and that of the tatami tilings. The last is used in the ordered phase, and also near it if there is no
smaller region.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import log

import numpy as np

from tatami_cli.model.couplings import ORDERING_BETA, disordered_beta, ordering_shift
from tatami_cli.results.thermo import Value
from tatami_cli.results.walls import LnZ, LnZCurve, WallFit, WallScaling
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import TatamiError, counted

# Each further region of a fit has about this fraction of the last one's p. Closer sizes would magnify the errors of
# ln Z, and smaller ones the rest. It was set by judgement.
_SIZE_RATIO = 0.75
# An error has so many times the drift, since the rest is not exactly a logarithm. It was set by judgement.
_MARGIN = 2
# This is E for the tatami tilings of squares, whose closed form grows as p 2^(p / 4).
_E_OF_STRIPES = 1.0
# Couplings that agree to so many decimals are the same, whether a list or a range has made them.
_DECIMALS = 10


def study_walls(curves: Sequence[LnZCurve], min_p: int, left_out: Sequence[ResultWarning] = ()) -> WallScaling:
    """Fit ln Z = f cells + C p + D, where p is the boundary length, to find the free energy of a wall.

    There is one fit for each family of regions of one shape or label, at each pair (beta, J_d). Regions with p
    below `min_p` are listed, but not fitted. Where several results have the same region and couplings, the
    most precise is used.
    """
    planes: dict[tuple[float, float], LnZ] = {}
    families: dict[tuple[str, float, float], dict[object, LnZ]] = defaultdict(dict)
    tori = {}
    for point in sorted((point for curve in curves for point in curve.points), key=lambda point: abs(point.error)):
        couplings = round(point.dimer_beta, _DECIMALS) + 0.0, round(point.beta, _DECIMALS) + 0.0
        if point.region.is_plane:
            planes.setdefault(couplings, point)
        elif point.region.rim.is_torus:
            tori[str(point.region)] = f"The {point.region} is left out, since it has no wall; use `tatami transition`."
        else:
            families[(point.region.family, *couplings)].setdefault(point.region.identity, point)
    if not families:
        raise TatamiError("there is nothing to fit, since these results have no ln Z of a region with a boundary")
    fits = [
        _fit(family, beta, dimer_beta, list(points.values()), planes.get((dimer_beta, beta)), min_p)
        for (family, dimer_beta, beta), points in sorted(families.items())
    ]
    warnings = [warning for curve in curves for warning in curve.warnings]
    warnings += [*left_out, *(ResultWarning(Code.NO_COUNT, message) for message in tori.values())]
    for family, lacking in Counter(fit.family for fit in fits if not fit.C).items():
        warnings.append(
            ResultWarning(
                Code.NO_FIT,
                f"The family {family} has no fit at {counted(lacking, 'pair')} of couplings. To see the drift "
                "with size, a fit needs ln Z of four regions that grow in both directions, or of three and the plane; "
                "add those.",
            )
        )
    return WallScaling(fits, warnings)


def _fit(family: str, beta: float, dimer_beta: float, points: list[LnZ], plane: LnZ | None, min_p: int) -> WallFit:
    points = sorted(points, key=lambda point: point.p)
    unfitted = WallFit(family, beta, dimer_beta, points, [], plane is not None)
    needed = 3 if plane else 4
    chosen = _largest([point for point in points if point.p >= min_p], needed + 1)
    if len(chosen) < needed:
        return unfitted
    design, ln_z, errors = _equations(plane, chosen[:needed])
    # The cells of strips of one width are linear in p, so their wall cannot be told from their bulk.
    if np.linalg.matrix_rank([(each.region.cells, each.p, 1) for each in chosen[:3]]) < 3:
        return unfitted
    weights = np.linalg.inv(design)
    # With no region to spare, E is estimated only once. That suffices only where correlations are sure to be short.
    trusted_up_to = disordered_beta(dimer_beta) if len(chosen) == needed else ORDERING_BETA + ordering_shift(dimer_beta)
    sizes_of_e = [abs(weights[3] @ ln_z), _E_OF_STRIPES * (beta > trusted_up_to)]
    if len(chosen) > needed:
        sizes_of_e.append(_least_e(*_equations(plane, chosen[1:])))
    values, shifts_by_e = np.linalg.solve(design[:3, :3], np.column_stack([ln_z, design[:, 3]])[:3]).T
    bounds = _MARGIN * max(sizes_of_e) * abs(shifts_by_e) + abs(weights[:3]) @ errors
    bulk, c, d = map(Value, values.tolist(), bounds.tolist())
    return replace(unfitted, fitted=chosen, bulk=Value(plane.value, plane.error) if plane else bulk, C=c, D=d)


def _largest(points: list[LnZ], most: int) -> list[LnZ]:
    """Choose up to `most` regions for a fit: the largest, and then others that are well spaced below it in size.

    `points` has the ln Z of each region, in ascending order of the boundary length p.
    """
    by_p = {point.p: point for point in points}
    chosen = [by_p.pop(points[-1].p)] if points else []
    while by_p and len(chosen) < most:
        wanted = _SIZE_RATIO * chosen[-1].p
        chosen.append(by_p.pop(min(by_p, key=lambda p: abs(p - wanted))))
    return sorted(chosen, key=lambda point: -point.p)


def _equations(plane: LnZ | None, points: list[LnZ]) -> tuple[Floats, Floats, Floats]:
    """Return four linear equations ln Z = f cells + C p + D + E ln p, as (matrix, values of ln Z, their errors).

    The unknowns are f, C, D and E. Each of the `points` is a region with the boundary length p, and gives one
    equation. If the infinite lattice's ln Z for each cell is given as `plane`, the first equation sets f to it.
    """
    rows = [(1.0, 0.0, 0.0, 0.0, plane.value, plane.error)] if plane else []
    rows += [(each.region.cells, each.p, 1, log(each.p), each.value, each.error) for each in points]
    table = np.array(rows)
    return table[:, :4], table[:, 4], abs(table[:, 5])


def _least_e(design: Floats, ln_z: Floats, errors: Floats) -> float:
    """Solve ln Z = f cells + C p + D + E ln p for E, and return |E| less the most that the errors of ln Z explain.

    Here p is a region's boundary length, and `design` is the matrix of the equations, with one for each ln Z.
    """
    weights = np.linalg.pinv(design)[3]
    return float(abs(weights @ ln_z) - abs(weights) @ errors)
