"""A stop loses no finished work, and progress goes one way."""

import csv
import io
import json
import os
import pty
import re
import signal
from contextlib import contextmanager
from itertools import count
from math import inf, log

import numpy as np
import pytest
from known import forbid_exact_tables

from tatami_cli import Region, contract, count_exactly, thermo
from tatami_cli.__main__ import tatami as group
from tatami_cli.contraction.contours.levels import Levels
from tatami_cli.display.progress import Progress
from tatami_cli.display.show import show
from tatami_cli.support.errors import Interrupted
from tatami_cli.support.pace import Pace
from tatami_cli.support.tasks import OnThreads, StoppedError, Task, result_of


class StoppedAfter(OnThreads):
    """It is stopped once it has done so many tasks, however fast the machine is."""

    def __init__(self, tasks):
        super().__init__(1, lambda _: None, lambda: self.left <= 0)
        self.left = tasks

    def __call__(self, tasks):
        for task in tasks:
            super().__call__([task])
            self.left -= 1


@pytest.fixture
def stop_after(monkeypatch):
    """Give a function after whose call the next request is stopped when it has done so many tasks."""
    return lambda tasks: monkeypatch.setattr("tatami_cli.api.arguments.on_threads", lambda _: StoppedAfter(tasks))


@contextmanager
def on_a_terminal(tatami, line):
    """Give the process, and a function that reads its standard error until that shows a pattern."""
    screen, terminal = pty.openpty()
    process, shown = tatami.start(*line.split(), stderr=terminal, env={"TERM": "xterm"}), bytearray()
    os.close(terminal)

    def until(pattern):
        while not re.search(pattern, shown):
            shown.extend(os.read(screen, 1000))
        return shown

    try:
        yield process, until
    finally:
        process.kill()
        os.close(screen)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_scan_of_the_plane_prints_its_finished_points_and_keeps_the_old_figure(tatami, number):
    (tatami.folder / "old.png").write_text("whole")
    line = "thermo plane --beta 0,2.88,2.881,2.882 --threads 1 --format json -o old.png"
    with on_a_terminal(tatami, line) as (process, until):
        until(rb"25%, about .* left")
        process.send_signal(number)
        document = json.loads(process.communicate()[0])
        assert b"\x1b[?25l" not in until(rb"was stopped")  # That would hide the cursor.
    assert process.returncode == -number and (tatami.folder / "old.png").read_text() == "whole"
    (found,) = document["regions"]
    assert [each["code"] for each in document["warnings"] + found["warnings"]] == ["unfinished"] * 2
    assert [row["ln_Z"] for row in found["rows"]] == [pytest.approx(0.662798972834, abs=1e-8)]  # Baxter's constant


def test_sigterm_keeps_the_values_of_a_series(tatami):
    line = "exact 2x2 --each region.size=2..302..300 --max-n 0 --threads 1 --format json"
    with on_a_terminal(tatami, line) as (process, until):
        until(rb"(?s)(counting the series.*){3}")
        process.terminate()
        (first,) = json.loads(process.communicate()[0])["results"]
    assert process.returncode == -signal.SIGTERM and first["headline"]["g"] == "6"


def test_a_line_of_transitions_keeps_those_that_were_found(monkeypatch, capsys):
    from tatami_cli.plane import transition
    from tatami_cli.results.transition import PlanePoint, PlaneTransitions

    def solved(dimer_betas, do, states):
        if dimer_betas == [2]:
            signal.raise_signal(signal.SIGINT)
        return PlaneTransitions((PlanePoint(*result_of(do, "", "", lambda _: dimer_betas), *[1.0] * 8),), ())

    monkeypatch.setattr(transition, "plane_transitions", solved)
    with pytest.raises(Interrupted):
        group.main(["transition", "plane", "--dimer-beta", "0,1,0,2,3", "--format", "json"], standalone_mode=False)
    document = json.loads(capsys.readouterr().out)
    assert [each["dimer_beta"] for each in document["transitions"]] == [0, 1]
    assert [each["code"] for each in document["warnings"]] == ["unfinished"]


def test_the_levels_of_a_stopped_table_are_within_their_bounds(monkeypatch, stop_after):
    region, sizes = Region.square(10), []
    forbid_exact_tables(monkeypatch)
    exact = count_exactly(region)
    for tasks in (0, 30, 70, inf):
        stop_after(tasks)
        table = contract(region, 1e-2)
        assert table.finished == (tasks == inf) != ("unfinished" in dict(table.warnings))
        assert all(abs(each.ln_g - log(exact.integers[each.N])) <= each.ln_g_err + 1e-12 for each in table.levels)
        sizes.append(len(table.levels))
    assert sizes == sorted(sizes) and sizes[0] == 2 and sizes[2] > 20


def test_contract_withholds_the_cold_levels_whose_check_was_stopped(monkeypatch, capsys):
    def stopped_before_the_check(contractor, tolerances, _):
        signal.raise_signal(signal.SIGINT)
        contractor.ln_z({50: 0.01})
        return Levels(np.ones(len(tolerances)), np.full(len(tolerances), 1e-5), [])

    monkeypatch.setattr("tatami_cli.api.contract.find_levels", stopped_before_the_check)
    forbid_exact_tables(monkeypatch)
    with pytest.raises(Interrupted):
        group.main(["contract", "10x10", "--format", "json"], standalone_mode=False)
    document = json.loads(capsys.readouterr().out)
    assert document["left_out"] == [[0, 6]] and not document["finished"]
    assert [each["code"] for each in document["warnings"]] == ["unfinished"]


def test_a_whole_table_that_is_stopped_at_once_has_its_exact_levels(stop_after):
    stop_after(0)
    table = contract(Region.square(10), whole=True)
    assert table.N.tolist() == [80, 81] and [each.code for each in table.warnings] == ["unfinished"]


@pytest.mark.parametrize("tasks", [0, 2, 5, 15])
def test_the_values_of_a_stopped_region_are_within_their_bounds(capsys, stop_after, tasks):
    small, large, betas = Region.square(3), Region.square(16), np.array([0.0, 1.0])
    stop_after(tasks)
    show(thermo(small, large, small, beta=betas, dimer_beta=[0, 1]), "csv")
    printed = capsys.readouterr()
    rows = list(csv.DictReader(io.StringIO(printed.out)))
    assert printed.out.startswith("region,") and printed.err.count("was stopped") == 1
    assert len(rows) == {0: 0, 2: 4, 5: 4, 15: 6}[tasks]  # Before its look, a contraction has no bound.
    if rows[4:]:
        stop_after(inf)
        (whole,) = thermo(large, beta=betas, tolerance=1e-6)
    for row in rows[4:]:
        assert row["ln_Z"] and row["dimer_beta"] == "0.0"
        for name in (name for name in whole.quantities if row[name]):
            value, error = (each[int(float(row["beta"]))] for each in whole.with_error(name))
            assert abs(float(row[name]) - value) <= float(row[f"{name}_err"]) + error


def test_after_a_stop_a_task_is_abandoned_or_else_ends_the_job():
    do, log = OnThreads(1, is_stopped=lambda: True), []
    do([Task("", "", log.append, abandon=lambda: log.append("abandoned"))])
    with pytest.raises(StoppedError):
        result_of(do, "", "", log.append)
    assert log == ["abandoned"]


def test_the_outlook_goes_one_way_and_learns_from_the_parts_that_are_over():
    now, seen = 0, []
    pace = Pace(lambda: now)
    for _ in pace.parts(range(3)):
        for total in (10, 7, 15):  # Each task takes one second.
            pace.begin_round()
            for done in range(total):
                seen.append(pace.outlook(done, total))
                now += 1
            pace.end_round(total)
    assert [each.done for each in seen] == list(range(96)) and seen[0].seconds_left is None
    shares = [each.share or 0 for each in seen]
    assert shares == sorted(shares) and shares[-1] == 2 / 3
    assert all(abs(each.seconds_left - (96 - each.done)) < 5 for each in seen[32:])


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def shown(monkeypatch):
    """Give a terminal of this kind as standard error, and a clock that leaps an hour at each look."""

    def terminal(kind):
        hours = count(0, 3600)
        monkeypatch.setattr("tatami_cli.display.progress.time", type("Clock", (), {"monotonic": lambda: next(hours)}))
        monkeypatch.setenv("TERM", kind)
        monkeypatch.delenv("NO_COLOR", raising=False)
        monkeypatch.setattr("sys.stderr", stream := Terminal())
        return stream

    return terminal


@pytest.mark.parametrize("kind", ["dumb", "unknown"])
def test_a_terminal_that_cannot_show_a_bar_gets_a_log(shown, kind):
    stream = shown(kind)
    with Progress() as progress:
        progress.show("counting", 1, 4)
    assert stream.getvalue() == "counting: 25%\n"


def test_a_bar_pulses_when_its_total_is_no_longer_known(shown, monkeypatch):
    monkeypatch.setenv("COLORTERM", "truecolor")
    stream = shown("xterm-256color")
    with Progress() as progress:
        progress.show("first", 1, 4)
        progress.show("second", 0, None)
    bars = [re.search(f"{name}.*?(\r|\n|$)", stream.getvalue())[0] for name in ("first", "second")]
    steady, pulsing = (len(set(re.findall(r"\x1b\[38[\d;]*m", bar))) for bar in bars)
    assert steady <= 2 < pulsing
