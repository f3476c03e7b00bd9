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

_EXACT_SHARE = 0.75  # of the memory, since exact counting knows its own needs only roughly
_SLURM_MEGABYTE = 2**20
_STACK_BYTES = 4 * 2**20  # of a thread; the kernels do not recurse, and keep their arrays on the heap
_THREAD_BYTES = 64 * 2**20  # of `ulimit -v`, for a thread's stack, its BLAS buffer and some work
_M_ARENA_MAX = -8  # from glibc's malloc.h
# The address space, in bytes, that each must find free. It covers the library's own OpenBLAS, the buffer that this
# takes at its first product, and for NumPy also h5py. The wheels for Linux were seen to need about 170 and 125 MiB.
_ROOM_TO_LOAD = {"numpy": 172 * 2**20, "scipy": 160 * 2**20}

_ranks_on_this_node = 1


def number_in(*variables: str) -> int:
    """The largest in these environment variables, or 0."""
    values = [os.environ.get(name, "") for name in variables]
    return max((int(value) for value in values if value.isdecimal()), default=0)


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


def _own_memory_limits() -> list[int]:
    """`ulimit -v` and `ulimit -d`, which each process has to itself."""
    caps = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return [cap for cap in caps if cap != resource.RLIM_INFINITY]


def _node_memory() -> int:
    """For all of the job's processes here. Past memory.high they are throttled, and Slurm may kill past its grant."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for file in ("memory.max", "memory.high", "memory.limit_in_bytes"):
        limits += [numbers[0] for numbers in _cgroup_numbers("memory", file)]
    cpus = number_in("SLURM_CPUS_ON_NODE", "SLURM_CPUS_PER_TASK")
    grants = [number_in("SLURM_MEM_PER_NODE"), number_in("SLURM_MEM_PER_CPU") * cpus]
    return min(limits + [grant * _SLURM_MEGABYTE for grant in grants if grant])


def _is_in_slurms_shell() -> bool:
    """Whether this was started from the shell of `srun --pty bash`, whose other tasks had no input and have left.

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
    """As many as there is room to run threads on, for one of so many ranks that are bound to the same cores."""
    quotas = [*_cgroup_numbers("cpu", "cpu.max"), *_cgroup_numbers("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    limits = [len(allowed_cpus()), *(ceil(quota[0] / quota[-1]) for quota in quotas)]
    cores = min(limits + [ceil(cap / _THREAD_BYTES) for cap in _own_memory_limits()]) // ranks
    if granted := number_in("SLURM_CPUS_ON_NODE"):
        cores = min(cores, granted // max(ranks, _slurm_tasks()))
    return max(1, cores)


def share_memory(ranks: int) -> None:
    """From here on, this process is one of so many that have equal parts of the node's memory."""
    global _ranks_on_this_node
    _ranks_on_this_node = max(1, ranks)


def _sharing_the_node() -> int:
    return max(_ranks_on_this_node, _slurm_tasks())


def usable_memory() -> int:
    """In bytes."""
    return min([_node_memory() // _sharing_the_node(), *_own_memory_limits()])


def require_memory(needed: float, job: str, cure: str) -> None:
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
    """The bytes that exact counting may use, when it was allowed so many GB."""
    if not gigabytes > 0:
        raise InputError(f"the memory limit must be a positive number of GB, not {gigabytes}")
    return min(gigabytes * 1e9, _EXACT_SHARE * usable_memory())


def _too_little_room(library: str) -> TatamiError:
    return TatamiError(
        f"{library} cannot be loaded under a memory limit of {min(_own_memory_limits()) // 1024:,} kB; raise that "
        "(ulimit -v or -d) to 500,000 kB or more, beside what the job itself needs"
    )


class _RoomCheck:
    """A finder of modules that finds none, but stops the import of one for which the memory limit leaves no room."""

    def find_spec(self, name: str, *_: object) -> None:
        if name in _ROOM_TO_LOAD:
            try:
                mmap.mmap(-1, _ROOM_TO_LOAD[name], mmap.MAP_PRIVATE).close()
            except OSError:
                raise _too_little_room(name) from None


@contextmanager
def careful_imports() -> Iterator[None]:
    """Explain that a library does not fit under `ulimit -v` or `-d`. This changes the whole process.

    OpenBLAS has to be stopped beforehand: if it finds no room as it loads, it exits, or tries again for ever.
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
    """Threads reserve little memory, and one that still cannot start is explained. This changes the whole process.

    Left alone, each reserves a stack as large as `ulimit -s`, and glibc gives it a heap of 64 MB. Both count towards
    `ulimit -v`, though they are hardly used.
    """
    threading.stack_size(_STACK_BYTES)
    if _own_memory_limits():
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    try:
        yield
    except RuntimeError as error:
        if "can't start new thread" not in str(error):  # Python has no class for it
            raise
        raise TatamiError(
            "the system will not start another thread; use fewer --threads, or raise the limit on memory (ulimit -v) "
            "or on processes (ulimit -u)"
        ) from None


# By threadpoolctl's name for each kind of BLAS, the variable in which a user can give it a number of threads.
_VARIABLE_OF_BLAS = {"openblas": "OPENBLAS_NUM_THREADS", "mkl": "MKL_NUM_THREADS", "blis": "BLIS_NUM_THREADS"}
BLAS_VARIABLES = (*_VARIABLE_OF_BLAS.values(), "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

_blas_lock = threading.Lock()
_blas_callers: list[int] = []  # the thread of each `one_blas_thread` that is under way
_limited_blas: dict[str, tuple[Any, int]] = {}  # by file, each library with the number of threads that it had before


def limit_blas_here() -> None:
    """Apply the limit of `one_blas_thread`, if one is in force, to this thread. It is the initializer of every pool.

    MKL, and any BLAS on OpenMP, keep a limit for each thread. The others have one for the whole process.
    """
    with _blas_lock:
        for library, _ in _limited_blas.values():
            library.set_num_threads(1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep each BLAS to one thread, unless the user has set its own variable. This is also a decorator.

    Its threads gain little here, and they fight our own and the other jobs of a loop. Only the libraries that are
    loaded are reached, so enter this again after importing SciPy. Calls may overlap, and the last one lifts the limit.
    """
    if all(os.environ.get(name) for name in _VARIABLE_OF_BLAS.values()):  # as in the command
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
