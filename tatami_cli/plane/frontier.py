"""A frontier without ends, and the steps that bring it to its fixed point.

It has two kinds of site, and the `Pattern` says how they alternate. A step fits the new frontier to the old one with
one more diagonal, at a fixed number of states; that method is known as VOMPS. The fit is not
carried to its end, since all that matters is the fixed point: each step only improves the *environments*, which are the
sums over all to the left and to the right of a column.

A site is an array [tile, left bond, right bond], and an environment is [link, new bond, old bond]. What belongs to the
right is kept mirrored, so that the same code serves both sides.
"""

from collections import deque
from copy import deepcopy
from enum import Enum

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr

from tatami_cli.model.diagonals import Link, Tile
from tatami_cli.support.arrays import Floats
from tatami_cli.support.tasks import Stepped

_PAIRS = len(Link) * len(Tile)
_KINDS = (0, 1)
_LEAST_SCHMIDT_VALUE = 1e-7  # of a state that is worth adding

# Near close packing and in the cold, steps oscillate unless each keeps this much of what was there before.
_DAMPING = 0.5
_ENVIRONMENT_ROUNDS, _STEPS_AFTER_GROWTH = 3, 6
_FIRST_ENVIRONMENT_ROUNDS = 30  # Each cuts the error of a first environment to about a third.
# The steps in a round, and the most rounds. Short ones settle most points; near a transition only long ones do.
_SCHEDULE = [(3, 25), (10, 120)]
# Anderson's acceleration mixes so many rounds, once the steps are short enough to be linear.
_MIXED_ROUNDS, _PLAIN_ROUNDS, _LONGEST_MIXED_STEP = 15, 3, 1e-2
_PATIENCE = 25  # rounds without progress, after which the steps have stalled


class Pattern(Enum):
    """Each also holds the fluid, in which the two kinds of site are the same."""

    STRIPES = "the kinds take turns from one diagonal to the next, as the colours of a chessboard do"
    COLUMNS = "the kinds take turns from one column to the next"

    def beside(self, kind: int) -> int:
        """The kind of the next site on the diagonal."""
        return 1 - kind if self is Pattern.COLUMNS else kind

    def below(self, kind: int) -> int:
        return kind if self is Pattern.COLUMNS else 1 - kind


def as_matrix(weights: Floats, mirrored: bool = False) -> Floats:
    """[(new tile, onward link), (link, old tile)], from the weights of a column."""
    return np.ascontiguousarray((weights.transpose(3, 1, 2, 0) if mirrored else weights).reshape(_PAIRS, _PAIRS).T)


def turned(sites: Floats) -> Floats:
    return sites.swapaxes(-1, -2)


def opened(environment: Floats, old: Floats, matrix: Floats) -> Floats:
    """[new tile, onward link, new bond, old bond]: with one more column, but without its new site."""
    return (matrix @ (environment[:, None] @ old).reshape(_PAIRS, -1)).reshape(len(Tile), *environment.shape)


def extended(environment: Floats, old: Floats, matrix: Floats, new: Floats) -> Floats:
    return (turned(new)[:, None] @ opened(environment, old, matrix)).sum(axis=0)


def _unit(array: Floats) -> Floats:
    return array / np.sqrt(np.vdot(array, array))


def _damped(before: Floats, after: Floats) -> Floats:
    return _unit(_DAMPING * before + _unit(after))


def _isometry(matrix: Floats) -> Floats:
    """The Q of matrix = Q R, where R has a positive diagonal. NumPy's own call takes longer than the work does."""
    packed, factors, *_ = dgeqrf(matrix)
    return dorgqr(packed, factors)[0] * np.copysign(1, packed.diagonal())


class Frontier:
    """Each array has the kind of site as its first index."""

    def __init__(self, pattern: Pattern, tiles: Floats, step: Floats) -> None:
        """It starts with one state, in which the kinds of site have these weights of their `tiles`.

        The environments are fitted to it first. Wrong ones would tilt it, and in the cold no step undoes that.
        """
        self.pattern, self.change = pattern, np.inf  # of the centres, in the last step
        self._centres, self.bonds = np.array([_unit(each) for each in tiles])[..., None, None], np.ones((2, 1, 1))
        self._lefts, self._rights = np.ones((2, 2, len(Link), 1, 1))
        self._set_weights(step)
        self._find_all_sites()
        self._improve_environments(_KINDS * _FIRST_ENVIRONMENT_ROUNDS)

    @property
    def states(self) -> int:
        return self.bonds.shape[-1]

    @property
    def density_matrices(self) -> Floats:
        """The density matrix of one site, as [kind, tile, tile]. Unlike the sites, it is the same in every gauge."""
        centres = self._centres.reshape(len(_KINDS), len(Tile), -1)
        return centres @ turned(centres)

    def with_mixed_tiles(self, mixing: Floats) -> "Frontier":
        """Returns a copy in which the matrix 1 + mixing[kind] has acted on the tile of each site."""
        copy = deepcopy(self)
        copy._centres += np.einsum("ktu,ku...->kt...", mixing, self._centres)
        copy._centres = np.array([_unit(each) for each in copy._centres])
        copy._find_all_sites()
        return copy

    def with_weights(self, step: Floats) -> "Frontier":
        copy = deepcopy(self)
        copy._set_weights(step)
        return copy

    def _set_weights(self, step: Floats) -> None:
        self._rightwards, self._leftwards = as_matrix(step), as_matrix(step, mirrored=True)

    def _find_all_sites(self) -> None:
        self.sites, self._mirrored_sites = np.empty((2, *self._centres.shape))
        self._find_sites(_KINDS)

    def _find_sites(self, kinds: tuple[int, ...]) -> None:
        """The isometries for which centre = site x bond = bond x mirrored site, as nearly as can be."""
        for kind in kinds:
            centre, after, before = self._centres[kind], self.bonds[kind], self.bonds[self.pattern.beside(kind)]
            for sites, own, bond in [(self.sites, centre, after), (self._mirrored_sites, turned(centre), before.T)]:
                sites[kind] = (_isometry(own.reshape(-1, self.states)) @ _isometry(bond).T).reshape(centre.shape)

    def _improve_environments(self, kinds: tuple[int, ...]) -> None:
        beside, below = self.pattern.beside, self.pattern.below
        sides = [(self._lefts, self.sites, self._rightwards), (self._rights, self._mirrored_sites, self._leftwards)]
        for kind in kinds:
            for environments, sites, matrix in sides:
                further = extended(environments[kind], sites[kind], matrix, sites[below(kind)])
                environments[beside(kind)] = _damped(environments[beside(kind)], further)

    def step(self) -> None:
        """Applies the transfer operator until both kinds of site have been updated once."""
        beside, below, lefts, rights = self.pattern.beside, self.pattern.below, self._lefts, self._rights
        for diagonal in [_KINDS] if self.pattern is Pattern.COLUMNS else [(0,), (1,)]:
            self._improve_environments(diagonal * _ENVIRONMENT_ROUNDS)
            for kind in diagonal:
                centre = (opened(lefts[kind], self._centres[kind], self._rightwards) @ turned(rights[kind])).sum(axis=1)
                bond = (lefts[beside(kind)] @ self.bonds[kind] @ turned(rights[kind])).sum(axis=0)
                self._centres[below(kind)] = _damped(self._centres[below(kind)], centre)
                self.bonds[below(kind)] = _damped(self.bonds[below(kind)], bond)
            self._find_sites(tuple(map(below, diagonal)))

    def settle(self, change: float, stepped: Stepped) -> None:
        """Until a step changes it by less than this, or the steps stall."""
        for steps, most_rounds in _SCHEDULE:
            self._settle_in_rounds(change, steps, most_rounds, stepped)
            if self.change < change:
                return

    def _settle_in_rounds(self, change: float, steps: int, most_rounds: int, stepped: Stepped) -> None:
        arrays = self._centres, self.bonds, self._lefts, self._rights
        earlier: deque[tuple[Floats, Floats]] = deque(maxlen=_MIXED_ROUNDS)
        least, last_progress = np.inf, 0
        for done in range(most_rounds):
            before = self._centres.copy()
            for _ in range(steps):
                self.step()
            stepped()
            moved = (self._centres - before).ravel()
            self.change = float(np.linalg.norm(moved)) / steps
            if self.change < least / 2:
                least, last_progress = self.change, done
            if not self.change >= change or done in (last_progress + _PATIENCE, most_rounds - 1):
                return
            if done >= _PLAIN_ROUNDS and self.change < _LONGEST_MIXED_STEP:
                earlier.append((np.concatenate([each.ravel() for each in arrays]), moved))
                ends = np.cumsum([each.size for each in arrays])
                for array, mixed in zip(arrays, np.split(_mixed(earlier), ends), strict=False):
                    array[...] = mixed.reshape(array.shape)
                self._find_sites(_KINDS)

    def grow(self, states: int) -> None:
        """By those states that the next diagonal would fill most. It stops short if the others are all but empty."""
        while (added := self._missing_states(min(states - self.states, self.states)))[0][1].size:
            old, more = self.states, len(added[0][1])
            self._centres, self.bonds, self._lefts, self._rights = (
                np.pad(each, [(0, 0)] * (each.ndim - 2) + [(0, more)] * 2)
                for each in (self._centres, self.bonds, self._lefts, self._rights)
            )
            for kind, (left, values, right) in enumerate(added):
                self.bonds[kind, old:, old:] = np.diag(np.maximum(values, _LEAST_SCHMIDT_VALUE**2))
                self._centres[kind, :, :old, old:] = (left * values).reshape(len(Tile), old, more)
                self._centres[self.pattern.beside(kind), :, old:, :old] = turned(
                    (right * values).reshape(-1, old, more)
                )
            self._find_all_sites()
            for _ in range(_STEPS_AFTER_GROWTH):
                self.step()

    def _missing_states(self, most: int) -> list[tuple[Floats, Floats, Floats]]:
        """For the bond after each kind of site: the singular vectors and values of what two new sites cannot hold."""
        found, rows = [], len(Tile) * self.states
        for kind in _KINDS:
            old, beside = self.pattern.below(kind), self.pattern.beside
            left = opened(self._lefts[old], self._centres[old], self._rightwards)
            right = opened(self._rights[beside(old)], self._mirrored_sites[beside(old)], self._leftwards)
            pair = _unit(np.tensordot(left, right, ([1, 3], [1, 3])).reshape(rows, rows))
            held_left, held_right = (
                self.sites[kind].reshape(rows, -1),
                self._mirrored_sites[beside(kind)].reshape(rows, -1),
            )
            pair -= held_left @ (held_left.T @ pair)
            found.append(np.linalg.svd(pair - pair @ held_right @ held_right.T))
        count = min(most, max(np.count_nonzero(values > _LEAST_SCHMIDT_VALUE) for _, values, _ in found))
        return [(left[:, :count], values[:count], right[:count].T) for left, values, right in found]


def _mixed(earlier: deque[tuple[Floats, Floats]]) -> Floats:
    """The combination of these results whose moves cancel best."""
    results, moves = map(np.array, zip(*earlier, strict=True))
    differences = moves[:-1] - moves[-1]
    shares = np.linalg.lstsq(differences @ differences.T, -differences @ moves[-1], rcond=1e-13)[0]
    return results[-1] + shares @ (results[:-1] - results[-1])
