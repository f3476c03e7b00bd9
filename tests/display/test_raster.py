"""A large sheet is painted as a raster, which must show what the polygons of a small one show."""

import io
import json

import numpy as np
import pytest
from PIL import Image, ImageColor

from tatami_cli import Region, figure
from tatami_cli.display import drawing
from tatami_cli.display.figures.style import RED
from tatami_cli.inputs.layouts import layout_of

FILLS = {"<": drawing.FLAT, ">": drawing.FLAT, "^": drawing.UPRIGHT, "v": drawing.UPRIGHT, "o": drawing.SQUARE}


def patchwork(blocks):
    """Return the rows of a tiling of 2x2 blocks, so that four tiles meet wherever four blocks do."""
    kinds = [("<>", "<>"), ("^^", "vv"), ("oo", "<>")]
    chosen = np.random.default_rng(1).integers(0, 3, (blocks, blocks + 3))
    return ["".join(kinds[kind][half] for kind in row) for row in chosen for half in (0, 1)]


def test_each_cell_of_a_large_tiling_has_the_colour_of_its_tile(tatami):
    rows = patchwork(150)
    (tatami.folder / "large.jsonl").write_text(json.dumps({"rows": rows}) + "\n")
    tatami("draw", "large.jsonl", "-o", "large.png")
    image = Image.open(tatami.folder / "large.png")
    pixels = np.asarray(image.convert("RGB"))
    assert image.mode == "P" and image.width // (len(rows[0]) + 1) == 8
    inside = pixels[4 : 4 + 8 * len(rows), 4 : 4 + 8 * len(rows[0])]
    colours = {mark: ImageColor.getrgb(kind.fill) for mark, kind in FILLS.items()}
    assert np.array_equal(inside[4::8, 4::8], [[colours[mark] for mark in row] for row in rows])
    # A line parts two cells unless they are one flat domino.
    is_parted = (inside[4::8, ::8] != inside[4::8, 4::8]).any(axis=2)
    assert np.array_equal(is_parted, [[mark != ">" for mark in row] for row in rows])
    is_dot = (inside[8::8, 8::8] == ImageColor.getrgb(RED)).all(axis=2)
    assert is_dot[1::2, 1::2].all() and not is_dot[::2, ::2].any()
    assert pixels[8 * len(rows) + 8 :].min() == 0  # This is the label.


@pytest.mark.parametrize("shape", [(300, 300), (30, 2000), (9000, 6)])
def test_a_large_region_stands_out_from_its_holes(shape):
    mask = np.ones(shape, bool)
    mask[shape[0] // 2 :, shape[1] // 2 :] = False
    sheet = drawing.Sheet.of_region(Region.from_mask(mask), "")
    grey = np.asarray(Image.open(io.BytesIO(sheet.as_png())).convert("L"))
    height, width = grey.shape
    hole, floor = (grey[height * 5 // 8 : height * 7 // 8, x : x + width // 8 + 1] for x in (width // 2, width // 4))
    assert sheet.is_large and not len(sheet.dots) and max(grey.shape) < 4300
    assert hole.mean() + 30 < floor.mean() < 250


def test_the_figure_of_a_large_tiling_holds_one_image_in_its_place():
    layout = layout_of({"rows": patchwork(150)})
    (panel,) = drawing.Sheet.of(layout.region, [layout.dimers], "").as_figure().axes
    assert not panel.collections and panel.images[0].get_extent() == pytest.approx([-0.5, 306.6, 300.6, -0.5], abs=0.1)
    assert not figure(Region.square(20)).axes[0].images
