"""This module finds out whether this process is one rank of an MPI run, and if so connects it to the others.

MPI is imported only if the environment shows signs of a launcher such as mpiexec, or if TATAMI_MPI is 1.
"""

import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tatami_cli.support import machine
from tatami_cli.support.errors import InputError, counted, shown, warn

SEPARATE_JOBS = "for independent jobs under one launcher, set TATAMI_MPI=0"

# Most launchers announce the number of ranks in one of these environment variables.
_SIZE_VARIABLES = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE"]
# Hydra with -pmi-port, and Cray's launcher, set one of these variables but do not announce the number of ranks.
_SIZELESS_LAUNCHERS = ["PMI_PORT", "PALS_RANKID"]
# These variables give only the number of ranks on this node.
_LOCAL_SIZE_VARIABLES = [
    "MPI_LOCALNRANKS",
    "PALS_LOCAL_SIZE",
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MV2_COMM_WORLD_LOCAL_SIZE",
]
# A rank waits this long for the others before it says what it is waiting for. The time is set by judgement.
_SILENT_SECONDS = 5
_SPEAK_IF_LATE = f"""
import select, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
select.select([0], [], [], {_SILENT_SECONDS})[0] or print(sys.argv[1], file=sys.stderr)
"""

# This stands for a communicator of mpi4py, which is an optional dependency.
World = Any


def _announced_ranks() -> int:
    """Return the number of ranks that the launcher has announced, or 0 if none has."""
    under_pmix = machine.number_in("SLURM_STEP_NUM_TASKS") if "PMIX_RANK" in os.environ else 0
    return machine.number_in(*_SIZE_VARIABLES) or under_pmix


def join_world() -> World | None:
    """Return the MPI communicator if this process is one of several ranks of one run, and otherwise None.

    The memory of a node is also divided among the ranks on it, even if they are independent jobs.
    """
    choice = os.environ.get("TATAMI_MPI", "").strip()
    if choice not in ("", "0", "1"):
        raise InputError(f"TATAMI_MPI must be 0 (independent jobs) or 1 (one run over MPI), not {shown(choice)}")
    announced = _announced_ranks()
    sizeless = not announced and any(name in os.environ for name in _SIZELESS_LAUNCHERS)
    least = machine.number_in(*_LOCAL_SIZE_VARIABLES) if sizeless else announced
    if choice == "0" or not (choice == "1" or sizeless or announced > 1):
        machine.share_memory(machine.number_in(*_LOCAL_SIZE_VARIABLES))
        return None
    try:
        world = _connect()
    except (ImportError, RuntimeError):
        if choice != "1" and least <= 1:
            return None
        raise InputError(
            'a run over MPI needs mpi4py and an MPI library; install the extra with pip install ".[mpi]" in the source '
            f"folder, or, {SEPARATE_JOBS}"
        ) from None
    if choice == "1":
        least = least or machine.number_in("SLURM_STEP_NUM_TASKS")
    if world.size < least or (announced and world.size != announced):
        raise InputError(
            f"{counted(least, 'rank')} started, but MPI sees {world.size}; the launcher belongs to another MPI than "
            f"mpi4py, so use the mpiexec of the one that mpi4py loads, or, {SEPARATE_JOBS}"
        )
    node = socket.gethostname()
    machine.share_memory(world.allgather(node).count(node))
    return world if world.size > 1 else None


def _connect() -> World:
    with _explaining_the_wait():
        from mpi4py import MPI
        from mpi4py.util import pkl5

        # This kind of communicator can send messages larger than 2 GiB.
        world = pkl5.Intracomm(MPI.COMM_WORLD)
        world.Barrier()
    return world


@contextmanager
def _explaining_the_wait() -> Iterator[None]:
    """Tell the user that this rank is waiting for the others, if the enclosed block takes more than a few seconds.

    MPI blocks all of Python's threads while it starts, so a second process has to print the message.
    """
    message = f"Waiting for the other MPI ranks, each of which must start this same `tatami run`; {SEPARATE_JOBS}."
    with subprocess.Popen([sys.executable, "-IS", "-c", _SPEAK_IF_LATE, message], stdin=subprocess.PIPE):
        yield


def warn_of_binding() -> None:
    """Warn if this process can use fewer cores than Slurm has granted it.

    By default Open MPI binds each rank to one core, whatever the batch system has set aside for it.
    """
    granted, usable = machine.number_in("SLURM_CPUS_PER_TASK"), machine.usable_cores()
    if usable < granted:
        warn(
            f"Slurm granted {granted} cores, but this process can use only {usable}; give mpiexec --bind-to none, or "
            f"srun --cpus-per-task={granted}."
        )
