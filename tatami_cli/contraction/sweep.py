"""One contraction by boundary MPS, which gives ln Z at a real or complex beta.

The method is that of Verstraete and Cirac (arXiv:cond-mat/0407066). A matrix product state F, the boundary MPS, holds
the weight of everything before a diagonal. Each step applies the transfer operator T of the next diagonal, with the
weight exp(-beta) on a broken face, and then truncates F. Each bond discards at most the share `cutoff` of the squared
norm. What a truncation costs ln Z depends on the boundary MPS B that comes from the other end:

    loss of step d = ln <B| T |F(d)> - ln <B| F(d + 1)>.

Z is <B|F> at any diagonal, but for the losses of F before it and those of B beyond it. Adding them back leaves an error
of second order, which is made of what both sweeps have discarded.
"""

import cmath
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from enum import IntEnum
from itertools import islice
from math import exp, fsum, hypot, inf, isfinite, pi
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from tatami_cli.contraction.network import MILD_DIMER_BETA, Network, Step
from tatami_cli.model.couplings import ORDERING_BETA
from tatami_cli.model.diagonals import Tile
from tatami_cli.model.tensors import Numbers
from tatami_cli.native import kernels
from tatami_cli.support.arrays import Complexes, Integers
from tatami_cli.support.tasks import Stepped, usable_memory

# Every bond dimension is a multiple of this, since the kernel works in blocks of that size.
LEAST_BOND = 4
# This cutoff lets a truncation discard anything, so every bond dimension stays at its least.
LEAST_BOND_CUTOFF = 1.0
# Double precision resolves no finer cutoff than this.
FINEST_CUTOFF = 1e-15

# The work of a step is the sum of the cubes of its bond dimensions, and these overheads for each column and for the
# step itself. They and the factors below are rough estimates, in the units of `support.tasks`.
_COLUMN_WORK, _STEP_WORK = 700, 10_000
# Arithmetic in each kind of number takes so many times as long as in double precision.
_WORK_BY_KIND: dict[type, float] = {np.float32: 0.6, np.float64: 1.0, np.complex128: 3.0}
# Each column still to come is expected to take at least this share of what one takes now. It was set by judgement.
_WORK_AHEAD = 0.4

# Single precision is used only at this cutoff or a coarser one, and only if a diagonal has more than so many columns.
# Both limits were set by judgement.
_FINEST_CUTOFF_IN_SINGLES, _WIDEST_IN_DOUBLES = 9e-7, 24
# Once a sweep has stored so many bytes, it rounds each further boundary MPS to single precision. That enters ln Z only
# at second order. The size was set by judgement.
_MOST_BYTES_IN_DOUBLES = 4e7
# The stored boundary MPS may take this share of the machine's memory, and at most so many bytes. These limits are a
# choice, which docs/reference.md states.
_MEMORY_SHARE, _MOST_BYTES = 0.4, 6e9


class TooCostlyError(Exception):
    """A sweep raises this error as soon as it is seen to need more work or memory than it is allowed."""


class ComplexBeta(NamedTuple):
    """A point beta + i theta in the complex plane of the inverse temperature."""

    beta: float
    theta: float = 0.0

    @property
    def is_complex(self) -> bool:
        """Tell whether exp(-beta - i theta) is not real, which makes a contraction three times as slow."""
        return 0 < self.theta < pi

    @property
    def broken_weight(self) -> complex:
        return cmath.exp(-complex(*self)) if self.is_complex else exp(-self.beta) * (-1 if self.theta else 1)


class Way(IntEnum):
    """The method by which one estimate of Z is made.

    NARROWEST sweeps a boundary MPS that lies along the shorter diagonals of the region, and OTHER one that lies
    along the other diagonals. DRAWS is importance sampling of tilings from sweeps from all four corners, as
    `ln_z.looks` describes.
    """

    NARROWEST = 0
    OTHER = 1
    DRAWS = 2


class Trial(NamedTuple):
    """The result of one boundary-MPS contraction of Z at beta + i theta, with one truncation cutoff.

    A Monte Carlo run's file stores it as a row of numbers, so the order of the fields is a part of the format.

    `work` is the computing cost that the contraction took, or its budget if that was too little. `ln_size` and
    `phase` are the real and imaginary parts of ln Z. `losses` sums the sizes of the truncations' first-order
    effects on ln Z, for the two MPS that come from opposite corners, up to the diagonal where that sum is
    least; it is inf if the contraction failed. `discarded` is the discarded weight of all truncations together.
    `error` is the standard error of `ln_size`, if that comes from importance sampling.
    """

    beta: float
    theta: float
    cutoff: float
    work: float
    ln_size: float = 0
    phase: float = 0
    losses: float = inf
    discarded: float = inf
    way: float = Way.NARROWEST
    error: float = inf

    @property
    def point(self) -> ComplexBeta:
        return ComplexBeta(self.beta, self.theta)

    @property
    def is_done(self) -> bool:
        """Tell whether the contraction ran to its end, and was not given up for want of work or memory."""
        return self.discarded < inf

    def distance_to(self, other: "Trial") -> float:
        """Return the absolute difference between the two trials' values of ln Z, which may be complex."""
        return hypot(self.ln_size - other.ln_size, (self.phase - other.phase + pi) % (2 * pi) - pi)


class BoundaryMPS(NamedTuple):
    """A boundary matrix product state, in the form that the kernel takes.

    `bonds` has the bond dimensions, with those at the two ends. `sites` is a flat array of the site tensors, one after
    another, each with the axes [left bond, tile, right bond].
    """

    bonds: Integers
    sites: Numbers

    def of_kind(self, kind: type) -> "BoundaryMPS":
        return self if self.sites.dtype == kind else BoundaryMPS(self.bonds, self.sites.astype(kind))


def least_work(network: Network, point: ComplexBeta) -> float:
    """Return the work of the cheapest contraction, in which no bond dimension grows, as at high temperature."""
    of_a_column = (_COLUMN_WORK + LEAST_BOND**3) * _WORK_BY_KIND[np.complex128 if point.is_complex else np.float64]
    return network.columns * of_a_column + len(network) * (1 if network.is_symmetric else 2) * _STEP_WORK


def stored_bytes(network: Network, bond: float = LEAST_BOND) -> float:
    """Return the bytes that a contraction stores if all its bonds have this dimension."""
    return network.columns // 2 * len(Tile) * bond**2 * np.float32().itemsize


def most_bytes() -> float:
    """Return the bytes that the boundary MPS of one contraction may take on this machine."""
    return min(_MEMORY_SHARE * usable_memory(), _MOST_BYTES)


class _Attempt(Protocol):
    @property
    def work(self) -> float: ...


Cutoff = TypeVar("Cutoff")
Attempt = TypeVar("Attempt", bound=_Attempt)


def refinements(
    attempt: Callable[[Cutoff, float], Attempt], cutoffs: Iterable[Cutoff], work: float
) -> Iterator[Attempt]:
    """Yield the result of `attempt(cutoff, budget left)` for each truncation cutoff in turn.

    `work` is the budget of computing work for all attempts together, and the `.work` of each result is taken
    off it. The iteration ends quietly when an attempt raises TooCostlyError.
    """
    with suppress(TooCostlyError):
        for cutoff in cutoffs:
            yield (found := attempt(cutoff, work))
            work -= found.work


class Sweeper:
    """A sweeper advances the boundary MPS of one contraction, and holds it to its limits of work and memory."""

    def __init__(
        self, kind: type, cutoff: float, columns: int, stepped: Stepped, most_work: float = inf,
        most_stored: float = inf, stride: int = LEAST_BOND,
    ) -> None:  # fmt: skip
        self.kind, self.kernel = kind, kernels.Contraction(cutoff, stride, kind)
        self.start = BoundaryMPS(np.array([stride]), np.zeros(0, kind))
        self._columns_left, self._stepped = columns, stepped
        self._most_work, self._most_stored = most_work, most_stored
        self.work = self._stored = 0.0

    def sweep(self, steps: Iterable[Step], mps: BoundaryMPS | None = None) -> Iterator[tuple[BoundaryMPS, complex]]:
        """Apply the MPOs `steps` in turn to a boundary MPS, and yield the truncated, normalised MPS after each.

        Each comes with the logarithm of the factor by which its norm grew. The start is `mps`, or the empty
        boundary.
        """
        for step in steps:
            new, ln_factor, cubes = self.kernel.advance(*self._as_wanted(mps or self.start, step))
            mps, columns = BoundaryMPS(*new), len(step.kinds)
            work = (cubes + _COLUMN_WORK * columns) * _WORK_BY_KIND[self.kind] + _STEP_WORK
            self.work += work
            self._columns_left -= columns
            if self.work + _WORK_AHEAD * (work - _STEP_WORK) / columns * self._columns_left > self._most_work:
                raise TooCostlyError
            self._stepped()
            if self.kind is np.float64 and self._stored > _MOST_BYTES_IN_DOUBLES:
                mps = mps.of_kind(np.float32)
            yield mps, ln_factor

    def meet(self, near: BoundaryMPS, step: Step, far: BoundaryMPS) -> complex:
        """Return ln <far| step |near>, the logarithm of an MPO's expectation value between two boundary MPS.

        The far MPS belongs to the region turned by half a turn, so its sites are in the reverse order.
        """
        return self.kernel.meet(*self._as_wanted(near, step), far.of_kind(self.kind))

    def _as_wanted(self, mps: BoundaryMPS, step: Step) -> tuple[BoundaryMPS, Step]:
        is_right = step.weights.dtype == self.kind
        return mps.of_kind(self.kind), step if is_right else step._replace(weights=step.weights.astype(self.kind))

    def kept(self, mps: BoundaryMPS) -> BoundaryMPS:
        """Add the size of this boundary MPS to the memory in use, and return the MPS unchanged.

        Raise TooCostlyError if the total now exceeds the limit of memory.
        """
        self._stored += mps.sites.nbytes
        if self._stored > self._most_stored:
            raise TooCostlyError
        return mps


def _small_phases(logarithms: Complexes) -> Complexes:
    """Return these complex logarithms with their imaginary parts brought between -pi and pi."""
    return logarithms.real + 1j * ((logarithms.imag + pi) % (2 * pi) - pi)


class _Meetings:
    """The logarithms of the norms and overlaps of two boundary MPS, at each diagonal of one contraction.

    F, the near MPS, and B, the far one, come from opposite ends of the region. `near_growth` and `far_growth`
    have the logarithm of the factor by which each step grows their norms. `expectations` has ln <B|T|F>, with T
    the step's transfer operator. `overlaps` has ln <B|F> before each step, and after the last.
    """

    def __init__(self, steps: int) -> None:
        self.far_growth, self.near_growth = np.zeros((2, steps), complex)
        self.expectations = np.zeros(steps, complex)
        self.overlaps = np.zeros(steps + 1, complex)

    def mirror(self) -> None:
        """Fill in the norms and overlaps of the first half of the diagonals from those of the second half.

        This holds for a region that a rotation by 180 degrees leaves the same.
        """
        half = len(self.expectations) // 2
        self.near_growth[:half], self.expectations[:half] = self.far_growth[::-1][:half], self.expectations[::-1][:half]
        self.overlaps[: half + 1] = self.overlaps[::-1][: half + 1].copy()
        self.far_growth = self.near_growth[::-1]


def _sweep_and_meet(network: Network, sweeper: Sweeper, weight: complex) -> _Meetings:
    """Advance a boundary MPS from each end of the region, and return their norms and overlaps at every diagonal.

    Those are returned as logarithms, from which ln Z and its truncation errors follow. The MPS from the far end
    are stored, and the one from the near end is joined with them as it advances. In a region that a rotation by
    180 degrees leaves the same, one sweep serves for both: its first half as the far MPS, and its second half
    as the near one. `weight` is exp(-beta).
    """
    steps, found, meet = len(network), _Meetings(len(network)), sweeper.meet
    # The two boundary MPS first meet at this step.
    first = steps // 2 if network.is_symmetric else 0
    waiting = [sweeper.start]
    for mps, ln_growth in sweeper.sweep(islice(network.steps(network.far, weight), first or steps - 1)):
        found.far_growth[-len(waiting)] = ln_growth
        waiting.append(sweeper.kept(mps))
    near, windows, overlaps = waiting[first], network.windows(weight), network.overlaps()
    # In this case, the two halves of the sweep end between the same two steps.
    if len(waiting) > steps - first:
        found.overlaps[first] = meet(near, overlaps[first - 1], waiting.pop())

    advances = sweeper.sweep(islice(network.steps(network.near, weight), first, None), near)
    for index in range(first, steps):
        far = waiting.pop()
        found.expectations[index] = meet(near, windows[index], far)
        near, found.near_growth[index] = next(advances)
        found.overlaps[index + 1] = meet(near, overlaps[index], far)
    if network.is_symmetric:
        found.mirror()
    else:
        # The last step leaves a number, so it has nothing to truncate.
        found.far_growth[0] = found.expectations[0]
    return found


def _sweep_once(network: Network, sweeper: Sweeper, weight: complex) -> float:
    """Return ln |Z| from a single sweep, with no correction for its truncations.

    In a region that a half turn leaves the same, the first half of the sweep serves for the second as well.
    """
    steps = len(network)
    half = (steps + 1) // 2 if network.is_symmetric and steps > 1 else steps
    ends, ln_growths = deque([sweeper.start], maxlen=2), []
    for mps, ln_growth in sweeper.sweep(islice(network.steps(network.near, weight), half)):
        ends.append(mps)
        ln_growths.append(ln_growth.real)
    if half == steps:
        return fsum(ln_growths)
    overlap = network.overlaps()[half - 1]
    return fsum(ln_growths + ln_growths[: steps - half]) + sweeper.meet(ends[-1], overlap, ends[-1 - steps % 2]).real


def _kind_of_number(network: Network, point: ComplexBeta, cutoff: float) -> type:
    """Return the NumPy type of number in which a contraction is done.

    Single precision is nearly twice as quick. It is enough where the truncations discard far more than it rounds away:
    at a coarse cutoff and a low temperature, where bond dimensions are large.
    """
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
    """Contract the network once, at beta + i theta and with this truncation cutoff, and return ln Z as a `Trial`.

    The `Trial` has no value if the computing work would exceed `most_work`, or the stored bytes `most_stored`.
    `stepped` is called after each diagonal, and may raise to end the work. At the cutoff LEAST_BOND_CUTOFF only
    one boundary MPS is swept, with the least bond dimension. That gives no error bound, but it tells the size
    of Z even where so many terms cancel that no cutoff converges.
    """
    weight = ComplexBeta(beta, theta).broken_weight
    sweeper = Sweeper(
        _kind_of_number(network, ComplexBeta(beta, theta), cutoff),
        cutoff,
        network.columns,
        stepped,
        most_work,
        most_stored,
    )
    try:
        if cutoff == LEAST_BOND_CUTOFF:
            ln_size = _sweep_once(network, sweeper, weight)
            return Trial(beta, theta, cutoff, sweeper.work, ln_size if isfinite(ln_size) else -inf, discarded=1)
        found = _sweep_and_meet(network, sweeper, weight)
    except TooCostlyError:
        return Trial(beta, theta, cutoff, most_work)
    # A logarithm is not finite if the two boundary MPS have no state left in common.
    if not all(np.isfinite(each).all() for each in vars(found).values()):
        return Trial(beta, theta, cutoff, sweeper.work, discarded=sweeper.kernel.discarded)
    near_losses = _small_phases(found.expectations - found.near_growth - found.overlaps[1:])
    far_losses = _small_phases(found.expectations - found.far_growth - found.overlaps[:-1])
    terms = np.append(found.near_growth, near_losses)
    # Z may be read off at any diagonal, so the losses that count are those on the way to the best one.
    before, beyond = np.cumsum([0, *abs(near_losses)]), np.cumsum([0, *abs(far_losses[::-1])])[::-1]
    losses, discarded = float((before + beyond).min()), sweeper.kernel.discarded * (2 if network.is_symmetric else 1)
    return Trial(beta, theta, cutoff, sweeper.work, fsum(terms.real), fsum(terms.imag) % (2 * pi), losses, discarded)
