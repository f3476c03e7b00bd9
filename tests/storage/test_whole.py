"""The one function that writes files."""

import errno
import os
import stat
import struct

import pytest

from tatami_cli import InputError, TatamiError
from tatami_cli.support.files import file_to_write, write_whole

ACL, NOBODY = "system.posix_acl_access", 2**32 - 1
# As Linux stores it: the owner and user 4321 may read and write, and neither the group nor anyone else may.
ENTRIES = [(0x01, 6, NOBODY), (0x02, 6, 4321), (0x04, 0, NOBODY), (0x10, 6, NOBODY), (0x20, 0, NOBODY)]
SHARED_WITH_ONE_USER = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in ENTRIES)


@pytest.fixture
def old(tmp_path):
    (tmp_path / "file").write_bytes(b"old")
    return tmp_path / "file"


def set_attribute(path, name, value):
    try:
        os.setxattr(path, name, value)
    except (OSError, AttributeError):
        pytest.skip(f"this file system has no {name}")


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_write_that_fails_leaves_the_old_file_and_no_other(old, monkeypatch, step):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr(os, step, fail)
    with pytest.raises(TatamiError, match=r"cannot write .*file: No space left"):
        write_whole(old, b"new")
    assert old.read_bytes() == b"old" and list(old.parent.iterdir()) == [old]


def test_an_acl_and_a_users_own_attributes_are_kept_and_the_time_is_not(old):
    set_attribute(old, ACL, SHARED_WITH_ONE_USER)
    set_attribute(old, "user.project", b"halls")
    os.utime(old, (0, 0))
    write_whole(old, b"new")
    assert (os.getxattr(old, ACL), os.getxattr(old, "user.project")) == (SHARED_WITH_ONE_USER, b"halls")
    assert old.stat().st_mtime > 0


def test_the_acl_of_a_folder_reaches_only_a_new_file(old):
    old.chmod(0o640)
    set_attribute(old.parent, "system.posix_acl_default", SHARED_WITH_ONE_USER)
    for path in (old, old.with_name("new")):
        write_whole(path, b"new")
    assert ACL in os.listxattr(old.with_name("new")) and ACL not in os.listxattr(old)
    assert stat.S_IMODE(old.stat().st_mode) == 0o640


def test_a_link_and_a_pipe_stay_what_they_are(old):
    link, pipe = old.with_name("link"), old.with_name("pipe")
    link.symlink_to(old.name)
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    for path in (link, pipe):
        write_whole(path, b"new")
    assert link.is_symlink() and pipe.is_fifo() and old.read_bytes() == os.read(reader, 9) == b"new"
    os.close(reader)


@pytest.mark.parametrize("name", ["missing/file", "file/file", ".", "x" * 300], ids=lambda name: name[:12])
def test_a_name_that_cannot_be_a_file_is_bad_input(old, name):
    with pytest.raises(InputError, match="cannot write"):
        write_whole(old.parent / name, b"new")
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize("name", ["out/", "out/.", "out.h5/"])
def test_the_name_of_a_folder_is_not_taken_for_that_of_a_file(name):
    with pytest.raises(InputError, match="names a folder"):
        file_to_write(name)
