import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from kill_runs import contents

from tatami_cli import storage

MPIEXEC = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or "mpiexec"
ENDLESS = {"run_mcs": 1e9, "run_warmup": 0, "run_chains": 64, "env": {"TATAMI_SAVE_SECONDS": "0.05"}}


def ranks(count):
    return [MPIEXEC, "-n", str(count)]


def test_any_number_of_ranks_gives_the_same_file(tatami):
    settings = {"region_size": 4, "run_chains": 110, "run_mcs": 20}  # four groups, the last one short
    tatami("run", "spec.toml", **settings)
    for count in (1, 2, 3):
        tatami("run", "spec.toml", "-o", f"{count}.h5", launcher=ranks(count), run_blocks=8, **settings)
        tatami("run", "spec.toml", "-o", f"{count}.h5", launcher=ranks(count % 3 + 1), **settings)
        assert contents(tatami.folder / f"{count}.h5") == contents(tatami.folder / "spec.h5")


def test_a_bad_spec_is_reported_once_and_ends_every_rank(tatami):
    assert tatami("run", "spec.toml", launcher=ranks(2), run_mcs=0, code=2).err.count("Error") == 1


def test_a_launcher_of_another_mpi_is_refused(tatami):
    assert "another MPI" in tatami("run", "spec.toml", env={"OMPI_COMM_WORLD_SIZE": "2"}, code=2).err
    assert tatami.files == {"spec.toml"}


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGUSR1])
def test_what_befalls_one_rank_ends_the_job_with_its_checkpoint(tatami, number):
    path = tatami.folder / "spec.h5"
    note_pid = ["sh", "-c", 'echo $$ > "pid-$PMI_RANK"; exec "$@"', "sh"]
    job = tatami.start("run", "spec.toml", launcher=[*ranks(2), *note_pid], **ENDLESS)
    try:
        tatami.wait_for(job, lambda: path.exists() and storage.load(path).record.sweeps)
        os.kill(int((tatami.folder / "pid-1").read_text()), number)
        job.communicate(timeout=120)
    finally:
        job.kill()
    assert job.returncode and storage.load(path).record.sweeps
    assert number == signal.SIGKILL or job.returncode == 128 + number


def test_an_error_on_one_rank_aborts_the_others(tatami):
    tatami("run", "spec.toml", run_mcs=10, run_chains=64)
    damaged = storage.load(tatami.folder / "spec.h5")
    damaged.states[-1]["lane_in_slot"][:] = 0
    storage.save(damaged, tatami.folder / "spec.h5")
    before = (tatami.folder / "spec.h5").read_bytes()
    job = tatami.start("run", "spec.toml", launcher=ranks(2), run_mcs=20, run_chains=64)
    job.communicate(timeout=120)
    assert job.returncode and (tatami.folder / "spec.h5").read_bytes() == before


def test_without_a_launcher_nothing_imports_mpi(tatami):
    command = [sys.executable, "-X", "importtime", "-m", "tatami_cli", "run", "spec.toml"]
    imports = subprocess.run(command, cwd=tatami.folder, capture_output=True, text=True, check=True).stderr
    assert "h5py" in imports and "mpi4py" not in imports and "matplotlib" not in imports
