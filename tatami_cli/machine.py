"""The cores and the memory that this process may use, which a container or a batch system may have cut down."""

import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path

from tatami_cli.errors import InputError

OWN_CGROUPS = Path("/proc/self/cgroup")
CGROUP_ROOT = Path("/sys/fs/cgroup")

_EXACT_SHARE = 0.75  # of the memory, since exact counting knows its own needs only roughly


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """The folder of our control group, and those of all that enclose it: a limit on any of them binds us."""
    try:
        lines = OWN_CGROUPS.read_text().splitlines()
    except (OSError, ValueError):
        lines = ["0::/"]
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:  # version 2 has one tree for all controllers
            mounts = {CGROUP_ROOT}
        elif controller in controllers.split(","):
            mounts = {CGROUP_ROOT / controllers, CGROUP_ROOT / controller}
        else:
            continue
        nested = Path(group.lstrip("/"))
        for mount in mounts:
            yield from (mount / folder for folder in (nested, *nested.parents))


def _cgroup_numbers(controller: str, *files: str) -> Iterator[list[int]]:
    """From each enclosing group, the numbers in these files. Both "max" and -1 mean that there is no limit."""
    for folder in _cgroup_folders(controller):
        with suppress(OSError, ValueError):
            numbers = [int(word) for file in files for word in (folder / file).read_text().split()]
            if numbers and min(numbers) > 0:
                yield numbers


def allowed_cpus() -> frozenset[int]:
    """The CPUs to which this process is bound."""
    return frozenset(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


def usable_cores() -> int:
    quotas = [*_cgroup_numbers("cpu", "cpu.max"), *_cgroup_numbers("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min([len(allowed_cpus()), *(ceil(quota[0] / quota[-1]) for quota in quotas)])


def usable_memory() -> int:
    """In bytes."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for file in ("memory.max", "memory.limit_in_bytes"):
        limits += [numbers[0] for numbers in _cgroup_numbers("memory", file)]
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        cap, _ = resource.getrlimit(kind)
        if cap != resource.RLIM_INFINITY:
            limits.append(cap)
    return min(limits)


def require_memory(needed: float, job: str, cure: str) -> None:
    if needed > usable_memory():
        raise InputError(
            f"{job} needs about {needed / 1e9:,.1f} GB of memory, and {usable_memory() / 1e9:,.1f} GB can be used "
            f"here; {cure}"
        )


def exact_memory(gigabytes: float) -> float:
    """The bytes that exact counting may use, when it was allowed so many GB."""
    if not gigabytes > 0:
        raise InputError(f"the memory limit must be a positive number of GB, not {gigabytes}")
    return min(gigabytes * 1e9, _EXACT_SHARE * usable_memory())
