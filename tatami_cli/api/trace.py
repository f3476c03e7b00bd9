"""`tatami plot --kind trace`: how the chains of a run have moved in time."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from tatami_cli import storage
from tatami_cli.model.region import Region
from tatami_cli.montecarlo.sampling.autocorrelation import ORDER_UNITS, measures_order
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import TatamiError


class Trace(NamedTuple):
    """The time series of N and of the order parameter in each independent chain of a Monte Carlo run.

    The arrays have the axes [segment, chain], where a segment is a stretch of sweeps within a block. `n` is
    the mean of N over the segment and over all temperatures, weighted by their spacing in beta. `order` is the
    mean squared polarisation p^2 over the betas above `cold_beta`. It is NaN in a segment that did not measure
    it, and None if none did. `sweeps` has the middle of each segment, counted from the start of the run's
    present `stage`: a pilot round, the warm-up or the measurement.
    """

    region: Region
    dimer_beta: float
    stage: str
    sweeps: Floats
    n: Floats
    order: Floats | None
    cold_beta: float


def trace(path: Path) -> Trace:
    """Return the time series of N and of the order parameter in each chain of the Monte Carlo run at `path`.

    Each point is a mean over a stretch of sweeps. A stretch that is not yet complete is left out.
    """
    run = storage.load(path)
    histograms, ladder, sums = run.histograms, run.ladder, run.histograms.sums
    ends = histograms.plan.ends[histograms.plan.ends <= histograms.sweeps]
    if not ends.size:
        raise TatamiError(f"{run.name} has too few samples for a trace; let `tatami run` go on")
    lengths = np.diff(ends, prepend=0)
    n = sums["integrals"][: len(ends)] / (lengths[:, None] * float(ladder.integration_weights.sum()))
    order = None
    if measures_order(run):
        # Each replica of each chain is measured equally often.
        each = sums["measured"][: len(ends)].sum(axis=1) / (histograms.chains * ladder.size)
        if (cold := each * ladder.cold_weights.sum()).any():
            order = sums["cold_order"][: len(ends)] / (ORDER_UNITS * np.where(cold, cold, np.nan)[:, None])
    stage = "measurement" if run.measured else "pilot round" if run.in_pilot else "warm-up"
    return Trace(run.spec.region, run.spec.dimer_beta, stage, ends - lengths / 2, n, order, ladder.disordered_beta)
