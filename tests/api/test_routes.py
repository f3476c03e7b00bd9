"""Each command and its function in Python give the same values, and refuse the same requests in the same words."""

import io
import json
import re
from math import inf

import pandas as pd
import pytest

import tatami_cli as python
from tatami_cli import Region, TatamiError
from tatami_cli.__main__ import tatami as commands
from tatami_cli.api.caller import Caller, called_by

SQUARE, TORUS, PLANE = Region.square(4), Region.square(4, boundary="torus"), Region.plane()
SHORT = "--set run.seed=1 --set run.chains=8 --set run.mcs=200"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Give a folder with a few small runs."""
    folder = tmp_path_factory.mktemp("routes")
    for name, region, joint in [("4", SQUARE, False), ("5", Region.square(5), False), ("joint", SQUARE, True)]:
        python.run(region, folder / f"{name}.h5", seed=1, chains=8, mcs=200, joint=joint)
    for side in (6, 8, 12):
        torus, ladder = Region.square(side, boundary="torus"), {"betas": [2 + step / 4 for step in range(11)]}
        python.run(torus, folder / f"t{side}.h5", ladder=ladder, seed=1, chains=16, mcs=2000)
    return folder


@pytest.fixture
def command(folder, monkeypatch, capsys):
    """Give a function that runs a command in this process, and returns what it has printed."""
    monkeypatch.chdir(folder)

    def command(line):
        with called_by(Caller(is_command=True)):
            commands.main(line.split(), standalone_mode=False)
        return capsys.readouterr().out

    (folder / "4.json").write_text(command("exact 4x4 --format json"))
    return command


ANSWERS = {
    "exact 4x4": lambda: python.count_exactly(SQUARE),
    "exact 4x4 --set run.joint=true --max-n 2": lambda: python.count_exactly(SQUARE, joint=True, max_n=2),
    "exact 4x4 --max-n 0 --monomers fewest": lambda: python.count_exactly(SQUARE, max_n=0, monomers="fewest"),
    "contract 4x4 --whole": lambda: python.contract(SQUARE, whole=True),
    "contract 14x14 --tolerance 0.1": lambda: python.contract(Region.square(14), 0.1),
    "reweight 4.h5": lambda: python.reweight("4.h5"),
    "reweight 4.h5 --no-anchors --compare 4.json": lambda: python.reweight("4.h5", anchors=False, compare="4.json"),
    "reweight 4.h5 --anchor 4.json": lambda: python.reweight("4.h5", anchor="4.json"),
    "reweight joint.h5 --marginal M": lambda: python.reweight("joint.h5", marginal="M"),
    "reweight 4.h5 5.h5 joint.h5 4.json --summary": lambda: python.summary("4.h5", "5.h5", "joint.h5", "4.json"),
    "status 4.h5 joint.h5": lambda: python.status("4.h5", "joint.h5"),
    "scaling 4.h5 5.h5 --level 1": lambda: python.scaling("4.h5", "5.h5", levels=[1]),
    "thermo 4x4 5.h5 plane --beta 0,1": lambda: python.thermo(SQUARE, "5.h5", PLANE, beta=[0, 1]),
    "thermo joint.h5 --dimer-beta 0,1": lambda: python.thermo("joint.h5", dimer_beta=[0, 1]),
    "thermo 12x12 --beta 1": lambda: python.thermo(Region.square(12), beta=1),
    "correlations plane --beta 0 --range 2": lambda: python.correlations(PLANE, 0, reach=2),
    "map 4x4 --beta inf --dimer-beta 1": lambda: python.local_means(SQUARE, inf, 1),
    "transition t6.h5 t8.h5 t12.h5": lambda: python.transition("t6.h5", "t8.h5", "t12.h5"),
}


@pytest.mark.parametrize("line", ANSWERS)
def test_the_table_of_a_function_is_the_csv_of_its_command(command, line):
    ours = pd.DataFrame(ANSWERS[line]().table())
    printed = pd.read_csv(io.StringIO(command(f"{line} --format csv")), dtype=str, keep_default_na=False)
    assert list(ours) == list(printed) and len(ours) == len(printed) > 0
    for name in ours:
        for value, text in zip(ours[name], printed[name], strict=True):
            if pd.isna(value):
                assert text == "", name
            elif isinstance(value, str | bool):
                assert text == (str(value).lower() if isinstance(value, bool) else value), name
            else:
                assert float(text) == value, name


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("--all --distinct", {"distinct": True}),
        ("--random 5 --seed 3 --monomers 2", {"random": 5, "seed": 3, "monomers": 2}),
        ("--random 5 --seed 3 --beta 1 --dimer-beta 1", {"random": 5, "seed": 3, "beta": 1, "dimer_beta": 1}),
    ],
)
def test_both_list_the_same_tilings(command, options, keywords):
    printed = [json.loads(line)["rows"] for line in command(f"tilings 4x4 {options} --format jsonl").splitlines()]
    assert printed and printed == [list(each.rows) for each in python.tilings(SQUARE, **keywords)]


def test_both_make_the_same_run(command):
    command(f"run 4x4 -o by-command.h5 {SHORT}")
    assert command("reweight by-command.h5 --format csv") == command("reweight 4.h5 --format csv")


REFUSALS = {
    "exact 4x4 --max-n -1": lambda: python.count_exactly(SQUARE, max_n=-1),
    "exact 4x4 --threads 5000": lambda: python.count_exactly(SQUARE, threads=5000),
    "exact 40x40": lambda: python.count_exactly(Region.square(40)),
    "exact plane": lambda: python.count_exactly(PLANE),
    "contract 4x4 --tolerance 1": lambda: python.contract(SQUARE, 1.0),
    "contract 4x4 --set region.boundary=torus": lambda: python.contract(TORUS),
    f"run 5x5 -o 4.h5 {SHORT}": lambda: python.run(Region.square(5), "4.h5", seed=1, chains=8, mcs=200),
    "reweight 4.h5 5.h5": lambda: python.reweight("4.h5", "5.h5"),
    "reweight 5.h5 --compare 4.json": lambda: python.reweight("5.h5", compare="4.json"),
    "reweight 4.h5 --marginal M": lambda: python.reweight("4.h5", marginal="M"),
    "status 4.json": lambda: python.status("4.json"),
    "scaling 4.h5 --min-p -1": lambda: python.scaling("4.h5", min_p=-1),
    "thermo 4.h5 --tolerance 0.01": lambda: python.thermo("4.h5", tolerance=0.01),
    "thermo 4.h5 --dimer-beta 1": lambda: python.thermo("4.h5", dimer_beta=1),
    "thermo 4x4 --beta 100": lambda: python.thermo(SQUARE, beta=100),
    "map 4x4 --beta nan": lambda: python.local_means(SQUARE, float("nan")),
    "map 4x4 --beta 1 --set region.boundary=torus": lambda: python.local_means(TORUS, 1),
    "correlations 4x4 --beta 1": lambda: python.correlations(SQUARE, 1),
    "transition 4x4": lambda: python.transition(SQUARE),
    "transition plane --min-size 4": lambda: python.transition(PLANE, min_size=4),
    "transition t6.h5 t8.h5": lambda: python.transition("t6.h5", "t8.h5"),
    "tilings 4x4 --random 0": lambda: python.tilings(SQUARE, random=0),
    "tilings 4x4 --all --seed 1": lambda: python.tilings(SQUARE, seed=1),
    "tilings 4x4 --all --beta 1": lambda: python.tilings(SQUARE, beta=1),
    "plot 4.h5 5.h5 --kind exchange -o a.png": lambda: python.figure("4.h5", "5.h5", kind="exchange"),
}


@pytest.mark.parametrize("line", REFUSALS)
def test_a_function_refuses_what_its_command_does(command, line):
    def refusal(request):
        with pytest.raises(TatamiError) as caught:
            request()
        as_in_python = re.sub(r"--([a-z-]+)", lambda option: option[1].replace("-", "_"), str(caught.value))
        return caught.type, as_in_python

    assert refusal(lambda: command(line)) == refusal(REFUSALS[line])


def test_every_command_is_held_to_its_function():
    held = {line.split()[0] for line in [*ANSWERS, *REFUSALS]}
    assert set(commands.commands) - held == {"draw"}  # Its pictures are those of `figure`, in tests/display.
