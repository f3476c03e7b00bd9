"""What formats 1 to 3 knew without sampling, as the records of today."""

from math import log10

import h5py
import numpy as np

from tatami_cli.contraction import levels_from
from tatami_cli.montecarlo.records.phases import Phases, ProposalDistribution
from tatami_cli.montecarlo.records.references import References
from tatami_cli.montecarlo.records.run import Stage
from tatami_cli.montecarlo.records.spec import ResolvedSpec
from tatami_cli.results.anchor import Anchor, sharpest
from tatami_cli.storage.datasets import read, require, whole_number
from tatami_cli.support import limits

_COARSEST_ANCHOR, _COARSEST_LEVEL = 0.1, 1e-3  # the bounds that those releases took
_COLUMNS = ("beta", "cutoff", "work", "ln_Z", "ln_Z_err")  # of the anchors and of the nodes
_OF_THE_COLD_END = ("exact_work", "low_levels", "memory", "probe_work", "restarts", "sources", "tatami_tilings")
# These are the datasets that only those formats have.
EARLIER_DATASETS = {
    *(f"{group}/{name}" for group in ("anchors", "nodes") for name in _COLUMNS),
    *(f"cold_end/{name}" for name in _OF_THE_COLD_END),
}


def read_earlier(file: h5py.File, spec: ResolvedSpec, stage: Stage) -> tuple[References, Phases]:
    """Format 3 keeps the nodes, and not the levels that follow from them. Its release assumed that the far side of a
    circle is small. So that is measured now, which takes a few seconds for a large region."""
    version = file.attrs["format_version"]
    references = References(anchors=_anchors(file, "anchors") if version > 1 else [])
    if version < 3:
        return references, Phases()
    counts = [whole_number(read(file, "cold_end/tatami_tilings", "S", 1)[0])]
    if "nodes" in file:  # which comes with the low levels
        counts += map(whole_number, read(file, "cold_end/low_levels", "S", 1)[0].split())
        if nodes := _anchors(file, "nodes"):
            references.levels = levels_from(spec.region, nodes).within(_COARSEST_LEVEL)
            references.anchors = sorted({each.beta: each for each in [*references.anchors, *nodes]}.values())
    references.counts = dict(enumerate(counts)) if counts[0] else {}
    references.is_checked = spec.check and stage is Stage.FINISHED
    return references, _phases(file)


def _anchors(file: h5py.File, group: str) -> list[Anchor]:
    """Those formats keep every try. This is the best at each beta, of those that have converged."""
    columns = [read(file, f"{group}/{name}", "f", None) for name in _COLUMNS]
    betas, cutoffs, work, ln_z, bounds = np.stack(columns)
    sound = (abs(betas) <= limits.COUPLING) & (cutoffs > 0) & (work > 0) & np.isfinite(work + ln_z) & (bounds > 0)
    require(sound.all(), "an anchor is no number")
    tries = map(Anchor, betas.tolist(), ln_z.tolist(), bounds.tolist())
    return sharpest(each for each in tries if each.ln_z_err <= _COARSEST_ANCHOR)


def _phases(file: h5py.File) -> Phases:
    divide, work = read(file, "cold_end/memory", "f", None), read(file, "cold_end/probe_work", "f", 1).item()
    rows, restarts = read(file, "cold_end/sources", "f", None, 5), read(file, "cold_end/restarts", "u", 1).item()
    sound = np.isfinite([work, *divide, *rows.flat]).all() and len(divide) <= 1
    require(sound and (rows >= 0).all() and rows[:, 1].all(), "the check of the cold end is no number")
    tried = [
        ProposalDistribution(beta, restarts, round(-log10(cutoff)), *rest) for beta, cutoff, _, *rest in rows.tolist()
    ]
    return Phases(divide.item() if divide.size else None, work, tried, restarts)
