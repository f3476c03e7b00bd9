"""A mask is read as it looks, or the line that is unclear is named."""

import io
import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from tatami_cli import InputError, Region, count_exactly
from tatami_cli.inputs.source import read_spec
from tatami_cli.inputs.text import decode

RING = [[1, 1, 1], [1, 0, 1], [1, 1, 1]]
PICTURES = [("", cell, none) for cell in "#xX1" for none in ".0 "]
VALUES = [("1", "0"), ("1.0", "0.0"), ("1.000e+00", "0.000e+00"), ("True", "False"), ("TRUE", "FALSE"), ("1", ".")]
GRIDS = [
    (separator, cell, none)
    for separator in [",", ";", "\t", ", ", " ", "  "]
    for cell, zero in [*VALUES, *([("#", "."), ("x", "0")] if separator.strip(" ") else [])]
    for none in (zero, " " * len(cell) if not separator.strip(" ") else "")
]


def read(text):
    return Region.from_rows(text).mask.tolist()


@settings(max_examples=800)
@given(
    arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=11), elements=st.sampled_from([True, True, False])),
    st.sampled_from(PICTURES) | st.sampled_from(GRIDS),
    st.sampled_from(["", "", "", "columns", "columns and rows", "size", "title"]),
    st.booleans(),
)
def test_any_mask_in_any_form(mask, form, header, ragged):
    separator, cell, none = form
    assume(mask.any())
    if cell == "1" and none == " ":  # without two cells side by side, the picture and the grid are one text
        assume((mask[:, 1:] & mask[:, :-1]).any())
    if not none.strip() and separator.isspace():  # and with one cell in each row, nothing shows a column's width
        assume(mask.sum(axis=1).max() > 1 or separator == "\t")
    rows = [[cell if value else none for value in row] for row in mask]
    numbers = [str(x) for x in range(mask.shape[1])]
    if header == "size":
        assume(len(mask) > 1)  # "1" is a cell by every rule
        rows = [[str(len(mask))], *rows]
    elif header == "title":
        rows = [["Room"], *rows]
    elif header and separator:
        indexed = [["", *numbers], *([str(y), *row] for y, row in enumerate(rows))]
        rows = [numbers, *rows] if header == "columns" else indexed
    text = "".join(separator.join(row).rstrip(" ,;\t" if ragged else "") + "\n" for row in rows)
    try:
        assert read(text) == Region.from_mask(mask).mask.tolist(), text
    except InputError as error:
        assert re.search(r"line \d", str(error)), text
        assert header or not none.strip() or mask.shape[1] <= 2 or (mask.all() and separator == "  "), text


@pytest.mark.parametrize(
    "text", ["1 1 1\n1   1\n1 1 1", "111\n1 1\n111", "1.0 1.0 1.0\n1.0     1.0\n1.0 1.0 1.0", "x,x,x\nx,,x\nx,x,x"]
)
def test_a_blank_is_a_hole(text):
    assert read(text) == RING
    assert count_exactly(Region.from_mask(RING)).headline.integer == 47


@pytest.mark.parametrize(
    "text",
    [
        '"1,0","1,0","1,0"\n"1,0","0,0","1,0"\n"1,0","1,0","1,0"',
        '"1,0";"1,0";"1,0"\n"1,0";"0,0";"1,0"\n"1,0";"1,0";"1,0"',
        '1,"1,00",1\n"1,0",,1\n1,1,"1"',
    ],
)
def test_a_comma_in_a_quoted_field_parts_no_cells(text):
    assert read(text) == RING


def test_blanks_at_the_start_of_a_line():
    assert read("  1 1\n1 1 1 1") == [[0, 1, 1, 0], [1, 1, 1, 1]]
    assert read("  1 1\n1 1") == [[0, 1, 1], [1, 1, 0]]


def three_ways(folder, text):
    """Yield a reader of the text as a file, as the mask of a spec, and as rows in Python."""
    (folder / "room.txt").write_text(text, encoding="utf-8")
    (folder / "room.toml").write_text(f"[region]\nshape = 'mask'\nmask = '''{text}'''", encoding="utf-8")
    yield lambda: read_spec(folder / "room.txt").region
    yield lambda: read_spec(folder / "room.toml").region
    yield lambda: Region.from_rows(text.split("\n"))


TEN = "1111111111\n" * 10


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "message", "edited", "count"),
    [
        ("# # #\n" * 3, "line 1 has spaces .* remove the spaces", "###\n" * 3, 22),
        ("# # #\n" * 3, r"write \. for every empty cell", "#.#.#\n" * 3, 27),
        ("# # #\n# ##\n# # #", "line 1 has spaces", "###\n" * 3, 22),
        ("# <>\n# # #", "line 1 has spaces", "#.<>\n#.#.#", 2),
        ("0,1\n" + "1,1\n" * 3, "line 1 looks like the header of a table; remove it", "1,1\n" * 3, 13),
        ("0,1\n" + "1,1\n" * 3, "put a row of 0 above it", "0,0\n0,1\n" + "1,1\n" * 3, 17),
        ("10\n" + TEN, "line 1 looks like the size of the region; remove it", TEN, 13314),
        ("10\n" + TEN, "put a row of 0 above it", "0\n10\n" + TEN, 19460),
        ("111\n1O1\n111", "line 2 has the letter O .* the digit 0", "111\n101\n111", 47),
        ("111\n1O1\n111", "a small o for a placed monomer", "111\n1o1\n111", 2),
        ("###\n\n" * 3, "line 2 is blank, as is one after every row", "###\n" * 3, 22),
        ("1   1\n1   1", "line 1 is indented or has a gap.* one space", "1 1\n1 1", 6),
        ("1,1,1\n  1,1\n1,1,1", "line 2 is short and indented; write a 0", "1,1,1\n1,0,1\n1,1,1", 47),
        ("###\n  ###\n  ###", "every line but line 1 is indented", "  ###\n" * 3, 22),
        ("#\u02c6\n#v", r"line 1 has .*U\+02C6 MODIFIER LETTER CIRCUMFLEX ACCENT", "#^\n#v", 2),
        ("xx\nx\u0445", "line 2 has .*CYRILLIC SMALL LETTER HA", "xx\nxx", 6),
        ("##\n#\u200b#", "line 2 has .*ZERO WIDTH SPACE", "##\n##", 6),
    ],
)
def test_what_has_two_readings_is_refused_everywhere_and_one_edit_settles_it(tmp_path, text, message, edited, count):
    for reader in three_ways(tmp_path, text):
        with pytest.raises(InputError, match=message):
            reader()
    regions = [reader() for reader in three_ways(tmp_path, edited)]
    assert len({region.identity for region in regions}) == 1
    assert count_exactly(regions[0], max_n=0).headline.integer == count


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\nTrue,True\nTrue,True", "line 1 looks like the header"),
        ("\t0\t1\n0\t1\t1\n1\t1\t1", "line 1 looks like the header"),
        ("10\n" + "1 1 1 1 1 1 1 1 1 1\n" * 10, "line 1 looks like the size"),
        (" 1 1\n1 1 1", "line 1 is indented"),
        ('"1,1,1"\n"1,0,1"', "line 1 has '1,1,1'"),
        ("11 11\n1   1", "line 2 is indented"),
        ("QQ.\nQQQ", "line 1 has 'Q' in 'QQ.'"),
    ],
)
def test_what_is_surely_no_cell_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_binary_data_is_never_decoded():
    array = io.BytesIO()
    np.save(array, np.ones((3, 3), bool))
    for data in [array.getvalue(), np.ones(50, np.int16).tobytes(), bytes(range(1, 200))]:
        with pytest.raises(InputError, match="not a text file"):
            decode(data)
    with pytest.raises(InputError, match="save the sheet as CSV"):
        decode(b"PK\3\4" + bytes(40))


def test_the_command_names_the_line_and_the_path_that_it_tried(tatami):
    (tatami.folder / "specs").mkdir()
    (tatami.folder / "specs/room.toml").write_text('[region]\nshape = "mask"\nmask = "#"')
    (tatami.folder / "plan.csv").write_text("0,1\n1,1\n")
    assert "specs/plan.csv" in tatami("exact", "specs/room.toml", region_file="plan.csv", code=2).err
    assert re.search("plan.csv.* line 1", tatami("exact", "specs/room.toml", region_file="../plan.csv", code=2).err)
