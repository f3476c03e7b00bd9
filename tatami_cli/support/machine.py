"""The cores and the memory that this process may use, which a container or a batch system may have cut down."""

import ctypes
import mmap
import os
import re
import resource
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import ceil
from pathlib import Path
from typing import Any

from tatami_cli.support.errors import InputError, TatamiError

OWN_CGROUPS = Path("/proc/self/cgroup")
CGROUP_ROOT = Path("/sys/fs/cgroup")

# Exact counting may use this share of the memory, since it knows its needs only roughly. It was set by judgement.
_EXACT_SHARE = 0.75
_MIB = 2**20
# A thread's stack gets this size, by judgement. The kernels do not recurse, and keep their arrays on the heap.
_STACK_BYTES = 4 * 2**20
# A thread is reckoned to need this much of `ulimit -v`, by judgement, for its stack, its BLAS buffer and some work.
_THREAD_BYTES = 64 * 2**20
# This is the code of mallopt's limit on the number of heaps, from glibc's malloc.h.
_M_ARENA_MAX = -8
# A library needs this many bytes of free address space to load. That covers its own OpenBLAS, the buffer for its first
# matrix product, and for NumPy also h5py. The wheels for Linux were seen to need about 170 and 125 MiB.
_ROOM_TO_LOAD = {"numpy": 172 * 2**20, "scipy": 160 * 2**20}

_ranks_on_this_node = 1


def number_in(*variables: str) -> int:
    """Return the largest whole number that any of these environment variables holds, or 0 if none holds one."""
    values = [os.environ.get(name, "") for name in variables]
    return max((int(value) for value in values if value.isdecimal()), default=0)


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group and of all that enclose it, since the limits of each apply."""
    try:
        lines = OWN_CGROUPS.read_text().splitlines()
    except (OSError, ValueError):
        lines = ["0::/"]
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:  # Version 2 has one tree for all controllers.
            mounts = {CGROUP_ROOT}
        elif controller in controllers.split(","):
            mounts = {CGROUP_ROOT / controllers, CGROUP_ROOT / controller}
        else:
            continue
        nested = Path(group.lstrip("/"))
        for mount in mounts:
            yield from (mount / folder for folder in (nested, *nested.parents))


def _cgroup_numbers(controller: str, *files: str) -> Iterator[list[int]]:
    """Yield the numbers in these files for each enclosing control group that sets a limit. "max" and -1 set none."""
    for folder in _cgroup_folders(controller):
        with suppress(OSError, ValueError):
            numbers = [int(word) for file in files for word in (folder / file).read_text().split()]
            if numbers and min(numbers) > 0:
                yield numbers


def allowed_cpus() -> frozenset[int]:
    """Return the numbers of the CPUs on which this process may run."""
    return frozenset(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


def _own_memory_limits() -> list[int]:
    """Return the limits in bytes that `ulimit -v` and `ulimit -d` put on this process alone, if there are any."""
    caps = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return [cap for cap in caps if cap != resource.RLIM_INFINITY]


def _node_memory() -> int:
    """Return the bytes of memory that all the job's processes on this node may use together.

    Soft limits count too: past memory.high a process is throttled, and past its grant Slurm may kill it.
    """
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for file in ("memory.max", "memory.high", "memory.limit_in_bytes"):
        limits += [numbers[0] for numbers in _cgroup_numbers("memory", file)]
    cpus = number_in("SLURM_CPUS_ON_NODE", "SLURM_CPUS_PER_TASK")
    grants = [number_in("SLURM_MEM_PER_NODE"), number_in("SLURM_MEM_PER_CPU") * cpus]
    return min(limits + [grant * _MIB for grant in grants if grant])


def _is_in_slurms_shell() -> bool:
    """Tell whether this process was started from the interactive shell of `srun --pty bash`.

    That step's other tasks had no input and have left, so they take no share of the node.
    The tasks of a further srun inherit that shell's variables, but not its terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    try:
        os.close(os.open(os.ctermid(), os.O_RDONLY | os.O_NONBLOCK))
    except OSError:
        return False
    return True


def _slurm_tasks() -> int:
    """Return how many tasks of srun share this node. Slurm lists them by node, in the form 4(x2),3."""
    if _is_in_slurms_shell():
        return 1
    stretches = re.findall(r"(\d{1,6})(?:\(x(\d{1,6})\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    by_node = [int(tasks) for tasks, nodes in stretches for _ in range(int(nodes or 1))]
    return max([1, *by_node[number_in("SLURM_NODEID") :][:1]])


def usable_cores(ranks: int = 1) -> int:
    """Return how many threads this process should run, within the limits of its CPUs, control group, memory and Slurm.

    `ranks` is the number of MPI ranks that share the same cores.
    """
    quotas = [*_cgroup_numbers("cpu", "cpu.max"), *_cgroup_numbers("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    limits = [len(allowed_cpus()), *(ceil(quota[0] / quota[-1]) for quota in quotas)]
    cores = min(limits + [ceil(cap / _THREAD_BYTES) for cap in _own_memory_limits()]) // ranks
    if granted := number_in("SLURM_CPUS_ON_NODE"):
        cores = min(cores, granted // max(ranks, _slurm_tasks()))
    return max(1, cores)


def share_memory(ranks: int) -> None:
    """Record that this many MPI ranks share the node, so that `usable_memory` gives each an equal part from now on."""
    global _ranks_on_this_node
    _ranks_on_this_node = max(1, ranks)


def _sharing_the_node() -> int:
    return max(_ranks_on_this_node, _slurm_tasks())


def usable_memory() -> int:
    """Return the bytes of memory that this process may use."""
    return min([_node_memory() // _sharing_the_node(), *_own_memory_limits()])


def require_memory(needed: float, job: str, cure: str) -> None:
    """Refuse a `job` that needs more bytes than this process may use, and advise the `cure`."""
    if needed > usable_memory():
        where = "here"
        if _sharing_the_node() > 1:
            where = f"by each of the {_sharing_the_node()} ranks on this node"
            cure = f"start fewer ranks with more threads each, or {cure}"
        raise InputError(
            f"{job} needs about {needed / 1e9:,.1f} GB of memory, and {usable_memory() / 1e9:,.1f} GB can be used "
            f"{where}; {cure}"
        )


def exact_memory(gigabytes: float) -> float:
    """Return the bytes that exact counting may use: the user's limit in GB, capped by a share of the usable memory."""
    if not gigabytes > 0:
        raise InputError(f"the memory limit must be a positive number of GB, not {gigabytes}")
    return min(gigabytes * 1e9, _EXACT_SHARE * usable_memory())


def _too_little_room(library: str) -> TatamiError:
    return TatamiError(
        f"{library} cannot be loaded under a memory limit of {min(_own_memory_limits()) // 1024:,} kB; raise that "
        "(ulimit -v or -d) to 500,000 kB or more, beside what the job itself needs"
    )


class _RoomCheck:
    """An import hook that stops NumPy or SciPy from loading if the memory limit leaves no room for it."""

    def find_spec(self, name: str, *_: object) -> None:
        if name in _ROOM_TO_LOAD:
            try:
                mmap.mmap(-1, _ROOM_TO_LOAD[name], mmap.MAP_PRIVATE).close()
            except OSError:
                raise _too_little_room(name) from None


@contextmanager
def careful_imports() -> Iterator[None]:
    """Within this context, turn an import that has no room under `ulimit -v` or `-d` into a clear error message.

    If such a limit is set, this installs an import hook for the whole process. The hook stops OpenBLAS before
    it loads, since if it finds no room it exits, or tries again for ever.
    """
    if _own_memory_limits():
        sys.meta_path.insert(0, _RoomCheck())
    try:
        yield
    except ImportError as error:
        if isinstance(error, ModuleNotFoundError) or not _own_memory_limits():
            raise
        raise _too_little_room(error.name or "a library") from None


@contextmanager
def thrifty_threads() -> Iterator[None]:
    """Make new threads reserve little memory, and explain it if one still cannot start. This changes the whole process.

    By default, each reserves a stack as large as `ulimit -s`, and glibc gives it a heap of 64 MB. Both count towards
    `ulimit -v`, though they are hardly used.
    """
    threading.stack_size(_STACK_BYTES)
    if _own_memory_limits():
        with suppress(AttributeError):  # A C library other than glibc may lack mallopt.
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    try:
        yield
    except RuntimeError as error:
        if "can't start new thread" not in str(error):  # Python has no class for this error.
            raise
        raise TatamiError(
            "the system will not start another thread; use fewer --threads, or raise the limit on memory (ulimit -v) "
            "or on processes (ulimit -u)"
        ) from None


# This maps threadpoolctl's name for each kind of BLAS to the environment variable that sets its number of threads.
_VARIABLE_OF_BLAS = {"openblas": "OPENBLAS_NUM_THREADS", "mkl": "MKL_NUM_THREADS", "blis": "BLIS_NUM_THREADS"}
BLAS_VARIABLES = (*_VARIABLE_OF_BLAS.values(), "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

_blas_lock = threading.Lock()
# This lists the thread of each call of `one_blas_thread` that is under way.
_blas_callers: list[int] = []
# This maps the file of each limited BLAS to its controller, and to the number of threads that it had before.
_limited_blas: dict[str, tuple[Any, int]] = {}


def limit_blas_here() -> None:
    """Limit BLAS to one thread for calls from this thread, if the context `one_blas_thread` is in force.

    Every thread pool calls this as each of its threads starts, because MKL, and any BLAS on OpenMP, keep a
    limit for each thread. The others have one for the whole process.
    """
    with _blas_lock:
        for library, _ in _limited_blas.values():
            library.set_num_threads(1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit each BLAS library to one thread within this context, which is also a decorator.

    A library is left alone if the user has set its environment variable for the number of threads. BLAS threads
    gain little here, and they compete with our own and with the other jobs of a shell loop. Only libraries that
    are already loaded are limited, so enter this again after importing SciPy. Uses may overlap, and the last
    one to end lifts the limit.
    """
    # The command sets all these variables as it starts, so it needs nothing more.
    if all(os.environ.get(name) for name in _VARIABLE_OF_BLAS.values()):
        yield
        return
    from threadpoolctl import ThreadpoolController

    caller = threading.get_ident()
    with _blas_lock:
        for library in ThreadpoolController().select(user_api="blas").lib_controllers:
            if not os.environ.get(_VARIABLE_OF_BLAS.get(library.internal_api, "")):
                _limited_blas.setdefault(library.filepath, (library, library.num_threads))
        _blas_callers.append(caller)
    try:
        limit_blas_here()
        yield
    finally:
        _lift_blas_limit(caller)


def _lift_blas_limit(caller: int) -> None:
    """End one call of `one_blas_thread`, and restore the numbers of threads as far as no other call needs the limit."""
    with _blas_lock:
        _blas_callers.remove(caller)
        if caller in _blas_callers:
            return
        for library, threads in _limited_blas.values():
            library.set_num_threads(threads)
        if not _blas_callers:
            _limited_blas.clear()
            return
    # Other calls go on. From a thread of its own, this puts back just those limits that hold for the whole process.
    helper = threading.Thread(target=limit_blas_here)
    helper.start()
    helper.join()
