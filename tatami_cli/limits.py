"""The stated limits, and what the machine has to offer."""

import os
import resource
from contextlib import suppress
from pathlib import Path

from tatami_cli.errors import InputError

CELLS = 1024 * 1024  # in the smallest rectangle around the region
REPLICAS = 8192
CHAINS = 65536
BLOCKS = 1024
SWEEPS = 10**13
COUPLING = 1e9
SEED = 2**63 - 1
THREADS = 4096
SPEC_BYTES = 4 * 2**20
MASK_BYTES = 32 * 2**20
RESULT_BYTES = 256 * 2**20
EXACT_GB = 4.0  # the default memory limit of exact counting


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, -(-quota // period))
    return cores


def usable_memory() -> int:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return memory if cap == resource.RLIM_INFINITY else min(memory, cap)


def require_memory(needed: float, job: str, cure: str) -> None:
    if needed > usable_memory():
        raise InputError(
            f"{job} needs about {needed / 1e9:,.1f} GB of memory, and {usable_memory() / 1e9:,.1f} GB can be used "
            f"here; {cure}"
        )


def exact_memory(gigabytes: float) -> float:
    if not gigabytes > 0:
        raise InputError(f"the memory limit must be a positive number of GB, not {gigabytes}")
    return min(gigabytes * 1e9, 0.75 * usable_memory())
