"""Putting the samples' estimate of g(N) together with what is known without them.

The error of the samples' ln g is like a random walk in N, which starts from 0 at the top level. A known value *pins*
that walk near one N, its knot. Between two pins, the best guess of a random walk is a straight line. So the correction
is piecewise linear in N, and constant below the last knot. Every replicate is corrected in the same way, so their
scatter is the standard error that remains. The pins' own bounds are carried beside it.

Then each level takes its best method: an exact count, a contraction, or the samples. The headline stays the samples'.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tatami_cli.results.anchor import Anchor
from tatami_cli.results.bounded import Bounded
from tatami_cli.results.replicates import jackknife_error
from tatami_cli.support.arrays import Flags, Floats, Integers

_USEFUL_SHARE = 0.5  # of the error that the samples gather on the way to an anchor, that its bound may be
COLD_SHARE = 0.15  # of Z that the lowest level holds where about two faces are broken; from there, ln Z tells of it
KNOT_STDS = 1.5  # knots that lie closer than their histograms are wide say the same, and would magnify noise
_LEAST_EXCESS = 0.25  # of an anchor's mean N over the lowest; one that is colder is all but a count of that level
_MOST_STEPS, _TOLERANCE = 200, 1e-11


class Estimate(NamedTuple):
    n: Integers  # [level], ascending to the top
    ln_g: Floats  # [level]
    replicates: Floats  # [block, level]
    bounds: Floats  # [level]: the part of the error that comes from known values, and not from samples


class Pin(NamedTuple):
    """A known value of ln sum_N g(N) w(N): an anchor, or a single level."""

    name: str
    anchor: Anchor | None
    shares: Floats  # [level]: g w, over its sum, by the estimate
    miss: float  # the known value, less that of the estimate
    bound: float
    scatter: Floats  # [block]: the value in each replicate, less that of the estimate


class Combined(NamedTuple):
    held: Estimate  # from the samples at every level that is not exact
    anchors: tuple[Anchor, ...]  # that it is held to
    best: Estimate  # each level by its best method
    is_contracted: Flags


def anchor_pin(free: Estimate, anchor: Anchor) -> Pin:
    terms = free.ln_g - anchor.beta * free.n
    ln_z = np.logaddexp.reduce(terms)
    shares = np.exp(terms - ln_z)
    own = np.flatnonzero(shares > 1e-18)
    scatter = np.log(np.exp(free.replicates[:, own] - free.ln_g[own]) @ shares[own])
    bound = anchor.ln_z_err + float(shares @ free.bounds)
    return Pin(f"ln Z at beta = {anchor.beta:g}", anchor, shares, anchor.ln_z - ln_z, bound, scatter)


def level_pin(free: Estimate, n: int, ln_g: float, bound: float = 0) -> Pin:
    name, place = f"the {'contracted' if bound else 'exact'} g({n})", int(np.searchsorted(free.n, n))
    shares, scatter = (free.n == n).astype(float), free.replicates[:, place] - free.ln_g[place]
    return Pin(name, None, shares, ln_g - free.ln_g[place], bound + free.bounds[place], scatter)


def combine(free: Estimate, anchors: Sequence[Anchor], exact: Mapping[int, float], contracted: Bounded) -> Combined:
    """`free` is normalised at the top level alone. `anchors` go from hot to cold, and `exact` has ln g by N."""
    with np.errstate(all="ignore"):  # a replicate may lack a level, or the top
        pins, own = _chosen_anchors(free, anchors), []
        if exact and free.n[0] not in exact:  # the headline keeps its sampled ratio to a cold Z, or else to g(1)
            is_cold = pins and pins[0].shares[0] > COLD_SHARE
            own = [pins[0] if is_cold else level_pin(free, min(exact), exact[min(exact)])]
        pins = _with_exact_level(free, pins, exact) if exact else pins
        held = _hold(free, pins, exact, *own)
    contracted = contracted.where(~np.isin(contracted.n, list(exact)))
    n = np.union1d(free.n, contracted.n)  # a level that the samples have missed is filled in too
    rows, bounds = np.full((1 + len(held.replicates), len(n)), np.nan), np.zeros(len(n))
    rows[:, np.isin(n, free.n)], bounds[np.isin(n, free.n)] = [held.ln_g, *held.replicates], held.bounds
    errors = np.hypot(jackknife_error(rows[1:]), bounds)
    contracted = contracted.where(~(errors[np.isin(n, contracted.n)] < contracted.bound))
    is_contracted = np.isin(n, contracted.n)
    rows[:, is_contracted], bounds[is_contracted] = contracted.ln_g, contracted.bound
    used = tuple(sorted({pin.anchor for pin in [*own, *pins] if pin.anchor}))
    return Combined(held, used, Estimate(n, rows[0], rows[1:], bounds), is_contracted)


def _chosen_anchors(free: Estimate, anchors: Sequence[Anchor]) -> list[Pin]:
    """From cold to hot: those that are sharper than the samples, and lie far enough apart."""
    useful: list[Pin] = []
    for pin in (anchor_pin(free, anchor) for anchor in anchors):
        if pin.bound <= _USEFUL_SHARE * jackknife_error(pin.scatter - (useful[-1].scatter if useful else 0)):
            useful.append(pin)
    pins, last = list[Pin](), -np.inf
    for pin in reversed(useful):  # an anchor is worth the most at the cold end
        knot = float(pin.shares @ free.n)
        room = max(KNOT_STDS * float(pin.shares @ (free.n - knot) ** 2) ** 0.5, 2)
        if max(last + room, free.n[0] + _LEAST_EXCESS) <= knot <= free.n[-1] - room:
            pins, last = [*pins, pin], knot
    return pins


def _with_exact_level(free: Estimate, pins: list[Pin], exact: Mapping[int, float]) -> list[Pin]:
    """The last exact level takes the place of the anchors beside and below it."""
    n = max(exact)
    pins = [pin for pin in pins if pin.shares @ free.n >= n + 2]
    if n == free.n[-1]:
        return pins
    # If that level was seldom seen, its miss is its own noise, and must not be spread.
    level, above = level_pin(free, n, exact[n]), level_pin(free, n + 1, 0).scatter
    is_sharp = jackknife_error(above - level.scatter) < jackknife_error(above - (pins[0].scatter if pins else 0))
    return [level, *pins] if is_sharp else pins


def _hold(free: Estimate, pins: list[Pin], exact: Mapping[int, float], of_headline: Pin | None = None) -> Estimate:
    # Row 0 is the estimate, and the others are its replicates. Each is kept as its change from the free estimate.
    rows, bounds = np.vstack([np.zeros(len(free.n)), free.replicates - free.ln_g]), np.zeros(len(free.n))
    places = np.searchsorted(free.n, sorted(exact))
    settled = np.tile([exact[n] for n in sorted(exact)] - free.ln_g[places], (len(rows), 1))  # [row, place]
    if of_headline:
        headline = rows[:, 0] + of_headline.miss - np.append(0, of_headline.scatter)
        places, settled = np.append(0, places), np.column_stack([headline, settled])
    if pins:
        shares, wanted = np.array([pin.shares for pin in pins]), np.array([pin.miss for pin in pins])
        knots = [*(shares @ free.n), free.n[-1]]
        hats = np.array([np.interp(free.n, knots, unit) for unit in np.eye(len(knots))[:-1]])  # [pin, level]
        is_no_pin = shares[:, places].max(axis=0) < 1
        rows[:, places[is_no_pin]], hats[:, places[is_no_pin]] = settled[:, is_no_pin], 0
        # The corrections are gentle, so Newton's method can keep its first Jacobian.
        response = np.linalg.pinv(hats @ shares.T) @ hats  # [pin, level]
        for _ in range(_MOST_STEPS):
            misses = np.nan_to_num(wanted - np.log(np.exp(rows) @ shares.T), posinf=0, neginf=0)
            rows += misses @ response
            if abs(misses).max() < _TOLERANCE:
                break
        else:
            return _hold(free, [], exact, of_headline)
        bounds = np.array([pin.bound for pin in pins]) @ abs(response)
    rows[:, places], bounds[places] = settled, 0
    bounds[0] += of_headline.bound if of_headline else 0
    rows += free.ln_g
    return Estimate(free.n, rows[0], rows[1:], bounds)
