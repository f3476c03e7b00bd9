"""The course of a run. Starting, resuming and extending are all this one path.

Each step reads from the run's record what is left to do, so it does not matter where the run was interrupted. None
looks at the clock, so the seed and the chains fix every decision.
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
    """A signal or `max_time` ends any step by an exception, and the session then saves the run."""
    find_references(session)  # what can be known without sampling: exact counts, ln Z, and most levels
    while True:
        tune(session)  # find the ladder and any moves between phases, and warm up
        if sample(session) and check(session):  # measure; then hold the lowest levels against a second method
            session.run.stage = Stage.FINISHED
            return
        start_again(session.run)  # only a run with a target does so, at most twice: see `must_start_again`


def conduct(spec: Spec, path: Path, workers: Workers, overwrite: bool, observe: Observer) -> tuple[Run, bool]:
    """Bring the run in `path` as far as the spec asks. Returns it, and whether it had been finished already."""
    if not spec.region.lattice.area:
        raise InputError("every cell has a placed tile, so there is nothing to sample; use `tatami exact`")
    deadline = time.monotonic() + (spec.max_time or inf)
    with storage.claim(path) as file:
        run = file.take_over(overwrite) or new_run(spec, workers.threads)
        old = run.spec
        if run.checkpoints:
            carry_on(run, spec)
        lacks_its_check = spec.check and not run.references.is_checked  # as in all finished files of release 1.1
        if run.finished and not (lacks_its_check and _may_be_checked(file)):
            if old.region.as_section() != spec.region.as_section():  # a new label, say
                file.save(replace(run, spec=replace(run.spec, check=old.check)))
            return run, True
        require_writable(file.path)
        if path.suffix.lower() in _SUFFIXES_OF_OTHER_FILES:
            warn(f"{path} will be HDF5, like every run's file; tables come from `tatami reweight --format csv`.")
        with Session(run, file, workers, deadline, observe) as session:
            _take_the_steps(session)
        return run, False


def _may_be_checked(file: storage.RunFile) -> bool:
    """Whether a finished run could be saved again, which needs the rights to its file and to its folder."""
    with suppress(InputError):
        require_writable(file.path)
        if os.access(file.path.parent, os.W_OK):
            return True
    warn(f"{file.name} is read-only, so its lowest levels stay unchecked; run a copy of it.")
    return False
