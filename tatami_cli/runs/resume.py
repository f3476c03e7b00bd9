"""Apply a new spec to a stored run. Each changed setting is either applied, or refused by name."""

from dataclasses import replace

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.run import RESUMABLE_REVISIONS, Run, Stage
from tatami_cli.montecarlo.records.spec import AxisSpec, Spec
from tatami_cli.support.errors import InputError

_FIXED_KEYS = ["joint", "dimer_beta", "sampler", "warmup", "seed", "chains"]
# If the new spec leaves these keys out, they are taken from the file.
_RESOLVED_KEYS = ["seed", "chains"]


def carry_on(run: Run, spec: Spec) -> None:
    """Give a stored run the new settings `spec`, so that it can be resumed or extended.

    A finished run goes back to measuring if they ask for more, such as more sweeps or a smaller error. Raise an
    InputError if they conflict with the stored run.
    """
    old = run.spec
    if conflict := _other_run(old, spec) or _other_length(run, spec):
        raise InputError(
            f"{run.name} does not fit the spec: {conflict}; change that setting, write to another file with -o, "
            "or start afresh with --overwrite"
        )
    anchors = old.anchors if spec.anchors is None else spec.anchors
    other_plan = (spec.blocks, spec.mcs, anchors) != (old.blocks, old.mcs, old.anchors)
    extended = other_plan or (spec.target_error or 0) < (old.target_error or 0)
    if run.revision not in RESUMABLE_REVISIONS and (extended or not run.finished):
        raise InputError(
            f"{run.name} comes from another revision of the sampler, so it cannot be resumed; start a new run with "
            "another seed and file, and pool the two with `tatami reweight`"
        )
    run.spec = spec.resolved(old.seed, old.chains, anchors, old.short_trips)
    if extended and run.measured:
        run.stage, run.references.is_checked = Stage.MEASURING, False
        run.histograms.replan(replace(run.histograms.plan, blocks=spec.blocks))


def _other_run(old: Spec, new: Spec) -> str | None:
    """Describe the setting by which the new spec asks for a different run than the stored one, or return None."""
    if old.region.identity != new.region.identity:
        asked = new.region.as_section()
        key = next(key for key, value in old.region.as_section().items() if asked.get(key) != value)
        return f"region.{key} differs: it holds the {old.region.beside(new.region)}"
    for key in _FIXED_KEYS:
        was, now = getattr(old, key), getattr(new, key)
        if was != now and not (now is None and key in _RESOLVED_KEYS):
            return f"run.{key} was {'left out' if was is None else str(was).lower()}"
    for axis in Axis:
        if old.along(axis) != new.along(axis):
            return f"[{axis.section}] (its betas, delta_beta or replicas) differs: it was {_described(old.along(axis))}"
    return None


def _described(axis: AxisSpec) -> str:
    if axis.couplings:
        return f"{axis.replicas} replicas from {axis.couplings[0]:g} to {axis.couplings[-1]:g}"
    return "tuned"


def _other_length(run: Run, new: Spec) -> str | None:
    """Describe why the run cannot take the length that the new spec asks for, or return None if it can.

    An extension that is under way may be cut short, so that a mistyped length does not bind the run for ever.
    """
    if bool(run.spec.mcs) != bool(new.mcs):
        return "run.mcs and run.target_error cannot take each other's place"
    if not run.measured:
        return None
    mcs = run.histograms.plan.mcs
    blocks_begun = (run.histograms.sweeps + mcs - 1) // mcs
    if new.blocks < blocks_begun:
        return f"run.blocks has reached {blocks_begun}, and cannot be lowered"
    if new.mcs and new.mcs % mcs:
        return f"run.mcs has reached {mcs}, and can only be that or a multiple of it"
    return None
