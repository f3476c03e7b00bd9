"""The cores and memory that a process may use, tested on made-up control groups and builds."""

import os
import pty
import resource
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest
import threadpoolctl
from known import ROOT

from tatami_cli import InputError
from tatami_cli.montecarlo.workers.launcher import join_world
from tatami_cli.support import machine

JOB = "slurm/job_7"
VERSION_2 = {f"{JOB}/memory.max": 5000, f"{JOB}/cpu.max": "250000 100000", f"{JOB}/step_0/memory.max": "max"}
VERSION_1 = {
    f"memory/{JOB}/memory.limit_in_bytes": 5000,
    f"memory/{JOB}/step_0/memory.limit_in_bytes": 2**63 - 4096,
    f"cpu,cpuacct/{JOB}/cpu.cfs_quota_us": 250000,
    f"cpu,cpuacct/{JOB}/cpu.cfs_period_us": 100000,
    f"cpu,cpuacct/{JOB}/step_0/cpu.cfs_quota_us": -1,
    f"cpu,cpuacct/{JOB}/step_0/cpu.cfs_period_us": 100000,
}
CONTAINER = {"memory.max": 5000, "cpu.max": "250000 100000"}  # which sees its own group as the root
THROTTLED = VERSION_2 | {f"{JOB}/memory.max": 9000, f"{JOB}/memory.high": 5000, f"{JOB}/step_0/memory.high": "max"}
MEGABYTE = 2**20


@pytest.fixture(autouse=True)
def no_batch_system(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    yield
    machine.share_memory(1)


@pytest.mark.parametrize(
    ("controllers", "files"),
    [([""], VERSION_2), (["memory", "cpu,cpuacct"], VERSION_1), ([""], CONTAINER), ([""], THROTTLED)],
)
def test_a_limit_on_any_enclosing_group_binds(tmp_path, monkeypatch, controllers, files):
    for name, value in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}\n")
    (tmp_path / "own").write_text("".join(f"1:{name}:/{JOB}/step_0\n" for name in controllers))
    monkeypatch.setattr(machine, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "allowed_cpus", lambda: range(64))
    assert (machine.usable_memory(), machine.usable_cores()) == (5000, 3)


def test_slurms_grant_binds_without_a_control_group(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "allowed_cpus", lambda: range(64))
    whole = machine.usable_memory()
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")  # --mem=0 asks for all of it
    assert machine.usable_memory() == whole
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "3")
    assert (machine.usable_memory(), machine.usable_cores()) == (300 * MEGABYTE, 3)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "200")
    assert machine.usable_memory() == 200 * MEGABYTE


@pytest.mark.parametrize(
    ("listed", "node", "tasks"), [("16", 0, 16), ("4(x2),2", 1, 4), ("4(x2),2", 2, 2), ("?", 0, 1)]
)
def test_the_tasks_of_srun_share_its_grant(tmp_path, monkeypatch, listed, node, tasks):
    monkeypatch.setattr(machine, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "allowed_cpus", lambda: range(64))
    for name, value in {"MEM_PER_NODE": 320, "CPUS_ON_NODE": 32, "STEP_TASKS_PER_NODE": listed, "NODEID": node}.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert (machine.usable_memory(), machine.usable_cores()) == (320 // tasks * MEGABYTE, 32 // tasks)
    assert machine.usable_cores(ranks=tasks) == 32 // tasks


@pytest.mark.parametrize(("has_the_terminal", "tasks"), [(True, 1), (False, 16)])
def test_the_shell_of_srun_has_its_whole_grant_and_the_tasks_that_it_starts_do_not(has_the_terminal, tasks):
    slurm = {"SLURM_MEM_PER_NODE": "320", "SLURM_STEP_TASKS_PER_NODE": "16", "SLURM_PTY_PORT": "40405"}
    ours, theirs = pty.openpty()
    take = f"import fcntl, termios; fcntl.ioctl({theirs}, termios.TIOCSCTTY, 0); " * has_the_terminal
    words = [sys.executable, "-c", take + "from tatami_cli.support import machine; print(machine.usable_memory())"]
    memory = subprocess.check_output(words, env=os.environ | slurm, start_new_session=True, pass_fds=[theirs])
    os.close(ours)
    os.close(theirs)
    assert int(memory) == 320 // tasks * MEGABYTE


def test_independent_jobs_under_one_launcher_share_a_node_but_not_a_ulimit(monkeypatch):
    for name, value in {"SLURM_MEM_PER_NODE": "400", "MPI_LOCALNRANKS": "4", "TATAMI_MPI": "0"}.items():
        monkeypatch.setenv(name, value)
    assert join_world() is None and machine.usable_memory() == 100 * MEGABYTE
    with pytest.raises(InputError, match="each of the 4 ranks on this node; start fewer ranks"):
        machine.require_memory(101 * MEGABYTE, "this", "that")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (80 * MEGABYTE, resource.RLIM_INFINITY))
    assert machine.usable_memory() == 80 * MEGABYTE


def test_the_ranks_of_a_run_share_a_node(tatami):
    mpiexec = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or "mpiexec"
    big = {"region_size": 200, "run_chains": 4096, "env": {"SLURM_MEM_PER_NODE": "570"}}
    refusal = tatami("run", "spec.toml", launcher=[mpiexec, "-n", "2"], code=2, **big).err
    assert "0.3 GB can be used by each of the 2 ranks" in refusal


def under_ulimit(memory, stack):
    """In kB, as the shell has them."""
    return ["sh", "-c", f'ulimit -v {memory} && ulimit -s {stack} && exec "$@"', "sh"]


def test_threads_start_in_little_memory(tatami):
    tatami("exact", "30x30", "--max-n", 0, "--threads", 1, launcher=under_ulimit(2000000, 2000000))
    ladder = {"ladder_replicas": 32, "ladder_delta_beta": 0.3, "run_anchors": "false", "run_check": "false"}
    work = {"run_chains": 512, "run_warmup": 300, "run_mcs": 10, "run_blocks": 2}  # for all of the threads at once
    tatami("run", "12x12", "--threads", 32, launcher=under_ulimit(1000000, 8192), **ladder, **work)


def test_by_default_there_are_fewer_threads_in_little_memory(monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "allowed_cpus", lambda: range(256))
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1024 * MEGABYTE, resource.RLIM_INFINITY))
    assert machine.usable_cores() == 16


def test_a_thread_that_finds_too_little_memory_is_explained():
    code = "import tatami_cli.__main__ as m, tatami_cli.support.machine as s; s._STACK_BYTES = 2**32; m.main()"
    words = [*under_ulimit(2000000, 8192), sys.executable, "-c", code, "exact", "30x30", "--max-n", "0"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "will not start another thread; use fewer --threads" in done.stderr


@pytest.mark.parametrize("limit", ["-v 40000", "-v 120000", "-v 200000", "-v 240000", "-d 150000"])
def test_a_limit_too_small_for_the_libraries_is_explained(tatami, limit):
    launcher = ["sh", "-c", f'ulimit {limit} && ulimit -t 20 && exec "$@"', "sh"]
    (line,) = tatami("thermo", "plane", "--beta", 1, launcher=launcher, code=1).err.splitlines()
    assert f"cannot be loaded under a memory limit of {int(limit[3:]):,} kB" in line


def test_the_limit_that_is_advised_suffices(tatami):
    tatami("thermo", "plane", "--beta", 1, launcher=under_ulimit(500000, 8192))


class Blas:
    """A library as threadpoolctl shows it, with a limit for each thread or one for the process."""

    def __init__(self, kind, by_thread):
        self.internal_api = self.filepath = kind
        self.state = threading.local() if by_thread else SimpleNamespace()

    num_threads = property(lambda self: getattr(self.state, "threads", 8))

    def set_num_threads(self, threads):
        self.state.threads = threads


@pytest.fixture
def blas(monkeypatch):
    """The libraries that are loaded."""
    libraries = [Blas("openblas", by_thread=False), Blas("mkl", by_thread=True)]
    found = SimpleNamespace(select=lambda user_api: SimpleNamespace(lib_controllers=libraries))
    monkeypatch.setattr(threadpoolctl, "ThreadpoolController", lambda: found)
    for name in machine.BLAS_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    return libraries


def threads_of(libraries):
    return [library.num_threads for library in libraries]


def test_the_limit_on_blas_reaches_a_pool_and_a_library_that_is_loaded_later(blas):
    with machine.one_blas_thread():
        blas.append(Blas("blis", by_thread=False))
        with machine.one_blas_thread():
            pass
        with ThreadPoolExecutor(1, initializer=machine.limit_blas_here) as pool:
            assert threads_of(blas) == pool.submit(threads_of, blas).result() == [1, 1, 1]
    assert threads_of(blas) == [8, 8, 8]


def test_calls_that_overlap_keep_the_limit_on_blas_and_then_lift_it(blas):
    second = machine.one_blas_thread()
    with ThreadPoolExecutor(1) as other:
        with machine.one_blas_thread():
            other.submit(second.__enter__).result()
        assert other.submit(threads_of, blas).result() == [1, 1]
        other.submit(second.__exit__, None, None, None).result()
        assert threads_of(blas) == other.submit(threads_of, blas).result() == [8, 8]


@pytest.mark.parametrize(("variable", "threads"), [("MKL", [1, 8]), ("OPENBLAS", [8, 1]), ("OMP", [1, 1])])
def test_a_users_number_of_threads_holds_only_for_its_own_blas(blas, monkeypatch, variable, threads):
    monkeypatch.setenv(f"{variable}_NUM_THREADS", "8")
    with machine.one_blas_thread():
        assert threads_of(blas) == threads


def test_kernels_that_are_not_built_are_named_as_the_cause(tmp_path):
    shutil.copytree(ROOT / "tatami_cli", tmp_path / "tatami_cli", ignore=shutil.ignore_patterns("*.so"))
    # Without `site`, no editable installation lends its kernels to this copy.
    words, path = [sys.executable, "-S", "-m", "tatami_cli", "--version"], {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(words, cwd=tmp_path, env=os.environ | path, capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.startswith("Error: the kernels in") and done.stderr.count("\n") == 1


def test_only_a_path_that_was_built_is_chosen():
    code = """
import sys
sys.modules["tatami_cli.native.avx2"] = sys.modules["tatami_cli.native.avx512"] = None  # as if they were not there
from tatami_cli.native import PATH
print(PATH)
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "portable\n"


def test_run_says_when_it_has_fewer_cores_than_slurm_granted(tatami):
    assert "--bind-to none" in tatami("run", "spec.toml", env={"SLURM_CPUS_PER_TASK": "4000"}).err
    assert "Slurm" not in tatami("run", "spec.toml", env={"SLURM_CPUS_PER_TASK": "1"}).err
