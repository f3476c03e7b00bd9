"""A mask is read as it looks, or the line that is unclear is named."""

import io
import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from tatami_cli import InputError, Region, count_exactly
from tatami_cli.reading.mask import parse_mask
from tatami_cli.reading.text import decode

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
    doubts = []
    return Region.from_mask(parse_mask(text, doubts.append)).mask.tolist(), doubts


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
        found, doubts = read(text)
    except InputError as error:
        found, doubts = None, [str(error)]
    assert found == Region.from_mask(mask).mask.tolist() or any(re.search(r"line \d", doubt) for doubt in doubts), text
    if not header and none.strip() and mask.shape[1] > 2:
        assert not doubts or not mask[0].all() or mask.all(), text


@pytest.mark.parametrize(
    "text", ["1 1 1\n1   1\n1 1 1", "111\n1 1\n111", "1.0 1.0 1.0\n1.0     1.0\n1.0 1.0 1.0", "x,x,x\nx,,x\nx,x,x"]
)
def test_a_blank_is_a_hole(text):
    assert read(text) == (RING, [])
    assert count_exactly(Region.from_mask(RING)).headline.integer == 47


@pytest.mark.parametrize(
    "text",
    [
        '"1,0","1,0","1,0"\n"1,0","0,0","1,0"\n"1,0","1,0","1,0"',
        '"1,0";"1,0";"1,0"\n"1,0";"0,0";"1,0"\n"1,0";"1,0";"1,0"',
        '1,"1,00",1\n"1,0",,1\n1,1,"1"',
        '"1,1,1"\n"1,0,1"\n"1,1,1"',
    ],
)
def test_a_comma_in_a_quoted_field_parts_no_cells(text):
    assert read(text) == (RING, [])


def test_blanks_at_the_start_of_a_line():
    assert read("  1 1\n1 1 1 1") == ([[0, 1, 1, 0], [1, 1, 1, 1]], [])
    assert read("  1 1\n1 1") == ([[0, 1, 1], [1, 1, 0]], [])


@pytest.mark.parametrize(
    ("text", "cells", "message"),
    [
        ("10\n" + "1111111111\n" * 10, 101, "line 1 .* size"),
        ("0,1\n1,1\n1,1", 5, "line 1 .* header"),
        ("# # #\n# . #", 5, "line 1 has spaces"),
        ("1   1\n1   1", 4, "line 1 has blanks"),
        ("1,1,1\n  1,1", 5, "line 2 is short and indented"),
    ],
)
def test_what_may_be_misread_keeps_its_meaning_and_is_doubted(text, cells, message):
    mask, (doubt,) = read(text)
    assert np.sum(mask) == cells and re.match(message, doubt)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\nTrue,True\nTrue,True", "line 1 looks like the header"),
        ("\t0\t1\n0\t1\t1\n1\t1\t1", "line 1 looks like the header"),
        ("10\n" + "1 1 1 1 1 1 1 1 1 1\n" * 10, "line 1 looks like the size"),
        (" 1 1\n1 1 1", "line 1 is indented"),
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
    assert re.search("Warning: .*plan.csv.* line 1", tatami("exact", "specs/room.toml", region_file="../plan.csv").err)
