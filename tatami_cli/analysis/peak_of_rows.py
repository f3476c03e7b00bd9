"""The peak of the specific heat, between the beta at which a region has been contracted."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from tatami_cli.model.region import Region
from tatami_cli.results.thermo import Peak, Row
from tatami_cli.support.arrays import Floats

_MARGIN = 3  # of an error, over the change that one more pair of rows makes, as for the steps of a derivative
_ROUGHEST = 0.05  # of the height; rows that leave it less sure do not resolve the peak
_MILD_DIMER_BETA = 1  # up to here, the stripes order at one peak, as at J_d = 0
_LAST_PEAK = 5  # of beta; the surveyed halls change their phase before it
_SMOOTH = 1.2  # times the variance at its ends, which the mean over a step passes only if it hides a peak


def peak_between(rows: Sequence[Row], region: Region, dimer_beta: float) -> Peak | None:
    """Interpolate the highest heat at positive beta with two rows on each side. None if they do not resolve it.

    A strong J_d or a placed tile can make a higher peak at any beta, so there is none for those. Other walls than a
    rectangle's can make a second one between two ordered phases, so the rows must go past that.

    A narrower peak could hide between two rows. But the energy falls by the integral of var(N), so it would show there.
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
        least_means = (-np.diff(energies) - errors[1:] - errors[:-1]) / np.diff(betas)  # of var(N), between two rows
        if betas[-1] < _LAST_PEAK or (least_means > _SMOOTH * np.maximum(variances[1:], variances[:-1])).any():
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
    errors = _MARGIN * (abs(fine - np.array(rougher)).max(axis=0) + hidden * fine) + from_bounds
    # The true peak lies where the upper edge of this band passes the highest point of its lower edge.
    possible = np.flatnonzero(fine + errors >= (fine - errors).max())
    height, place = fine.max(), grid[fine.argmax()]
    height_err = max((fine + errors).max() - height, height - (fine - errors).max())
    if height_err > _ROUGHEST * height:
        return None
    return Peak(
        float(place), float(abs(grid[possible] - place).max() + grid[1] - grid[0]), float(height), float(height_err)
    )
