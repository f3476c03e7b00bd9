"""Going on with a stored run: a changed setting is applied, or refused by name."""

from dataclasses import replace

from tatami_cli.errors import InputError
from tatami_cli.model.run import SAMPLER_REVISION, Run
from tatami_cli.model.spec import Spec


def _conflict(run: Run, new: Spec) -> str | None:
    old = run.spec
    if old.region.identity != new.region.identity:
        tables = old.region.table(), new.region.table()
        key = next(key for key, value in tables[0].items() if tables[1].get(key) != value)
        return f"region.{key} differs: it holds the {old.region}"
    for key in ("joint", "sampler", "warmup", "seed", "chains"):
        was, now = getattr(old, key), getattr(new, key)
        if was != now and not (now is None and key in ("seed", "chains")):
            return f"run.{key} was {'left out' if was is None else str(was).lower()}"
    for name, was, now in zip(["ladder", "ladder.dimers"], old.axes, new.axes, strict=True):
        if was != now:
            before = f"{was.replicas} replicas from {was.betas[0]:g} to {was.betas[-1]:g}" if was.betas else "tuned"
            return f"[{name}] (its betas, delta_beta or replicas) differs: it was {before}"
    if bool(old.mcs) != bool(new.mcs):
        return "run.mcs and run.target_error cannot take each other's place"

    # An extension that is under way may be cut short, so that a slip of the hand does not bind the run for ever.
    begun = -(-run.record.sweeps // run.record.plan.mcs) if run.measured else 0
    if new.blocks < begun:
        return f"run.blocks has reached {begun}, and cannot be lowered"
    if run.measured and new.mcs and new.mcs % run.record.plan.mcs:
        return f"run.mcs has reached {run.record.plan.mcs}, and can only be that or a multiple of it"
    return None


def carry_on(run: Run, spec: Spec) -> None:
    """Give the run the new spec, and any longer plan that follows from it."""
    old = run.spec
    if conflict := _conflict(run, spec):
        raise InputError(
            f"{run.name} does not fit the spec: {conflict}; change that setting, write to another file with -o, "
            "or start afresh with --overwrite"
        )
    extended = (spec.blocks, spec.mcs) != (old.blocks, old.mcs) or (spec.target_error or 0) < (old.target_error or 0)
    if run.revision != SAMPLER_REVISION and (extended or not run.finished):
        raise InputError(
            f"{run.name} comes from another revision of the sampler, so it cannot be resumed; start a new run with "
            "another seed and file, and pool the two with `tatami reweight`"
        )
    run.spec = replace(spec, seed=old.seed, chains=old.chains)
    if extended and run.measured:
        run.stage = "measuring"
        run.record.replan(replace(run.record.plan, blocks=spec.blocks))
