"""The peak of the specific heat of a region that has been contracted at only some betas.

A quartic through the highest value and two on each side of it gives the peak. Its error has three parts: the change to
polynomials through fewer points, the bounds of the values themselves, and any narrower peak that may hide between them.
Such a peak would show in the energy, which falls by the integral of var(N) over beta.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from tatami_cli.model.region import Region
from tatami_cli.results.thermo import Peak, Row
from tatami_cli.support.arrays import Floats

# The error of the interpolation is this many times its change with fewer rows, as for the derivatives of a contraction.
_SAFETY_FACTOR = 3
# In the halls that were surveyed, every change of phase comes before this beta.
_LAST_PEAK = 5
# The numbers below were set by judgement.
# The peak is withheld if the relative error of its height is larger than this.
_MOST_RELATIVE_ERROR = 0.05
# Up to this |J_d| the stripes order at a single peak, as they do at J_d = 0.
_MILD_DIMER_BETA = 1
# A step in beta hides a peak if the mean of var(N) over it is this many times the larger of the values at its ends.
_HIDDEN_PEAK_RATIO = 1.2


def peak_between(rows: Sequence[Row], region: Region, dimer_beta: float) -> Peak | None:
    """Return the highest peak of the specific heat at positive beta, interpolated between the betas of `rows`.

    Each row has the thermodynamics at one beta, from contractions. The result is None if the rows do not
    resolve the peak, or if a higher one may lie elsewhere. A strong J_d, or a tile that is fixed in advance,
    can make a higher peak at any beta. A shape other than a rectangle can make a second peak between two
    ordered phases, so there the rows must reach past that.
    """
    rows = sorted({row.beta: row for row in rows if row.beta > 0}.values())
    betas = np.array([row.beta for row in rows])
    variances, bounds = np.array([row.variance for row in rows]).reshape(-1, 2).T
    heats = betas**2 * variances
    if not len(rows) or not np.isfinite(heats + bounds).all() or not 2 <= (top := int(heats.argmax())) < len(rows) - 2:
        return None
    if abs(dimer_beta) > _MILD_DIMER_BETA or region.placed:
        return None
    if not region.lattice.is_walled_rectangle:
        energies, errors = np.array([row.energy for row in rows]).T
        # These are lower bounds on the mean of var(N) between each row and the next.
        least_means = (-np.diff(energies) - errors[1:] - errors[:-1]) / np.diff(betas)
        hides_a_peak = least_means > _HIDDEN_PEAK_RATIO * np.maximum(variances[1:], variances[:-1])
        if betas[-1] < _LAST_PEAK or hides_a_peak.any():
            return None
    wide, near = slice(top - 2, top + 3), slice(top - 1, top + 2)
    grid = np.linspace(betas[top - 1], betas[top + 1], 2001)

    def curve(chosen: slice, values: Floats) -> Floats:
        return Polynomial.fit(betas[chosen], values[chosen], len(betas[chosen]) - 1)(grid)

    fine = curve(wide, heats)
    rougher = [curve(chosen, heats) for chosen in (near, slice(top - 2, top + 2), slice(top - 1, top + 3))]
    from_bounds = sum(abs(curve(wide, each)) for each in np.diag(betas**2 * bounds)[wide])
    before, after = rows[top - 1].energy, rows[top + 1].energy
    fall = np.sum((fine / grid**2)[1:] + (fine / grid**2)[:-1]) / 2 * (grid[1] - grid[0])
    hidden = max(abs(before.value - after.value - fall) - before.error - after.error, 0) / fall
    errors = _SAFETY_FACTOR * (abs(fine - np.array(rougher)).max(axis=0) + hidden * fine) + from_bounds
    # The true peak lies where the upper edge of this band passes the highest point of its lower edge.
    possible = np.flatnonzero(fine + errors >= (fine - errors).max())
    height, place = fine.max(), grid[fine.argmax()]
    height_err = max((fine + errors).max() - height, height - (fine - errors).max())
    if height_err > _MOST_RELATIVE_ERROR * height:
        return None
    return Peak(
        float(place), float(abs(grid[possible] - place).max() + grid[1] - grid[0]), float(height), float(height_err)
    )
