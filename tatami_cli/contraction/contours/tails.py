"""Rough values of |Z(beta + i theta)| at large theta, which bound the tails of the contour integrals for g(N).

The interpolation of ln Z from real beta does not reach those angles. So Z is contracted there, at equal
steps of theta and with the least bond dimension.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import pi

import numpy as np

from tatami_cli.contraction.contours.curve import Curve
from tatami_cli.contraction.contours.inversion import Sizes
from tatami_cli.contraction.ln_z.contractor import Contractor
from tatami_cli.contraction.sweep import ComplexBeta

# The tails are first measured at one node in so many. It was set by judgement.
_STRIDE = 3
# Half a contour is measured at the first of these numbers of angles, and then at the next wherever that is too few.
# Each number doubles the one before, so that no measurement is wasted.
_ANGLES = [3, 6, 12, 24]
# The first two sets of angles also serve the contours nearby. With more, a contour is measured for its own sake.
_MOST_SHARED_ANGLES = _ANGLES[1]


class Tails:
    """Rough contractions of |Z(beta + i theta)|, which bound the tails of the contour integrals for g(N).

    A tail is the range of large theta that the interpolation of ln Z does not reach.
    """

    def __init__(self, contractor: Contractor) -> None:
        self._contractor = contractor
        # The sizes are keyed by beta, and then by theta.
        self._sizes: dict[float, dict[float, float]] = defaultdict(dict)
        # This is the number of angles at which each beta was measured.
        self._angles: dict[float, int] = defaultdict(int)

    def measure_along(self, curve: Curve, betas: Sequence[float]) -> None:
        """Contract |Z(beta + i theta)| roughly at a few angles up to pi, for some of `betas`, and store the results.

        These are the first, coarse measurements of the integrand of the contour integrals for g(N). They are made
        at every third beta and at the last. `curve` is the interpolated ln Z.
        """
        self.measure(curve, dict.fromkeys([*betas[::_STRIDE], *betas[-1:]], (_ANGLES[0], 0)))

    def measure(self, curve: Curve, wanted: Mapping[float, tuple[int, float]]) -> bool:
        """Contract |Z(beta + i theta)| roughly at the `wanted` points, store it, and tell whether there were any.

        `wanted` maps each beta to a number of equally spaced angles up to pi, and to the least theta that is
        needed among them.
        """
        points = []
        for beta, (count, first) in wanted.items():
            points += [
                ComplexBeta(beta, theta)
                for theta in (pi * (np.arange(1, count + 1) / count)).tolist()
                if theta >= first
            ]
            self._angles[beta] = max(count, self._angles[beta])
        for (beta, theta), fall in self._contractor.falls(points).items():
            self._sizes[beta][theta] = fall / max(curve.mean_and_variance(beta)[1], 1e-9)
        return bool(points)

    def _speaking_for(self, beta: float) -> list[float]:
        """Return the betas whose measurements of |Z(beta + i theta)| serve for this beta: itself, or two neighbours.

        A beta that was measured only at large theta, for its own integral, serves as no other's neighbour. The
        list is empty if this beta was not measured and lacks a neighbour on either side.
        """
        if pi in self._sizes.get(beta, ()):
            return [beta]
        whole = sorted(each for each, sizes in self._sizes.items() if {pi * (1 / _ANGLES[0]), pi} <= set(sizes))
        after = bisect(whole, beta)
        return whole[after - 1 : after + 1] if 0 < after < len(whole) else []

    def around(self, beta: float) -> list[Sizes]:
        return [self._sizes[each] for each in self._speaking_for(beta)]

    def closer_look(self, beta: float, first: float) -> dict[float, tuple[int, float]]:
        """Return the next finer set of angles at which to measure |Z(beta + i theta)|, for theta from `first` on.

        The result maps this beta, or the neighbours whose measurements it uses, to (number of angles, least theta),
        as `measure` takes them. It is empty once this beta has been measured at the finest spacing.
        """
        if coarse := [each for each in self._speaking_for(beta) if self._angles[each] < _MOST_SHARED_ANGLES]:
            return dict.fromkeys(coarse, (_MOST_SHARED_ANGLES, 0))
        finer = [count for count in _ANGLES if count > max(self._angles[beta], _MOST_SHARED_ANGLES)]
        return {beta: (finer[0], first)} if finer else {}
