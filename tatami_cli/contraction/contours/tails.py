"""The size of Z in the tails of saddle-point contours, where the interpolation of ln Z does not reach.

It is measured at equal steps of theta, by contractions at the least bond dimension.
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
    """The measured sizes of Z at complex beta, which bound the integrals over the tails of the contours."""

    def __init__(self, contractor: Contractor) -> None:
        self._contractor = contractor
        # The sizes are keyed by beta, and then by theta.
        self._sizes: dict[float, dict[float, float]] = defaultdict(dict)
        # This is the number of angles at which each beta was measured.
        self._angles: dict[float, int] = defaultdict(int)

    def measure_along(self, curve: Curve, betas: Sequence[float]) -> None:
        """Make the first, coarse measurements of |Z| around the contours of a few of these beta."""
        self.measure(curve, dict.fromkeys([*betas[::_STRIDE], *betas[-1:]], (_ANGLES[0], 0)))

    def measure(self, curve: Curve, wanted: Mapping[float, tuple[int, float]]) -> bool:
        """Measure |Z| around some contours, and tell whether any angle was asked for.

        `wanted` maps each beta to a number of equally spaced angles, and to the least theta that is needed among them.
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
        """Return the beta whose measured tails stand for the contour at this beta: itself, or its two neighbours.

        A contour that was measured for its own sake may have only a part of the angles, and then stands for no other.
        """
        if pi in self._sizes.get(beta, ()):
            return [beta]
        whole = sorted(each for each, sizes in self._sizes.items() if {pi * (1 / _ANGLES[0]), pi} <= set(sizes))
        after = bisect(whole, beta)
        return whole[after - 1 : after + 1] if 0 < after < len(whole) else []

    def around(self, beta: float) -> list[Sizes]:
        return [self._sizes[each] for each in self._speaking_for(beta)]

    def closer_look(self, beta: float, first: float) -> dict[float, tuple[int, float]]:
        """Return the next finer measurements of this contour's tail from the angle `first` on, as `measure` takes them.

        The result is empty once the contour has had all the angles.
        """
        if coarse := [each for each in self._speaking_for(beta) if self._angles[each] < _MOST_SHARED_ANGLES]:
            return dict.fromkeys(coarse, (_MOST_SHARED_ANGLES, 0))
        finer = [count for count in _ANGLES if count > max(self._angles[beta], _MOST_SHARED_ANGLES)]
        return {beta: (finer[0], first)} if finer else {}
