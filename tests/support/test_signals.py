"""What a shell and a batch system expect of a process that they stop."""

import os
import pty
import shlex
import signal
import subprocess
import sys

import pytest

from scripts.surveys.kill_runs import contents
from tatami_cli import storage

STOPPING = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU]


def default_signals():
    for number in STOPPING:
        signal.signal(number, signal.SIG_DFL)


def test_every_signal_saves_and_the_result_is_that_of_the_unbroken_run(tatami):
    settings, sweeps = {"region_size": 12, "run_chains": 10, "run_mcs": 4000, "run_anchors": "false"}, 0
    for number in STOPPING:
        process = tatami.start("run", "spec.toml", preexec_fn=default_signals, **settings)
        process.stderr.readline()
        process.send_signal(number)
        assert "saved" in tatami.finish(process, -number if number == signal.SIGINT else 128 + number).err
        stopped = storage.load(tatami.folder / "spec.h5")
        assert stopped.discarded + stopped.histograms.sweeps > sweeps
        sweeps = stopped.discarded + stopped.histograms.sweeps
    tatami("status", "spec.h5", "--check", code=3)
    tatami("run", "spec.toml", "--threads", 1, **settings)
    tatami("run", "spec.toml", "-o", "whole.h5", **settings)
    assert contents(tatami.folder / "spec.h5") == contents(tatami.folder / "whole.h5")


@pytest.mark.parametrize(
    ("command", "at_work"),
    [("run spec.toml --set run.mcs=1e9 -o $size.h5", b"Starting"), ("exact spec.toml --max-n 1", b"%")],
)
def test_ctrl_c_ends_a_loop_in_bash(tatami, command, at_work):
    program = f"{shlex.quote(sys.executable)} -m tatami_cli"
    script = f"for size in 120 2; do {program} {command} --set region.size=$size; touch went-on; break; done"
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        ["bash", "-c", script],
        cwd=tatami.folder,
        env=os.environ | {"TERM": "xterm"},
        stderr=terminal,
        start_new_session=True,
        preexec_fn=default_signals,
    ) as shell:
        os.close(terminal)
        shown = b""
        while at_work not in shown:
            shown += os.read(screen, 1000)
        os.killpg(shell.pid, signal.SIGINT)  # as a terminal does
    os.close(screen)
    assert shell.returncode == -signal.SIGINT and "went-on" not in tatami.files
    assert command.startswith("exact") or not storage.load(tatami.folder / "120.h5").finished
