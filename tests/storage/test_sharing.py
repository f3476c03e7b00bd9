"""A run's file on the disks of a cluster, and among other users. The file system's failures are mocked."""

import errno
import fcntl
import io
import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import pytest
from known import DATA

from tatami_cli import InputError, Region, TatamiError, reweight, run, storage

GOOD = DATA / "format-1.h5"
CRAY_DVS = 524


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, CRAY_DVS])
def test_without_locks_a_run_warns_once_and_goes_on(sample, tmp_path, monkeypatch, number):
    monkeypatch.setattr(fcntl, "flock", failing(number))
    with pytest.warns(UserWarning, match="cannot be locked") as warnings:
        path = sample(Region.square(3), mcs=20)
    assert len(warnings) == 1 and reweight(path).finished and list(tmp_path.iterdir()) == [path]


def test_two_writers_that_do_not_see_each_others_lock_leave_one_whole_run(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    monkeypatch.setenv("TATAMI_SAVE_SECONDS", "0")
    path, sizes = tmp_path / "run.h5", set()
    with ThreadPoolExecutor(2) as pool:
        settings = {"overwrite": True, "mcs": 10**9, "warmup": 0, "max_time": 0.5, "threads": 1, "anchors": False}
        writers = {size: pool.submit(run, Region.square(size), path, **settings) for size in (4, 15)}
        while not all(writer.done() for writer in writers.values()):
            if path.exists():
                sizes.add(len(storage.load(path).spec.region.mask))
            time.sleep(0.02)
    # Which of the two wins is up to the scheduler. Each run that a reader sees must be whole.
    winner = len(storage.load(path).spec.region.mask)
    assert writers.pop(winner).result() == path and sizes <= {4, 15}
    (loser,) = writers.values()
    assert not loser.exception() or "another run or program has changed" in str(loser.exception())


def test_a_lock_that_is_held_is_honoured_and_a_stale_one_is_not_in_the_way(sample, tmp_path):
    lock = tmp_path / ".run-0.h5.lock"
    with lock.open("w") as held, pytest.raises(InputError, match=r"another run is writing.*TATAMI_MPI=1"):
        fcntl.flock(held, fcntl.LOCK_EX)
        run(Region.square(3), tmp_path / "run-0.h5")
    assert lock.exists() and reweight(sample(Region.square(3), mcs=20)).finished and not lock.exists()


def test_every_user_may_take_the_lock_that_a_killed_run_leaves(tmp_path):
    with storage.claim(tmp_path / "run.h5"):
        assert (tmp_path / ".run.h5.lock").stat().st_mode & 0o777 == 0o666


def test_another_users_lock_that_cannot_be_opened_for_writing_is_not_deleted(sample, tmp_path, monkeypatch):
    lock, real_open = tmp_path / ".run-0.h5.lock", os.open
    lock.touch(0o644)

    def open_as_another_user(path, flags, *rest, **options):
        if Path(path) == lock and flags & os.O_RDWR:
            failing(errno.EACCES)()
        return real_open(path, flags, *rest, **options)

    monkeypatch.setattr(os, "open", open_as_another_user)
    monkeypatch.setattr(fcntl, "flock", failing(errno.EBADF))  # as NFS answers for a descriptor that only reads
    with pytest.warns(UserWarning, match="cannot be locked"):
        assert reweight(sample(Region.square(3), mcs=20)).finished
    assert lock.exists()


def test_a_link_in_the_place_of_the_lock_is_not_followed(sample, tmp_path):
    private = tmp_path / "private"
    private.write_text("mine")
    private.chmod(0o600)
    (tmp_path / ".run-0.h5.lock").symlink_to(private)
    with pytest.warns(UserWarning, match="cannot be locked"):
        sample(Region.square(3), mcs=20)
    assert (private.stat().st_mode & 0o777, private.read_text()) == (0o600, "mine")


def test_a_read_only_file_is_refused_and_a_shared_one_stays_shared(tatami):
    path = tatami.folder / "spec.h5"
    tatami("run", "spec.toml", run_mcs=10)
    path.chmod(0o444)
    before = path.read_bytes()
    assert "already finished" in tatami("run", "spec.toml", run_mcs=10).err
    for options in ([], ["--overwrite"]):
        assert "chmod u+w" in tatami("run", "spec.toml", *options, run_mcs=20, code=2).err
    assert path.read_bytes() == before

    group = 4321 if os.geteuid() == 0 else [os.getegid(), *os.getgroups()][-1]
    os.chown(path, -1, group)
    path.chmod(0o660)
    tatami("run", "spec.toml", run_mcs=20)
    assert (path.stat().st_gid, path.stat().st_mode & 0o777) == (group, 0o660) and path.read_bytes() != before


@pytest.mark.parametrize("good_reads", [0, 1, 3, 20])
def test_a_reader_opens_a_stale_file_again(monkeypatch, good_reads):
    failures = []

    class StaleOnce(io.BufferedReader):
        reads = 0

        def readinto(self, buffer):
            self.reads += 1
            if self.reads > good_reads and (not failures or self in failures):
                failures.append(self)
                failing(errno.ESTALE)()
            return super().readinto(buffer)

    expected, real_open = reweight(GOOD).headline, Path.open
    monkeypatch.setattr(
        Path, "open", lambda path, *a, **k: StaleOnce(io.FileIO(path)) if path == GOOD else real_open(path, *a, **k)
    )
    assert reweight(GOOD).headline == expected and failures


@pytest.mark.parametrize("name", ["checkpoint/0/streams", "checkpoint/0/dimers", "diagnostics/chain_integrals"])
def test_a_stretch_that_the_disk_has_zeroed_is_damage(sample, tmp_path, name):
    old = [Path(shutil.copyfile(GOOD, tmp_path / "old.h5"))] if name.endswith("streams") else []
    for path in [sample(Region.square(4), mcs=20), *old]:
        with h5py.File(path) as file:
            chunk = file[name].id.get_chunk_info(0)
        with path.open("r+b") as stream:
            stream.seek(chunk.byte_offset)
            stream.write(bytes(chunk.size))
        with pytest.raises(TatamiError, match="damaged"):
            storage.load(path)


@pytest.mark.parametrize("length", [0, 2, 5000])
def test_the_cure_for_a_truncated_output_works(tatami, length):
    (tatami.folder / "spec.h5").write_bytes(GOOD.read_bytes()[:length])
    assert "--overwrite" in tatami("run", "spec.toml", run_mcs=10, code=1).err
    tatami("run", "spec.toml", "--overwrite", run_mcs=10)


def test_a_run_does_not_pose_as_a_table_or_replace_its_mask(tatami):
    assert "Warning: counts.csv will be HDF5" in tatami("run", "spec.toml", "-o", "counts.csv", run_mcs=10).err
    (tatami.folder / "plan").write_text("##\n##\n")
    mask = {"region_shape": "mask", "region_file": "plan"}
    assert "the region's mask" in tatami("run", "spec.toml", "-o", "plan", "--overwrite", code=2, **mask).err
    assert (tatami.folder / "plan").read_text() == "##\n##\n"
