"""Masks with placed tiles, as people save them, and `tatami draw`."""

import io
import json
import re
import subprocess

import pytest

from tatami_cli import InputError, Region
from tatami_cli.inputs.layouts import lines_of, parse_layout
from tatami_cli.inputs.source import read_spec

ROOM = ["<>##.", "#o#^#", "###v#"]


def grid(separator, free="1", none="0", quote=""):
    marks = {"#": free, ".": none}
    return "\n".join(separator.join(quote + marks.get(mark, mark) + quote for mark in row) for row in ROOM) + "\n"


def read(tmp_path, content):
    (path := tmp_path / "room.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_spec(path).region


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        "\n".join(ROOM),
        "\n\n".join(["", "\r\n".join("    " + row.replace(".", " ") for row in ROOM)]),
        "\n".join(ROOM).replace("#", "X").upper(),
        "\n".join(ROOM).replace("#", "1").replace(".", "0"),
        "\n".join(ROOM).translate({mark: mark + 0xFEE0 for mark in range(33, 127)}),
        "\r\n".join(ROOM).encode("utf-16"),
        grid(","),
        grid(", "),
        grid(";", "x", ""),
        grid(",", "#", "").upper(),
        grid(",", "1.0", "0.0", '"').encode("utf-8-sig"),
        grid(",", "TRUE", "FALSE"),
        grid("\t").encode("utf-16"),
        grid(" "),
        "sep=;\n" + grid(";", "1,0", "0,0"),
    ],
)
def test_forms_of_one_room(tmp_path, content):
    assert read(tmp_path, content).lines() == ROOM


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("###\n#<#\n", "line 2, column 2 has half a domino, since its < has no > to its right"),
        ("\n\n  ##^\n  ###\n", "line 3, column 5 has half a domino, since its ^ has no v below it"),
        ("1,1,1\n1,1,v\n", "line 2, column 3 has half a domino"),
        ("><\n##\n", "line 1, column 1 has half a domino"),
        ("1,<>,1\n1,1,1\n", "line 1 has '<>', but commas separate single cells"),
        ("1,1,O\n1,1,0\n", "line 1 has the letter O"),
        ("ooo\no.o\n", "only o"),
        ("O,O\n0,O\n", "only o"),
        ("room\n#o#\n", "line 1 has 'r'"),
    ],
)
def test_refusals_name_their_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(tmp_path, content)


@pytest.mark.parametrize("content", ["####\n#oo#\n#oo#\n####\n", "xxoo\nxxoo\n"])
def test_a_patch_of_o_in_a_file_must_be_confirmed(tmp_path, content):
    with pytest.raises(InputError, match=r"placed monomer, set region.invert = false"):
        read(tmp_path, content)
    assert read_spec(tmp_path / "room.txt", ["region.invert=false"]).region.placed_monomers == 4


def test_two_masks_of_one_size_are_told_apart():
    one, other = Region.from_rows(["###", "#o#"]), Region.from_rows(["###", "##o"])
    assert one.beside(other) == f"{one}, which has 'o' in row 2, column 2"
    assert other.beside(one) == f"{one}, which has '#' in row 2, column 2"
    assert one.beside(Region.square(2)) == str(one)


@pytest.mark.parametrize("indent", [None, 0, 2, "\t"])
def test_a_list_may_be_pretty_printed(indent):
    tilings = [{"rows": ["<>", "oo"], "monomers": 2}, {"rows": ["^^", "vv"], "monomers": 0}]
    text = "".join(json.dumps(each, indent=indent) + "\n" for each in tilings)
    lines = lines_of(io.BufferedReader(io.BytesIO(text.encode())))
    assert [parse_layout(*line).dimers.sum(axis=(1, 2)).tolist() for line in lines] == [[1, 0], [0, 2]]


def test_rows_in_python():
    assert Region.from_rows(ROOM).lines() == Region.from_rows("\n".join(["", *ROOM])).lines() == ROOM
    assert Region.from_rows(["##", "##"]).identity == Region.square(2).identity
    for rows, cause in [(["#?"], r"line 1 has '\?'"), (["#", "^"], "line 2, column 1"), (["oo"], "only o")]:
        with pytest.raises(InputError, match=cause):
            Region.from_rows(rows)
    for rows in (5, [[1, 0]], [], [""]):
        with pytest.raises(InputError):
            Region.from_rows(rows)


def test_a_region_is_drawn_and_reads_back(tatami):
    (tatami.folder / "room.csv").write_text(grid(","))
    tatami("draw", "room.csv", "-o", "room.txt")
    assert (tatami.folder / "room.txt").read_text().split() == ROOM == tatami("draw", "room.txt").out.split()
    assert tatami("draw", "aztec-2").out.split() == [".##.", "####", "####", ".##."]
    tatami("draw", "room.txt", "-o", "room.svg")
    kinds = dict(re.findall(r'<g class="([\w-]+)"(.*?)</g>', (tatami.folder / "room.svg").read_text(), re.DOTALL))
    tiles = {kind: text.count("<rect") for kind, text in kinds.items() if "<rect" in text}
    assert tiles == {"free": 9, "placed-flat": 1, "placed-upright": 1, "placed-square": 1}
    assert "is the file that is drawn" in tatami("draw", "room.txt", "-o", "room.txt", code=2).err
    assert "--number does not apply" in tatami("draw", "4x4", "--number", 1, code=2).err


def test_one_layout_of_a_list_is_drawn(tatami):
    (tatami.folder / "room.txt").write_text("####\n#o##\n####\n####\n")
    listed = tatami("tilings", "room.txt", "--all", "--format", "jsonl").out
    first, second = map(json.loads, listed.splitlines())
    assert first["placed"] == second["placed"] == ["####", "#o##", "####", "####"]
    (tatami.folder / "list.jsonl").write_bytes(listed.encode("utf-16"))
    picture = tatami("draw", "list.jsonl", "--number", 2).out
    assert "Tiling 2" in picture
    assert picture.count("▓") == 2
    assert picture.splitlines()[:9] == [
        line[15:] for line in tatami("tilings", "room.txt", "--all").out.splitlines()[:9]
    ]

    tatami("tilings", "room.txt", "--all", "-o", "sheet.svg")
    tatami("draw", "list.jsonl", "-o", "again.svg")
    labels = [
        f"{k}: {8 - each['monomers'] // 2} whole, {each['monomers'] - 1} half + placed"
        for k, each in [(1, first), (2, second)]
    ]
    for name in ("sheet.svg", "again.svg"):
        assert re.findall(">([^<]*)</text>", (tatami.folder / name).read_text()) == labels

    assert "has 2 tilings, and so no number 3" in tatami("draw", "list.jsonl", "--number", 3, code=2).err
    (tatami.folder / "cut.jsonl").write_text(listed[:-20])
    assert "line 2 is not a tiling" in tatami("draw", "cut.jsonl", code=2).err
    assert "standard input: the list has 0 tilings" in tatami("draw", "-", code=2).err


def test_a_list_without_end_can_be_piped(tatami):
    source = tatami.start("tilings", "60x60", "--all", "--format", "jsonl", stderr=subprocess.DEVNULL)
    with source:
        tatami("draw", "-", "--number", 3, "-o", "third.png", stdin=source.stdout)
        source.kill()
    assert (tatami.folder / "third.png").read_bytes().startswith(b"\x89PNG")


def test_a_plan_marks_where_four_placed_tiles_meet(tatami):
    (tatami.folder / "room.txt").write_text("#####\n#<>o#\n##o^#\n###v#\n")
    tatami("draw", "room.txt", "-o", "room.svg")
    assert re.findall(r'<circle cx="(\d)" cy="(\d)"', (tatami.folder / "room.svg").read_text()) == [("3", "2")]
    assert "move or remove a placed tile" in tatami("tilings", "room.txt", "--all", "--monomers", "fewest", code=2).err
