import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from scripts.surveys.kill_runs import contents
from tatami_cli import storage
from tatami_cli.montecarlo.workers.threads import Share

MPIEXEC = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or "mpiexec"
OPEN_MPI = re.search("OpenRTE|Open MPI", subprocess.run([MPIEXEC, "--version"], capture_output=True, text=True).stdout)
RANK = "${PMI_RANK:-$OMPI_COMM_WORLD_RANK}"
ENDLESS = {"run_mcs": 1e9, "run_warmup": 0, "run_chains": 64, "env": {"TATAMI_SAVE_SECONDS": "0.05"}}


def ranks(count):
    return [MPIEXEC, *(["--oversubscribe"] if OPEN_MPI else []), "-n", str(count)]


def in_a_shell(script):
    """Return a launcher of two ranks, each of which runs this shell script with the command in "$@"."""
    return [*ranks(2), "sh", "-c", f"rank={RANK}; {script}", "sh"]


def test_any_number_of_ranks_gives_the_same_file(tatami):
    # These chains make four groups, of which the last is short.
    settings = {"region_size": 4, "run_chains": 110, "run_mcs": 20}
    tatami("run", "spec.toml", **settings)
    for count in (1, 3):
        tatami("run", "spec.toml", "-o", f"{count}.h5", launcher=ranks(count), run_blocks=8, **settings)
        tatami("run", "spec.toml", "-o", f"{count}.h5", launcher=ranks(count % 3 + 1), **settings)
        assert contents(tatami.folder / f"{count}.h5") == contents(tatami.folder / "spec.h5")


def test_a_large_region_gives_the_same_file_on_any_threads_and_ranks(tatami):
    # This region is swept in four strips, and its chains make two groups.
    settings = {"region_size": 64, "ladder_replicas": 300, "ladder_delta_beta": 0.001, "run_chains": 2, "run_mcs": 5}
    settings |= {"run_warmup": 3, "run_anchors": "false", "run_check": "false"}
    tatami("run", "spec.toml", "--threads", 1, run_blocks=4, **settings)
    tatami("run", "spec.toml", "-o", "shared.h5", "--threads", 4, run_blocks=2, **settings)
    tatami("run", "spec.toml", "-o", "shared.h5", "--threads", 2, launcher=ranks(2), run_blocks=4, **settings)
    assert contents(tatami.folder / "shared.h5") == contents(tatami.folder / "spec.h5")


def test_ranks_share_out_the_contractions_and_give_the_same_file(tatami):
    settings = {"region_size": 12, "run_chains": 16, "run_target_error": 0.1}
    tatami("run", "spec.toml", "--threads", 1, **settings)
    tatami("run", "spec.toml", "-o", "ranks.h5", "--threads", 1, launcher=ranks(2), **settings)
    assert len(storage.load(tatami.folder / "ranks.h5").references.anchors) > 20
    assert contents(tatami.folder / "ranks.h5") == contents(tatami.folder / "spec.h5")


def test_a_bad_spec_is_reported_once_and_ends_every_rank(tatami):
    assert tatami("run", "spec.toml", launcher=ranks(2), run_mcs=0, code=2).err.count("Error") == 1


def test_a_launcher_of_another_mpi_is_refused(tatami):
    assert "another MPI" in tatami("run", "spec.toml", env={"OMPI_COMM_WORLD_SIZE": "2"}, code=2).err
    assert tatami.files == {"spec.toml"}


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGUSR1])
def test_what_befalls_one_rank_ends_the_job_with_its_checkpoint(tatami, number):
    path = tatami.folder / "spec.h5"
    job = tatami.start("run", "spec.toml", launcher=in_a_shell('echo $$ > "pid-$rank"; exec "$@"'), **ENDLESS)
    try:
        tatami.wait_for(job, lambda: path.exists() and storage.load(path).histograms.sweeps)
        os.kill(int((tatami.folder / "pid-1").read_text()), number)
        job.communicate(timeout=120)
    finally:
        job.kill()
    saved = storage.load(path)  # A pilot round may just have ended, and its sweeps are then among the discarded.
    assert job.returncode and saved.discarded + saved.histograms.sweeps
    assert number == signal.SIGKILL or job.returncode == 128 + number


def test_an_error_on_one_rank_aborts_the_others(tatami):
    tatami("run", "spec.toml", run_mcs=10, run_chains=64)
    damaged = storage.load(tatami.folder / "spec.h5")
    damaged.checkpoints[-1].lane_in_slot[:] = 0
    storage.save(damaged, tatami.folder / "spec.h5")
    before = (tatami.folder / "spec.h5").read_bytes()
    job = tatami.start("run", "spec.toml", launcher=ranks(2), run_mcs=20, run_chains=64)
    job.communicate(timeout=120)
    assert job.returncode and (tatami.folder / "spec.h5").read_bytes() == before


def test_without_a_launcher_nothing_imports_mpi(tatami):
    command = [sys.executable, "-X", "importtime", "-m", "tatami_cli", "run", "spec.toml"]
    imports = subprocess.run(command, cwd=tatami.folder, capture_output=True, text=True, check=True).stderr
    assert "h5py" in imports and "mpi4py" not in imports and "matplotlib" not in imports


@pytest.mark.parametrize("own", ["-o r$rank.h5", "--set region.size=$((4+rank))", "--set run.seed=$rank"])
def test_ranks_that_are_given_different_runs_are_refused(tatami, own):
    failed = tatami("run", "spec.toml", launcher=in_a_shell(f'exec "$@" {own}'), code=2)
    assert failed.err.count("TATAMI_MPI=0") == 1 and tatami.files == {"spec.toml"}


def test_independent_jobs_under_one_launcher(tatami):
    launcher = in_a_shell('exec "$@" --set region.size=$((4+rank)) -o r$rank.h5')
    tatami("run", "spec.toml", launcher=launcher, env={"TATAMI_MPI": "0"}, run_mcs=10)
    assert [len(storage.load(tatami.folder / f"r{rank}.h5").spec.region.mask) for rank in (0, 1)] == [4, 5]
    assert "TATAMI_MPI must be" in tatami("run", "spec.toml", env={"TATAMI_MPI": "maybe"}, code=2).err


def test_a_rank_says_what_it_waits_for(tatami):
    launcher = in_a_shell('[ $rank = 0 ] || until [ -e go ]; do sleep 0.1; done; exec "$@"')
    job = tatami.start("run", "spec.toml", launcher=launcher, run_mcs=10)
    line = job.stderr.readline()
    (tatami.folder / "go").touch()
    tatami.finish(job)
    assert "Waiting for the other MPI ranks" in line and "TATAMI_MPI=0" in line


@pytest.mark.skipif(bool(OPEN_MPI), reason="-pmi-port is an option of MPICH's launcher")
@pytest.mark.parametrize("told", [False, True])
def test_a_launcher_that_does_not_announce_its_size(tatami, told):
    launcher, environment = [MPIEXEC, "-pmi-port", "-n", "2"], {"TATAMI_MPI": "1" if told else ""}
    done = tatami("run", "spec.toml", "--threads", 1, launcher=launcher, env=environment, run_mcs=10)
    assert done.err.count("Starting") == 1 and "2 threads" in done.err


def test_a_rank_is_sent_its_own_share_alone():
    shares = Share(None, None, range(5), list("abcde")).split(2)
    assert [(list(share.groups), share.checkpoints) for share in shares] == [([0, 1], [*"ab"]), ([2, 3, 4], [*"cde"])]


@pytest.mark.skipif(not os.environ.get("TATAMI_TEST_HUGE"), reason="needs 12 GB and some minutes")
def test_checkpoints_past_2_gib_resume(tatami):
    settings = {"region_size": 1024, "ladder_replicas": 512, "ladder_delta_beta": 0.01, "run_chains": 17}
    for blocks in (2, 3):
        tatami("run", "spec.toml", launcher=ranks(2), run_blocks=blocks, run_mcs=1, run_warmup=0, **settings)
    resumed = storage.load(tatami.folder / "spec.h5")
    assert sum(checkpoint.dimers.nbytes for checkpoint in resumed.checkpoints) > 2**31
    assert resumed.finished and {checkpoint.clock.item() for checkpoint in resumed.checkpoints} == {3}
