"""Exit code 0 means that every byte was written."""

import os
import resource

import pytest
from known import DATA

RUN = DATA / "format-1.h5"
COMMANDS = ["exact spec.toml --format csv", "reweight RUN", "status RUN", "scaling RUN", "draw RUN", "run --help"]


def full_disk():
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))


@pytest.mark.parametrize("command", [*COMMANDS, "--version"])
def test_a_short_write_fails(tatami, command):
    words = [RUN if word == "RUN" else word for word in command.split()]
    environment = {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    with (tatami.folder / "out").open("w") as out:
        assert "cannot write" in tatami(*words, stdout=out, env=environment, preexec_fn=full_disk, code=1).err


@pytest.mark.parametrize(
    "command",
    [
        "draw RUN -o old.txt --overwrite",
        "draw 21x21 -o old.svg",
        "map 3x3 --beta 1 -o old.npz",
        "tilings 2x2 --all -o old.svg",
    ],
)
def test_a_file_that_cannot_be_written_whole_leaves_the_old_one(tatami, command):
    words = [RUN if word == "RUN" else word for word in command.split()]
    (old := tatami.folder / words[words.index("-o") + 1]).write_text("precious")
    failed = tatami(*words, env={"PYTHONDONTWRITEBYTECODE": "1"}, preexec_fn=full_disk, code=1)
    assert f"cannot write {old.name}" in failed.err
    assert old.read_text() == "precious" and tatami.files == {"spec.toml", old.name}


def test_a_pipe_that_does_not_block_gets_everything(tatami):
    strip = {"region_shape": "rectangle", "region_width": 2, "region_height": 500}
    options = {"env": {"PYTHONUNBUFFERED": "1"}, "preexec_fn": lambda: os.set_blocking(1, False)}
    table = tatami("exact", "spec.toml", "--format", "csv", **strip, **options).out
    assert len(table) > 2**16 and table.endswith("499,0.0,0.0,1\n")


def test_a_notebooks_backend_does_no_harm_and_missing_latex_is_explained(tatami):
    tatami("plot", RUN, "-o", "dos.png", env={"MPLBACKEND": "no-such-backend"})
    tatami("plot", RUN, "-o", "dos.png", env={"MPLBACKEND": "module://matplotlib_inline.backend_inline"})
    (tatami.folder / "matplotlibrc").write_text("text.usetex: True\n")
    assert "text.usetex: False" in tatami("plot", RUN, "-o", "dos.png", env={"PATH": ""}, code=1).err
