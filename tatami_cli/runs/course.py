"""The sequence of a run's steps. A run that starts, one that resumes and one that is extended all take this same path.

Each step reads from the run's record what is left to do, so it does not matter where the run was interrupted. No step
looks at the clock, so the seed and the number of chains fix every decision.
"""

import os
import time
from contextlib import suppress
from dataclasses import replace
from math import inf
from pathlib import Path

from tatami_cli import storage
from tatami_cli.montecarlo.records.run import Run, Stage
from tatami_cli.montecarlo.records.spec import Spec
from tatami_cli.montecarlo.workers.threads import Workers
from tatami_cli.runs.check import check
from tatami_cli.runs.references import find_references
from tatami_cli.runs.resume import carry_on
from tatami_cli.runs.sample import sample
from tatami_cli.runs.session import Observer, Session
from tatami_cli.runs.tune import new_run, start_again, tune
from tatami_cli.support.errors import InputError, warn
from tatami_cli.support.files import require_writable

_SUFFIXES_OF_OTHER_FILES = {".csv", ".tsv", ".txt", ".dat", ".json", ".toml", ".npy", ".png", ".pdf", ".svg", ".xlsx"}


def _take_the_steps(session: Session) -> None:
    """Do all that remains of a run: find exact and contracted values, tune the temperatures, sample and check.

    A signal or the time limit `max_time` ends any step by an exception, and `session` then saves the run.
    """
    # Exact counts, ln Z and most levels can be found without sampling.
    find_references(session)
    while True:
        # Choose the ladder and any moves between phases, and reach equilibrium.
        tune(session)
        # Measure, and then check the lowest levels against a second method.
        if sample(session) and check(session):
            session.run.stage = Stage.FINISHED
            return
        # Only a run with a target error gets here, and at most twice: see `must_start_again`.
        start_again(session.run)


def conduct(spec: Spec, path: Path, workers: Workers, overwrite: bool, observe: Observer) -> tuple[Run, bool]:
    """Start or resume the Monte Carlo run in the file `path`, and take it as far as the settings `spec` ask.

    Return the run, and whether it had already been finished before this call. `workers` do the computing, and
    `observe` is called with the progress. With `overwrite`, a run that is already in the file is replaced.
    """
    if not spec.region.lattice.area:
        raise InputError("every cell has a placed tile, so there is nothing to sample; use `tatami exact`")
    deadline = time.monotonic() + (spec.max_time or inf)
    with storage.claim(path) as file:
        run = file.take_over(overwrite) or new_run(spec, workers.threads, workers.ranks)
        old = run.spec
        if run.checkpoints:
            carry_on(run, spec)
        lacks_its_check = spec.check and not run.references.is_checked
        if run.finished and not (lacks_its_check and _may_be_checked(file)):
            # The same region may have been given a new label.
            if old.region.as_section() != spec.region.as_section():
                file.save(replace(run, spec=replace(run.spec, check=old.check)))
            return run, True
        require_writable(file.path)
        if path.suffix.lower() in _SUFFIXES_OF_OTHER_FILES:
            warn(f"{path} will be HDF5, like every run's file; tables come from `tatami reweight --format csv`.")
        with Session(run, file, workers, deadline, observe) as session:
            _take_the_steps(session)
        return run, False


def _may_be_checked(file: storage.RunFile) -> bool:
    """Return whether a finished run's file and its folder are writable, and warn if they are not.

    The run's counts at the lowest N are still to be checked by a second method, and the outcome must be saved.
    """
    with suppress(InputError):
        require_writable(file.path)
        if os.access(file.path.parent, os.W_OK):
            return True
    warn(f"{file.name} is read-only, so its lowest levels stay unchecked; run a copy of it.")
    return False
