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
    if new.blocks < old.blocks:
        return f"run.blocks was {old.blocks}, and can only be raised"

    # An extension that is under way may be cut short, so that a slip of the hand does not bind the run for ever.
    mcs = run.record.plan.mcs if old.mcs and run.measured else old.mcs
    if mcs and not (new.mcs and new.mcs % mcs == 0):
        return f"run.mcs has reached {mcs}, and can only be raised by a whole factor, not replaced by target_error"
    if old.target_error and not (new.target_error and (new.target_error <= old.target_error or not run.finished)):
        return f"run.target_error was {old.target_error:g}, and can only be lowered, not replaced by mcs"
    return None


def carry_on(run: Run, spec: Spec) -> None:
    """Give the run the new spec, and any longer plan that follows from it."""
    old = run.spec
    if conflict := _conflict(run, spec):
        raise InputError(
            f"{run.name} holds another run: {conflict}; restore that setting, write to another file with -o, "
            "or start afresh with --overwrite"
        )
    extended = (spec.blocks, spec.mcs, spec.target_error) != (old.blocks, old.mcs, old.target_error)
    if run.revision != SAMPLER_REVISION and (extended or not run.finished):
        raise InputError(
            f"{run.name} comes from another revision of the sampler, so it cannot be resumed; start a new run with "
            "another seed and file, and pool the two with `tatami reweight`"
        )
    run.spec = replace(spec, seed=old.seed, chains=old.chains)
    if extended and run.measured:
        run.stage = "measuring"
        run.record.replan(replace(run.record.plan, blocks=spec.blocks))
