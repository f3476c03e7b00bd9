"""What the machine offers, on made-up control groups and builds."""

import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tatami_cli import InputError, machine
from tatami_cli.workers.launcher import join_world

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
    code = "from tatami_cli import __main__, machine; machine._STACK_BYTES = 2**32; __main__.main()"
    words = [*under_ulimit(2000000, 8192), sys.executable, "-c", code, "exact", "30x30", "--max-n", "0"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "will not start another thread; use fewer --threads" in done.stderr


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
