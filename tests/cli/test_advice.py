"""A message names a cure only if that works. Each case follows the advice, to a result or to a final refusal."""

import ast
import re
import resource
import shlex

import pytest
from click.testing import CliRunner
from known import DATA, ROOT

from tatami_cli.__main__ import tatami as command
from tatami_cli.support.errors import TatamiError

PICTURES = DATA / "pictures"
NARROW = "--set ladder.betas=[2.8,2.9,3] --set run.mcs=200 --set run.seed=1"
SHORT = "--set run.seed=1 --set run.chains=8 --set run.mcs=200"
JOINT_TABLE, PLAIN_TABLE = (
    "exact 4x4 --set run.joint=true --format json > joint.json",
    "exact 4x4 --format json > g.json",
)

# What is done first, the command that gives advice, a part of that advice, and the command that follows it.
CASES = [
    ("", "contract 4x4 --set run.joint=true", "--set run.joint=false", "contract 4x4 --set run.joint=false"),
    ("", "contract 14x14 --tolerance 0.1", "Add --whole", "contract 14x14 --tolerance 0.1 --whole"),
    ("", "contract 4x4 --set region.boundary=torus", "`tatami exact`", "exact 4x4 --set region.boundary=torus"),
    ("", "exact 40x40", "--max-n 1", "exact 40x40 --max-n 1"),
    ("", "exact 40x40 --max-n 9", "--max-n 1", "exact 40x40 --max-n 1"),
    ("", "exact 10x10 --max-memory 0.001", "--max-memory 1 or more", "exact 10x10 --max-memory 1"),
    ("", "exact 4x4 --recurrence", "--each region.height=1..40", "exact 4x4 --recurrence --each region.height=1..40 --max-n 0"),
    ("", "exact 4x4 --each run.mcs=1..4", "region.size=2..40", "exact 4x4 --each region.size=2..40 --max-n 0"),
    ("", "exact 4x4 --set size=5", "did you mean region.size", "exact 4x4 --set region.size=5"),
    ("", "exact 3x3 --max-n 0 --monomers 0", "--monomers fewest", "exact 3x3 --max-n 0 --monomers fewest"),
    ("", "tilings 4x4 --all --set region.boundary=torus", "exact --max-n 0", "exact 4x4 --max-n 0 --set region.boundary=torus"),
    ("", "tilings 4x4 --all --set region.boundary=open", 'boundary = "wall"', "tilings 4x4 --all --set region.boundary=wall"),
    ("", "tilings 4x4 --all --arrows", "give -o a .svg", "tilings 4x4 --all --arrows -o a.svg"),
    ("", "tilings 4x4 --all --beta 1", "--random", "tilings 4x4 --random 1 --beta 1"),
    ("", "tilings 4x4 --random 1 --beta 1 --monomers 2", "leave it out", "tilings 4x4 --random 1 --beta 1"),
    ("", "tilings 8x8 --all -o a.svg", "--format jsonl in place of -o", "tilings 8x8 --all --format jsonl"),
    ("tilings 8x8 --all --format jsonl > a.jsonl", "draw a.jsonl -o a.svg", "--number", "draw a.jsonl --number 2000"),
    ("", "map 4x4 --beta 1 --panel east", "give -o a .png", "map 4x4 --beta 1 --panel east -o a.png"),
    ("", "map 4x4 --beta 1 -o a.csv", "use --format", "map 4x4 --beta 1 --format csv"),
    ("", "map 4x4 --beta inf --set region.boundary=open", "a finite beta", "map 4x4 --beta 9 --set region.boundary=open"),
    ("", "thermo 4x4 --panel heat", "add --plot", "thermo 4x4 --panel heat --plot a.png"),
    (f"run 4x4 --set region.boundary=torus {SHORT}", "thermo 4x4 --set region.boundary=torus", "tatami run", "thermo 4x4.h5"),
    ("exact 4x4 --max-n 1 --format json > low.json", "thermo low.json", "give the region itself", "thermo 4x4"),
    ("contract 16x16 --format json > hot.json", "thermo hot.json --beta 5", "the region itself", "thermo 16x16 --beta 5"),
    (f"{PLAIN_TABLE}; {JOINT_TABLE}", "thermo g.json --dimer-beta 1", "run.joint=true", "thermo joint.json --dimer-beta 1"),
    (f"{PLAIN_TABLE}; {JOINT_TABLE}", "plot g.json --kind heatmap -o a.png", "run.joint=true", "plot joint.json -o a.png"),
    (PLAIN_TABLE, "thermo g.json --tolerance 0.01", "leave it out", "thermo g.json"),
    (f"run 6x6 {NARROW}", "reweight 6x6.h5", "`tatami thermo`", "thermo 6x6.h5"),
    (f"run 6x6 {NARROW}", "reweight 6x6.h5", "without [ladder]", f"run 6x6 {SHORT} --overwrite; reweight 6x6.h5"),
    (f"run 4x4 {SHORT}", f"run 4x4 {SHORT} --set run.seed=2", "--overwrite", f"run 4x4 {SHORT} --set run.seed=2 --overwrite"),
    (f"run 4x4 {SHORT}", "exact 4x4.h5", "`tatami reweight`", "reweight 4x4.h5"),
    (f"run 4x4 {SHORT}", "draw 4x4.h5 --beta 30", "ladder.betas", "run 4x4 -o b.h5 --set ladder.betas=[29,30] --set run.mcs=9; draw b.h5 --beta 30"),
    (f"run 4x4 {SHORT} --set run.joint=true; {PLAIN_TABLE}", "reweight 4x4.h5 --compare g.json", "--marginal N", "reweight 4x4.h5 --compare g.json --marginal N"),
    (f"run 4x4 {SHORT} --set run.joint=true; {JOINT_TABLE}", "reweight 4x4.h5 --anchor joint.json", "use --compare", "reweight 4x4.h5 --compare joint.json"),
    ("", "run 4x4 --set ladder.dimers.replicas=3", "run.joint = true", f"run 4x4 --set ladder.dimers.replicas=9 --set run.joint=true {SHORT}"),
    ("", "run 6x6 --set run.mcs=1 --set run.seed=1", "run.mcs", "run 6x6 --set run.mcs=2 --set run.seed=1"),
    ("", f"exact {PICTURES}/dark.png --max-n 0", "region.cell_size = 40", f"exact {PICTURES}/dark.png --max-n 0 --set region.cell_size=40.14"),
    ("", f"exact {PICTURES}/title.png --max-n 0", "set region.cell_size", f"exact {PICTURES}/title.png --max-n 0 --set region.cell_size=40"),
    ("", f"exact {PICTURES}/white-on-black.png", "true for #ffffff", f"exact {PICTURES}/white-on-black.png --max-n 0 --set region.invert=true --set region.cell_size=20"),
    ("", "tilings 6jo --all", "is 4x3", "tilings 4x3 --all"),
    ("", "thermo 4x4 --beta 0:0.25:5", "write 0:5:0.25", "thermo 4x4 --beta 0:5:0.25"),
    ("", f"exact {PICTURES}/plan.txt --set region.cell_size=2", "remove it", f"exact {PICTURES}/plan.txt --max-n 0"),
]  # fmt: skip


def said(lines, recwarn):
    """All that these commands print, and whether they have all succeeded."""
    text, succeeded = "", True
    for line in filter(None, lines.split("; ")):
        words, _, file = line.partition(" > ")
        done = CliRunner().invoke(command, shlex.split(words))
        assert done.exception is None or isinstance(done.exception, TatamiError), done.exception
        if file:
            with open(file, "w") as stream:  # noqa: PTH123
                stream.write(done.stdout)
        text += f"{done.output} {done.exception or ''} {' '.join(str(each.message) for each in recwarn)}"
        succeeded &= done.exception is None
        recwarn.clear()
    return " ".join(text.split()), succeeded


@pytest.mark.parametrize(("first", "asked", "advice", "following"), CASES, ids=[case[1][:50] for case in CASES])
def test_advice_ends_in_a_result(tmp_path, monkeypatch, recwarn, first, asked, advice, following):
    monkeypatch.chdir(tmp_path)
    assert said(first, recwarn)[1]
    assert advice in said(asked, recwarn)[0]
    text, succeeded = said(following, recwarn)
    assert succeeded, text


def test_a_folder_may_have_the_name_of_a_shape(tmp_path, monkeypatch, recwarn):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "4x4").mkdir()
    lines = f"run 4x4 -o 4x4/run.h5 {SHORT}; exact 4x4; draw 4x4; tilings 4x4 --all; thermo 4x4 --beta 1"
    assert said(lines, recwarn)[1] and (tmp_path / "4x4/run.h5").exists()
    assert "Is a directory" in said(f"exact {tmp_path}", recwarn)[0]


def test_runs_of_two_masks_are_told_apart(tmp_path, monkeypatch, recwarn):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.txt").write_text("###\n#o#\n###")
    (tmp_path / "b.txt").write_text("###\n##o\n###")
    assert said(f"run a.txt {SHORT}; run b.txt {SHORT}; exact a.txt --format json > a.json", recwarn)[1]
    for line in ["reweight a.h5 b.h5", "reweight b.h5 --compare a.json", f"run b.txt -o a.h5 {SHORT}"]:
        assert "which has 'o' in row 2, column 2" in said(line, recwarn)[0]


def test_a_torus_that_no_lower_level_can_save_is_not_told_to_try(tatami):
    def little_memory():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

    message = tatami("exact", "16x16", region_boundary="torus", code=2, preexec_fn=little_memory).err
    assert "tatami run" in message and "--max" not in message


def test_every_option_and_key_that_a_message_names_exists():
    from tatami_cli.inputs.spec import KEYS

    options = {name for each in command.commands.values() for option in each.params for name in option.opts}
    keys = {f"{section}.{key}" for section, own in KEYS.items() for key in own}
    trees = [ast.parse(path.read_text("utf-8")) for path in ROOT.glob("tatami_cli/**/*.py")]
    texts = [node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    texts = " ".join(text for text in texts if isinstance(text, str) and " " in text)
    of_other_programs = {
        "--bind-to",
        "--cpus-per-task",
        "--mem",
        "--mem-per-cpu",
        "--mpi",
        "--pty",
        "--editable",
        "--help",
    }
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", texts)) <= options | of_other_programs
    assert set(re.findall(r"\b(?:run|region|ladder)\.[a-z_]{3,}\b", texts)) <= keys
