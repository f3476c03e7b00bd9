"""The size of Z on the far sides of circles, where the curve does not reach, as rough contractions measure it."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import pi

import numpy as np

from tatami_cli.contraction.contractor import Contractor
from tatami_cli.contraction.curve import Curve
from tatami_cli.contraction.inversion import Sizes
from tatami_cli.contraction.sweep import Point

_STRIDE = 3  # they are first measured at so many nodes apart
_ANGLES = [3, 6, 12, 24]  # on half a circle: at first, and then where that is too few
_MOST_SHARED_ANGLES = 6  # with more, a circle is measured for its own sake


class FarSides:
    def __init__(self, contractor: Contractor) -> None:
        self._contractor = contractor
        self._sizes: dict[float, dict[float, float]] = defaultdict(dict)  # by beta
        self._angles: dict[float, int] = defaultdict(int)  # at so many, each was measured

    def measure_along(self, curve: Curve, betas: Sequence[float]) -> None:
        self.measure(curve, dict.fromkeys([*betas[::_STRIDE], *betas[-1:]], (_ANGLES[0], 0)))

    def measure(self, curve: Curve, wanted: Mapping[float, tuple[int, float]]) -> bool:
        """By beta: at so many angles, of which only those beyond a theta are needed. False if that is none."""
        points = []
        for beta, (count, first) in wanted.items():
            points += [
                Point(beta, theta) for theta in (pi * (np.arange(1, count + 1) / count)).tolist() if theta >= first
            ]
            self._angles[beta] = max(count, self._angles[beta])
        for (beta, theta), fall in self._contractor.falls(points).items():
            self._sizes[beta][theta] = fall / max(curve.mean_and_variance(beta)[1], 1e-9)
        return bool(points)

    def _speaking_for(self, beta: float) -> list[float]:
        """A circle that was measured for its own sake may have only part of the angles, and then speaks for no
        other."""
        if pi in self._sizes.get(beta, ()):
            return [beta]
        whole = sorted(each for each, sizes in self._sizes.items() if {pi * (1 / _ANGLES[0]), pi} <= set(sizes))
        after = bisect(whole, beta)
        return whole[after - 1 : after + 1] if 0 < after < len(whole) else []

    def around(self, beta: float) -> list[Sizes]:
        return [self._sizes[each] for each in self._speaking_for(beta)]

    def closer_look(self, beta: float, first: float) -> dict[float, tuple[int, float]]:
        """What to measure next for one circle, from a theta on. There is nothing once it has had all the angles."""
        if coarse := [each for each in self._speaking_for(beta) if self._angles[each] < _MOST_SHARED_ANGLES]:
            return dict.fromkeys(coarse, (_MOST_SHARED_ANGLES, 0))
        finer = [count for count in _ANGLES if count > max(self._angles[beta], _MOST_SHARED_ANGLES)]
        return {beta: (finer[0], first)} if finer else {}
