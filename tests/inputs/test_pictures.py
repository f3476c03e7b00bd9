"""Floor plans as people paint them: read rightly, or with a message that names the cause and the cure."""

import io
import re
from collections import Counter

import numpy as np
import pytest
from known import ROOT
from matplotlib.image import imsave
from PIL import Image, ImageDraw

from scripts.surveys.paint_plans import BLACK, LINED, WHITE, Look, figure, outcome, paint, random_plan, saved
from tatami_cli import InputError, Region, count_exactly
from tatami_cli.inputs.mask import MaskOptions, read_mask
from tatami_cli.inputs.source import read_spec

PICTURES = ROOT / "tests/data/pictures"
ROOM = read_spec(PICTURES / "plan.txt").region.mask
GREEN, GREY = (150, 190, 120), (200, 200, 200)
GRID = Look(GREEN, WHITE, BLACK, 20, 20)


def read(image, **options):
    image.save(stream := io.BytesIO(), "PNG")
    return Region.from_marks(read_mask(stream.getvalue(), MaskOptions(**options))[0], "wall", None).mask.tolist()


def refusal(image, **options):
    with pytest.raises(InputError) as caught:
        read(image, **options)
    return str(caught.value)


def enlarged(plan, size, margin=5):
    return paint(plan, Look(BLACK, WHITE, None, size, size), margin)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("black-grid.png", []),
        ("green.png", []),
        ("light-grid.png", []),
        ("screenshot.png", []),
        ("screenshot.png", ["region.cell_size=20"]),
        ("plain.png", ["region.cell_size=20"]),
        ("resized.png", ["region.cell_size=20.7"]),
        ("white-on-black.png", ["region.cell_size=20", "region.invert=true"]),
    ],
)
def test_each_sample_as_the_spec_and_as_its_file(tmp_path, name, settings):
    (tmp_path / "spec.toml").write_text(f"[region]\nshape = 'mask'\nfile = '{PICTURES / name}'")
    for path in (PICTURES / name, tmp_path / "spec.toml"):
        assert count_exactly(read_spec(path, settings).region, max_n=0).headline.integer == 2285


def test_the_command_says_what_it_found(tatami):
    done = tatami("exact", PICTURES / "green.png", "--max-n", 0)
    assert "#####..." in done.err and "grid with cells of 20 pixels" in done.err and "Warning" not in done.err
    assert re.search("g\\(0\\) = 2,?285", done.out)
    assert tatami.json("exact", PICTURES / "plain.png", "--max-n", 0, region_cell_size=20)["headline"]["g"] == "2285"


def test_random_plans_with_lines():
    outcomes = Counter()
    for seed, style in enumerate(10 * LINED + 2 * [figure]):
        random = np.random.default_rng(seed)
        plan = random_plan(random)
        image = style(plan, random)
        outcomes[outcome(saved(image, random), plan, image.info["floor"])[0]] += 1
    assert set(outcomes) <= {"right", "right after advice", "refused"}
    assert outcomes["refused"] <= 0.05 * outcomes.total() and outcomes["right"] >= 0.9 * outcomes.total()


@pytest.mark.parametrize("seed", range(12))
def test_without_lines_the_advice_leads_to_the_room(seed):
    random = np.random.default_rng(seed)
    plan = np.pad(random_plan(random), [(0, 1), (0, 0)])
    plan[-1, 0] = True  # A single cell shows the scale.
    image = enlarged(plan, random.uniform(10, 30))
    size = float(re.search(r"region.cell_size = ([\d.]+)", refusal(image))[1])
    assert read(image, cell_size=size) == plan.tolist()


def test_a_rectangle_shows_no_scale_and_so_none_is_named():
    advice = refusal(enlarged(np.ones((4, 6), bool), 10))
    assert "region.cell_size to 60 divided by the plan's width in cells" in advice and "makes it" not in advice


def test_the_advice_for_the_samples():
    assert "region.cell_size = 20, which makes it 8x6" in refusal(Image.open(PICTURES / "plain.png"))
    light = Image.open(PICTURES / "white-on-black.png")
    assert "true for #ffffff" in refusal(light) and "true for #ffffff" in refusal(light, cell_size=20)
    assert "region.cell_size = 20, which makes it 8x6" in refusal(light, invert=True)
    assert re.search(r"region.cell_size = 20\.\d, which makes it 8x6", refusal(Image.open(PICTURES / "resized.png")))
    hall = np.ones((8, 8), bool)
    hall[3, 3] = False
    for image in (enlarged(hall, 3), enlarged(hall, 3, margin=0)):
        assert "region.cell_size = 3, which makes it 8x8" in refusal(image, invert=False)
        assert read(image, cell_size=3) == hall.tolist()


NOTCHED = np.array([[0, 1, 1, 1], [1, 1, 1, 1], [1, 1, 1, 1]], bool)


def test_a_small_room_at_8_pixels_to_a_cell():
    image = enlarged(NOTCHED, 8, margin=8)
    assert "region.cell_size = 8, which makes it 4x3" in refusal(image)
    assert count_exactly(Region.from_mask(read(image, cell_size=8))).headline.integer == 41


@pytest.mark.parametrize("margin", [0, 1, 2, 3])
def test_a_room_that_is_light_on_dark_needs_invert(margin):
    plan = np.pad(NOTCHED, margin)
    imsave(stream := io.BytesIO(), plan)
    for image, floor in [(Image.fromarray(plan), "#ffffff"), (Image.open(stream), "#fde724")]:
        assert f"or true for {floor}" in refusal(image)
        assert read(image, invert=True) == NOTCHED.tolist()


@pytest.mark.parametrize("size", [19, 30, 60, 1000])
def test_a_size_that_does_not_fit_is_refused(size):
    with pytest.raises(InputError, match=r"region.cell_size = 20,"):
        read(enlarged(ROOM, 20), cell_size=size)


def test_a_picture_that_is_thinner_than_a_cell_is_refused():
    assert "no whole cell" in refusal(Image.new("1", (20, 1)), cell_size=7)


def test_a_size_is_only_for_an_image():
    with pytest.raises(InputError, match="only for an image"):
        read_spec(PICTURES / "plan.txt", ["region.cell_size=2"])


def test_what_has_one_pixel_for_each_cell_keeps_its_meaning():
    random = np.random.default_rng(1)
    for plan in [Region.aztec(20).mask, random.random((60, 50)) < 0.8, ROOM]:
        assert read(Image.fromarray(~plan)) == plan.tolist()
    assert read(Image.new("1", (60, 100)), cell_size=1) == [[True] * 60] * 100
    fine = paint(np.pad(ROOM, 1), Look(BLACK, WHITE, BLACK, 8, 8, thickness=3))
    assert "region.cell_size = 8," in refusal(fine)
    assert read(fine, cell_size=8) == ROOM.tolist()
    assert read(fine, cell_size=1, invert=False) == (np.asarray(fine.convert("L")) == 0).tolist()


def test_rooms_with_walls_between_them_are_no_grid():
    rooms = np.ones((11, 11), bool)
    rooms[5] = rooms[:, 5] = False
    assert "region.cell_size = 10, which makes it 11x11" in refusal(enlarged(rooms, 10))


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (paint(np.pad(ROOM, 1), Look(WHITE, BLACK, GREY, 20, 20)), "false for #ffffff"),
        (paint(ROOM, GRID), "false for #96be78"),
        (paint(ROOM, GRID._replace(floor=WHITE, outlines=True), 30), "a pillar would not show"),
    ],
    ids=["white in a dark frame", "no margin", "outlines alone"],
)
def test_the_likelier_of_two_readings_must_be_confirmed(image, message):
    assert message in refusal(image)
    assert read(image, invert=False) == ROOM.tolist()


@pytest.mark.parametrize("look", [GRID._replace(width=64), Look(GREEN, BLACK, GREY, 20, 20)], ids=["oblong", "on dark"])
def test_a_grid_that_has_one_reading(look):
    assert read(paint(np.pad(ROOM, 1), look)) == ROOM.tolist()


def test_invert_does_not_turn_a_plainly_lighter_floor_into_its_ground():
    assert "remove region.invert" in refusal(paint(np.pad(ROOM, 1), Look(GREEN, BLACK, GREY, 20, 20)), invert=True)


def test_invert_settles_which_colour_is_the_floor():
    image = paint(ROOM, Look(GREEN, BLACK, GREY, 20, 20))
    with pytest.raises(InputError, match="false for #000000, or true for #96be78"):
        read(image)
    assert read(image, invert=True) == ROOM.tolist()
    assert read(image, invert=False) == [[True] * 3] * 3
    like_the_page = paint(ROOM, Look(WHITE, BLACK, GREY, 20, 20), 30, page=WHITE)
    assert "region.invert" in refusal(like_the_page)
    assert read(like_the_page, invert=True) == ROOM.tolist()


def daubed(corners, colour):
    image = paint(np.pad(ROOM, 1), GRID)
    ImageDraw.Draw(image).rectangle(corners, colour)
    return image


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (daubed((41, 41, 59, 59), "red"), "more than two colours, as at the pixel x = 50, y = 50"),
        (daubed((41, 41, 50, 59), WHITE), "only partly painted"),
        (daubed((41, 41, 79, 59), GREEN), "some have none"),
        (paint(np.pad(ROOM, 1), GRID).crop((0, 0, 170, 161)), "is cut"),
        (daubed((48, 48, 52, 52), BLACK), "marks are not read"),
        (paint(np.pad(ROOM, 1), GRID._replace(width=40)), "may be whole mats"),
    ],
    ids=["third colour", "half a cell", "merged cells", "cropped floor", "a mark", "mats"],
)
def test_what_is_no_even_grid_of_two_colours_is_refused(image, message):
    with pytest.raises(InputError, match=message):
        read(image, invert=False)


@pytest.mark.parametrize(("top", "bottom"), [(40, 80), (20, 140), (0, 160)])
def test_a_wall_across_a_painted_floor_is_refused(top, bottom):
    assert "paint a wall as cells of the ground" in refusal(daubed((59, top, 62, bottom), BLACK))


@pytest.mark.parametrize(
    ("line", "wall", "width"), [(BLACK, BLACK, 4), (BLACK, BLACK, 2), (GREY, BLACK, 1), (BLACK, "red", 1)]
)
def test_no_key_hides_a_wall_down_the_middle_of_a_room(line, wall, width):
    image = paint(np.pad(np.ones((3, 4), bool), 1), GRID._replace(line=line))
    ImageDraw.Draw(image).line([(60, 20), (60, 80)], wall, width)
    for options in ({}, {"cell_size": 20, "invert": False}):
        assert "paint a wall as cells of the ground" in refusal(image, **options)


def room_with_a_wall(size, wall, width, cells, line=BLACK, floor=GREEN):
    """Paint a room of 5x4 cells with lines of 2 pixels, and redraw one line as a wall along so many cells."""
    image = paint(np.pad(np.ones((4, 5), bool), 1), Look(floor, WHITE, line, size, size, thickness=2))
    left, top, bottom = round(3 * size), round(size), round((1 + cells) * size)
    ImageDraw.Draw(image).rectangle((left, top, left + width - 1, bottom), wall)
    return image


@pytest.mark.parametrize("size", [20, 36, 24.4])
@pytest.mark.parametrize("cells", [1, 4])
@pytest.mark.parametrize(("wall", "width"), [(BLACK, 3), ((200, 0, 0), 1), ((0, 0, 120), 2)])
def test_a_wall_that_differs_little_from_the_lines_is_refused(size, cells, wall, width):
    for options in ({}, {"cell_size": size}):
        assert "paint a wall as cells of the ground" in refusal(room_with_a_wall(size, wall, width, cells), **options)


def test_a_thin_dark_wall_with_the_ink_of_the_pale_lines_is_refused():
    image = room_with_a_wall(20, (200, 200, 100), 2, 2, line=(100, 100, 50), floor=(200, 200, 100))
    ImageDraw.Draw(image).line([(60, 20), (60, 60)], BLACK)
    assert "paint a wall as cells of the ground" in refusal(image)


@pytest.mark.parametrize("smoothing", [Image.Resampling.NEAREST, Image.Resampling.BILINEAR, Image.Resampling.LANCZOS])
def test_lines_that_resizing_has_made_uneven_are_no_walls(smoothing):
    image = paint(np.pad(ROOM, 1), GRID._replace(thickness=2))
    assert read(image.resize((round(1.13 * image.width), round(1.13 * image.height)), smoothing)) == ROOM.tolist()


def test_a_wall_as_cells_of_the_ground_parts_two_rooms():
    rooms = read(paint(np.pad(np.array([[1, 1, 0, 1, 1]] * 3, bool), 1), GRID))
    assert count_exactly(Region.from_mask(rooms)).headline.integer == 169


def test_a_wall_across_a_floor_that_hides_the_lines_is_refused():
    image = paint(np.pad(ROOM, 1), GRID._replace(line=GREEN))
    ImageDraw.Draw(image).line([(60, 20), (60, 60)], BLACK, 2)
    assert "paint a wall as cells of the ground" in refusal(image)


@pytest.mark.parametrize("invert", [None, True, False])
def test_a_room_that_is_drawn_by_its_walls_is_refused(invert):
    sheet = paint(np.ones((10, 12), bool), Look(WHITE, WHITE, GREY, 20, 20))
    ImageDraw.Draw(sheet).line([(40, 40), (200, 40), (200, 160), (40, 160), (40, 40)], BLACK, 3)
    with pytest.raises(InputError, match="paint the floor"):
        read(sheet, invert=invert)


def test_the_heavier_lines_of_graph_paper_are_settled_by_the_size():
    image = paint(np.pad(ROOM, 10), GRID._replace(line=GREY))
    for x in range(0, image.width, 100):
        ImageDraw.Draw(image).line([(x, 0), (x, image.height)], BLACK, 3)
    assert "those of graph paper, set region.cell_size = 20" in refusal(image)
    assert read(image, cell_size=20) == ROOM.tolist()


@pytest.mark.parametrize("size", [None, 20, 21])
def test_a_size_is_advised_only_if_it_works(size):
    image = paint(ROOM, Look(GREEN, WHITE, None, 20, 20), 20)
    ImageDraw.Draw(image).rectangle((40, 40, 59, 59), BLACK)
    with pytest.raises(InputError, match="no size of cell fits"):
        read(image, cell_size=size)
