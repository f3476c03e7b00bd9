"""What the machine offers, on made-up control groups and builds."""

import subprocess
import sys

import pytest

from tatami_cli import machine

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


@pytest.mark.parametrize(
    ("controllers", "files"), [([""], VERSION_2), (["memory", "cpu,cpuacct"], VERSION_1), ([""], CONTAINER)]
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
