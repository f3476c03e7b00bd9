"""One contraction: ln Z at a real or complex beta, by sweeps along the diagonals with a weight exp(-beta) on a broken
face.

After each step T, the frontier F is cut: each of its bonds drops its least states, up to `cutoff` of its squared
length in all. What that costs ln Z depends on the frontier B that comes from the other end:

    loss of step d = ln <B| T |F(d)> - ln <B| F(d + 1)>.

Z is <B|F> at any diagonal, but for the losses of F before it and those of B beyond it. Adding them back leaves an error
of second order: what both sweeps have dropped.
"""

import cmath
from collections import deque
from collections.abc import Iterable, Iterator
from enum import IntEnum
from itertools import islice
from math import exp, fsum, hypot, inf, isfinite, pi
from typing import NamedTuple

import numpy as np

from tatami_cli.contraction.network import Network, Step
from tatami_cli.model.couplings import ORDERING_BETA
from tatami_cli.model.diagonals import Tile
from tatami_cli.model.tensors import Numbers
from tatami_cli.native import kernels
from tatami_cli.support.arrays import Complexes, Flags, Integers
from tatami_cli.support.tasks import Stepped, usable_memory

LEAST_BOND = 4  # the kernel works in blocks of so many states
MILD_DIMER_BETA = 0.5  # up to here, a contraction behaves as at J_d = 0
GLANCE = 1.0  # the cutoff at which no bond grows

# Work is counted as the sum of the cubes of all bonds, with a little for each column and each step.
_COLUMN_WORK, _STEP_WORK = 700, 10_000
_WORK_BY_KIND: dict[type, float] = {np.float32: 0.6, np.float64: 1.0, np.complex128: 3.0}
_WORK_AHEAD = 0.4  # for each column to come, at least this part of what one takes now

_FINEST_CUTOFF_IN_SINGLES, _WIDEST_IN_DOUBLES = 9e-7, 24

# Beyond so many bytes, a sweep rounds its frontiers to single precision. That enters ln Z only at second order.
_MOST_BYTES_IN_DOUBLES = 4e7
_MEMORY_SHARE, _MOST_BYTES = 0.4, 6e9  # of the machine's, for frontiers; docs/reference.md states these limits


class TooCostlyError(Exception):
    """A sweep is given up as soon as it is seen to need more work or memory than it may have."""


class Point(NamedTuple):
    """The coupling beta + i theta."""

    beta: float
    theta: float = 0.0

    @property
    def is_complex(self) -> bool:
        """Else the weight of a broken face is real, which makes a sweep three times as quick."""
        return 0 < self.theta < pi

    @property
    def broken_weight(self) -> complex:
        return cmath.exp(-complex(*self)) if self.is_complex else exp(-self.beta) * (-1 if self.theta else 1)


class Way(IntEnum):
    """How a trial gets at Z."""

    NARROWEST = 0  # by sweeps along the shorter diagonals
    OTHER = 1  # by sweeps along the other diagonals
    DRAWS = 2  # by draws from all four corners; see `looks`


class Trial(NamedTuple):
    """One contraction, at beta + i theta. Its fields are all numbers, so that a run can store it as a row."""

    beta: float
    theta: float
    cutoff: float
    work: float  # that it took; or that it was allowed, if that was too little
    ln_size: float = 0  # of Z
    phase: float = 0
    losses: float = inf  # their sizes, summed on the way to the diagonal where that is least; inf if it has failed
    dropped: float = inf  # the shares of the frontiers' squared lengths, summed over all cuts
    way: float = Way.NARROWEST
    error: float = inf  # the standard error of `ln_size`, if that comes from draws

    @property
    def point(self) -> Point:
        return Point(self.beta, self.theta)

    @property
    def is_done(self) -> bool:
        """Else it was given up, for want of work or memory."""
        return self.dropped < inf

    def distance_to(self, other: "Trial") -> float:
        """The size of the difference between the two values of ln Z, which may be complex."""
        return hypot(self.ln_size - other.ln_size, (self.phase - other.phase + pi) % (2 * pi) - pi)


class Frontier(NamedTuple):
    bonds: Integers  # their dimensions, with those at the two ends
    sites: Numbers  # one after another

    def of_kind(self, kind: type) -> "Frontier":
        return Frontier(self.bonds, self.sites.astype(kind, copy=False))


def least_work(network: Network, point: Point) -> float:
    """Of a contraction in which no bond grows, as on the hot side."""
    of_a_column = (_COLUMN_WORK + LEAST_BOND**3) * _WORK_BY_KIND[np.complex128 if point.is_complex else np.float64]
    return network.columns * of_a_column + len(network) * (1 if network.is_symmetric else 2) * _STEP_WORK


def stored_bytes(network: Network, bond: float = LEAST_BOND) -> float:
    """By a contraction whose bonds all have this size."""
    return network.columns // 2 * len(Tile) * bond**2 * np.float32().itemsize


def most_bytes() -> float:
    return min(_MEMORY_SHARE * usable_memory(), _MOST_BYTES)


class Sweeper:
    """Makes the sweeps of one contraction, within its limits of work and memory."""

    def __init__(
        self, kind: type, cutoff: float, columns: int, stepped: Stepped, most_work: float = inf,
        most_stored: float = inf, stride: int = LEAST_BOND,
    ) -> None:  # fmt: skip
        self.kind, self.kernel = kind, kernels.Contraction(cutoff, stride, kind)
        self.start = Frontier(np.array([stride]), np.zeros(0, kind))
        self._columns_left, self._stepped = columns, stepped
        self._most_work, self._most_stored = most_work, most_stored
        self.work = self._stored = 0.0

    def sweep(self, steps: Iterable[Step], frontier: Frontier | None = None) -> Iterator[tuple[Frontier, complex]]:
        """The frontier after each step, with the logarithm of the factor by which it has grown."""
        for step in steps:
            (bonds, sites), ln_factor = self.kernel.advance(*self._as_wanted(frontier or self.start, step))
            frontier, columns = Frontier(bonds, sites), len(step.weights)
            work = (int(np.sum(bonds[1:] ** 3)) + _COLUMN_WORK * columns) * _WORK_BY_KIND[self.kind] + _STEP_WORK
            self.work += work
            self._columns_left -= columns
            if self.work + _WORK_AHEAD * (work - _STEP_WORK) / columns * self._columns_left > self._most_work:
                raise TooCostlyError
            self._stepped()
            if self.kind is np.float64 and self._stored > _MOST_BYTES_IN_DOUBLES:
                frontier = frontier.of_kind(np.float32)
            yield frontier, ln_factor

    def meet(self, near: Frontier, step: Step, far: Frontier) -> complex:
        """ln <far| step |near>. The far frontier is one of the turned region, so its sites are in the reverse order."""
        sites = kernels.reversed_sites(*far.of_kind(self.kind))
        return self.kernel.meet(*self._as_wanted(near, step), (far.bonds[::-1].copy(), sites))

    def _as_wanted(self, frontier: Frontier, step: Step) -> tuple[Frontier, Numbers, Flags, Flags]:
        return frontier.of_kind(self.kind), step.weights.astype(self.kind, copy=False), step.has_old, step.has_new

    def kept(self, frontier: Frontier) -> Frontier:
        """Counts it against the memory."""
        self._stored += frontier.sites.nbytes
        if self._stored > self._most_stored:
            raise TooCostlyError
        return frontier


def _small_phases(logarithms: Complexes) -> Complexes:
    return logarithms.real + 1j * ((logarithms.imag + pi) % (2 * pi) - pi)


class _Meetings:
    """The logarithms that the sweeps find, by step."""

    def __init__(self, steps: int) -> None:
        self.far_growth, self.near_growth = np.zeros((2, steps), complex)
        self.bridges = np.zeros(steps, complex)  # <B|T|F>
        self.overlaps = np.zeros(steps + 1, complex)  # <B|F>, before each step and after the last

    def mirror(self) -> None:
        """Fill in the first half from the second, as a symmetric region allows."""
        half = len(self.bridges) // 2
        self.near_growth[:half], self.bridges[:half] = self.far_growth[::-1][:half], self.bridges[::-1][:half]
        self.overlaps[: half + 1] = self.overlaps[::-1][: half + 1].copy()
        self.far_growth = self.near_growth[::-1]


def _sweep_and_meet(network: Network, sweeper: Sweeper, weight: complex) -> _Meetings:
    """The far frontiers are kept, and the near one meets them as it goes. In a symmetric region, the first half of one
    sweep serves as the far frontiers, and its second half as the near one."""
    steps, found, meet = len(network), _Meetings(len(network)), sweeper.meet
    first = steps // 2 if network.is_symmetric else 0  # the step at which they first meet
    waiting = [sweeper.start]
    for frontier, ln_growth in sweeper.sweep(islice(network.steps(network.far, weight), first or steps - 1)):
        found.far_growth[-len(waiting)] = ln_growth
        waiting.append(sweeper.kept(frontier))
    near = waiting[first]
    if len(waiting) > steps - first:  # the two halves end between the same two steps
        overlap = next(islice(network.overlaps(weight), first - 1, None))
        found.overlaps[first] = meet(near, overlap, waiting.pop())

    advances = sweeper.sweep(islice(network.steps(network.near, weight), first, None), near)
    joints = enumerate(zip(network.bridges(weight), network.overlaps(weight), strict=True))
    for index, (bridge, overlap) in islice(joints, first, None):
        far = waiting.pop()
        found.bridges[index] = meet(near, bridge, far)
        near, found.near_growth[index] = next(advances)
        found.overlaps[index + 1] = meet(near, overlap, far)
    if network.is_symmetric:
        found.mirror()
    else:
        found.far_growth[0] = found.bridges[0]  # the last step leaves a number, and has nothing to cut
    return found


def _glance(network: Network, sweeper: Sweeper, weight: complex) -> float:
    """ln |Z| by one sweep. In a symmetric region, its first half serves for the second."""
    steps = len(network)
    half = (steps + 1) // 2 if network.is_symmetric and steps > 1 else steps
    ends, ln_growths = deque([sweeper.start], maxlen=2), []
    for frontier, ln_growth in sweeper.sweep(islice(network.steps(network.near, weight), half)):
        ends.append(frontier)
        ln_growths.append(ln_growth.real)
    if half == steps:
        return fsum(ln_growths)
    overlap = next(islice(network.overlaps(weight), half - 1, None))
    return fsum(ln_growths + ln_growths[: steps - half]) + sweeper.meet(ends[-1], overlap, ends[-1 - steps % 2]).real


def _kind_of_number(network: Network, point: Point, cutoff: float) -> type:
    """Single precision is nearly twice as quick. It is enough where the cuts drop far more than it rounds away: at a
    coarse cutoff, in the cold, where bonds are large."""
    if point.is_complex:
        return np.complex128
    is_cold = (
        point.beta > ORDERING_BETA
        and network.near.widest > _WIDEST_IN_DOUBLES
        and abs(network.dimer_beta) <= MILD_DIMER_BETA
    )
    return np.float32 if is_cold and cutoff >= _FINEST_CUTOFF_IN_SINGLES else np.float64


def contract(
    network: Network, beta: float, theta: float, cutoff: float, most_work: float, most_stored: float, stepped: Stepped
) -> Trial:
    """`stepped` is called after each step, and may raise to end the work.

    A *glance* is one sweep with the least bonds. It has no bound, but tells the size of Z even where so many terms
    cancel that no cutoff converges.
    """
    weight = Point(beta, theta).broken_weight
    sweeper = Sweeper(
        _kind_of_number(network, Point(beta, theta), cutoff), cutoff, network.columns, stepped, most_work, most_stored
    )
    try:
        if cutoff == GLANCE:
            ln_size = _glance(network, sweeper, weight)
            return Trial(beta, theta, cutoff, sweeper.work, ln_size if isfinite(ln_size) else -inf, dropped=1)
        found = _sweep_and_meet(network, sweeper, weight)
    except TooCostlyError:
        return Trial(beta, theta, cutoff, most_work)
    if not all(np.isfinite(each).all() for each in vars(found).values()):  # F and B have nothing left in common
        return Trial(beta, theta, cutoff, sweeper.work, dropped=sweeper.kernel.dropped)
    near_losses = _small_phases(found.bridges - found.near_growth - found.overlaps[1:])
    far_losses = _small_phases(found.bridges - found.far_growth - found.overlaps[:-1])
    terms = np.append(found.near_growth, near_losses)
    # Z may be read off at any diagonal, so the losses that count are those on the way to the best one.
    before, beyond = np.cumsum([0, *abs(near_losses)]), np.cumsum([0, *abs(far_losses[::-1])])[::-1]
    losses, dropped = float((before + beyond).min()), sweeper.kernel.dropped * (2 if network.is_symmetric else 1)
    return Trial(beta, theta, cutoff, sweeper.work, fsum(terms.real), fsum(terms.imag) % (2 * pi), losses, dropped)
