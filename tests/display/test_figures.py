"""Figures say what they show, and all of it can be read."""

import io
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest
from known import DATA, drawn
from matplotlib import rcParams
from matplotlib.colors import to_rgb
from PIL import Image

from tatami_cli import InputError, Region, count_exactly, figure, local_means, storage, thermo
from tatami_cli.cli.draw import require_figure_for_arrows
from tatami_cli.display import drawing, figures
from tatami_cli.results.quantities import QUANTITIES
from tatami_cli.results.thermo import Row, Thermodynamics, Value

RUN = DATA / "format-1.h5"
SVG = "{http://www.w3.org/2000/svg}"


def room(label):
    return count_exactly(Region.from_mask([[1, 1, 1], [1, 1, 0], [1, 1, len(label) % 2]], label=label))


def test_a_part_of_the_table_is_named():
    few, low = count_exactly(Region.square(4), monomers=2), count_exactly(Region.square(4), max_n=1, joint=True)
    for counts, words in [(few, "tilings with 2 monomers"), (low, "N\xa0≤\xa01")]:
        assert words in figure(counts, kind="dos").axes[0].get_title()
        assert words in figure([room("a"), counts], kind="dos").legends[0].texts[1].get_text()
        panel, colours = figures.heatmap(counts).axes
        # White stands for "no tiling" only where all tilings were counted.
        assert words in panel.get_title() and ("no tiling" in colours.get_ylabel()) == (counts is low)
    assert panel.get_ylim() == (-0.5, 1.5)


@pytest.mark.parametrize(
    ("labels", "widened"), [(["kitchen", "bedroom"], False), (["the great hall " * 9, "ab"], False), (["W" * 50], True)]
)
def test_no_text_is_cut_off(tmp_path, labels, widened):
    figures.save(figure([room(label) for label in labels]), tmp_path / "dos.png")
    pixels = np.array(Image.open(tmp_path / "dos.png").convert("L"))
    assert pixels[:, [0, -1]].min() == pixels[[0, -1]].min() == 255 and (pixels.shape[1] > 1020) == widened


def test_a_label_gets_a_font_that_has_it_or_a_warning(tmp_path, caplog):
    script_g, unassigned = "\u210a", "\u0378"  # matplotlib brings STIX, which has the first; DejaVu Sans does not
    shown = figure([room(script_g)])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DeprecationWarning)  # of older matplotlibs
        figures.save(shown, tmp_path / "dos.pdf")
        shown.savefig(tmp_path / "unfiltered.svg")  # here matplotlib would warn of a missing glyph
        figures.save(figures.local_map(local_means(room(script_g).region, 1, 1)), tmp_path / "map.svg")
    assert "not found" not in caplog.text and "dummy symbol" not in caplog.text
    with pytest.warns(UserWarning, match=f"Glyph {ord(unassigned)} .* missing"):
        figures.save(figure([room(script_g + unassigned)]), tmp_path / "dos.svg")


def test_panels_are_chosen_by_the_keys_of_the_rows(monkeypatch):
    (joint,), (plain,) = (thermo(count_exactly(Region.square(4), joint=each), beta=[0, 1]) for each in (True, False))
    figure = figures.thermo([joint], [*reversed(joint.quantities), "heat"])
    for name, panel in zip(reversed(joint.quantities), figure.axes, strict=True):
        (curve,) = panel.lines  # the peak lies beyond these beta
        assert curve.get_ydata() == pytest.approx(getattr(joint, name) / 16) and "per cell" in panel.get_ylabel()
        assert not panel.get_title()
    with pytest.raises(InputError, match="--panel dimers needs a result that is split by M"):
        figures.thermo([plain], ["dimers"])
    with pytest.warns(UserWarning, match="no curve in the panel dimers"):
        assert len(figures.thermo([plain, joint], ["dimers"]).legends[0].texts) == 1
    monkeypatch.setitem(QUANTITIES, "heat", QUANTITIES["heat"]._replace(per_cell=False))
    (panel,) = figures.thermo([plain], ["heat"]).axes
    assert panel.lines[0].get_ydata() == pytest.approx(plain.heat) and "per cell" not in panel.get_ylabel()


def test_the_heat_alone_from_the_command(tatami):
    tatami("thermo", RUN, "--panel", "heat", "--plot", "heat.png")
    width, height = Image.open(tatami.folder / "heat.png").size
    assert height < width == 1020
    assert "add --plot" in tatami("thermo", RUN, "--panel", "heat", code=2).err
    assert "per cell" in tatami("thermo", "--help").out


def test_each_dimer_has_the_colour_that_the_legend_gives_its_arrow(tmp_path):
    region = drawn(".####", "#####", "####.")
    dimers = np.zeros(region.lattice.edges.shape, bool)
    # Whether it is upright, its upper left cell (y, x), and its arrow (x, y) if the cell [0, 0] is black.
    laid = [(0, 0, 1, (-1, 0)), (0, 1, 1, (1, 0)), (1, 0, 4, (0, 1)), (1, 1, 0, (0, -1)), (0, 2, 2, (1, 0))]
    for upright, y, x, _ in laid:
        dimers[upright, y + 3, x + 3] = True
    sheet = drawing.Sheet.of(region, [dimers], "", arrows=True)
    picture = ElementTree.fromstring(sheet.as_svg())
    fills = {
        (int(rect.get("y")), int(rect.get("x"))): group.get("fill")
        for group in picture.iter(f"{SVG}g")
        for rect in group.iter(f"{SVG}rect")
    }
    shapes, legend = list(picture.iter(f"{SVG}polygon")), {}
    for dimer, arrow in zip(shapes[::2], shapes[1::2], strict=True):
        corners = np.array([point.split(",") for point in arrow.get("points").split()], float)
        legend[tuple(np.sign((corners[3] - corners.mean(axis=0)).round(3)))] = dimer.get("fill")  # towards its tip
    assert len(set(fills.values())) == 5 and len(fills) == 8

    drawing.save(sheet, tmp_path / "arrows.png")
    pixels = np.array(Image.open(tmp_path / "arrows.png").convert("RGB")) / 255
    cell = pixels.shape[1] / (sheet.width + 1)
    for _, y, x, arrow in laid:
        assert fills[y, x] == legend[arrow]
        assert pixels[int((y + 1) * cell), int((x + 1) * cell)] == pytest.approx(to_rgb(legend[arrow]))


def test_draw_with_arrows_and_beyond_the_ladder(tatami):
    coldest = storage.load(RUN).ladder.betas[-1]
    beyond = tatami("draw", RUN, "--beta", 20, "--arrows", "-o", "cold.svg").err
    assert f"no temperature near beta = 20, so this tiling is at {coldest:.4g}" in beyond
    assert 'class="legend"' in (tatami.folder / "cold.svg").read_text()
    assert tatami("draw", RUN, "--beta", coldest - 0.1).err == ""
    assert "--arrows colours a figure" in tatami("draw", RUN, "--arrows", code=2).err
    with pytest.raises(InputError, match="--arrows colours a figure"):
        require_figure_for_arrows(tatami.folder / "tiling.txt")


def plane_at(dimer_beta, betas=(1.0,), variance=0.5):
    """Make up a result of the plane: in columns below beta = 0, in stripes above beta = 3, and else fluid. At beta = -1
    it is nematic, and at beta = 3 its phase is not sure."""

    def row(beta):
        phase = {-1: "nematic", 3: None}.get(beta, "columns" if beta < 0 else "stripes" if beta > 3 else "fluid")
        some, own = Value(1, 0.1), Value(variance, 0.25 if variance >= 0 else np.inf)
        return Row(beta, some, some, own, some, phase=phase)

    return Thermodynamics.of_rows(Region.plane(), dimer_beta, list(map(row, betas)), 1)


@pytest.mark.filterwarnings("error::tatami_cli.support.errors.TatamiWarning")
def test_a_curve_against_j_d_has_error_bars_and_a_gap_where_a_value_is_lacking():
    (panel,) = figure(plane_at(2), plane_at(0), plane_at(1, variance=np.nan), panels="heat").axes
    bars = [bar.tolist() for bar in panel.containers[0][2][0].get_segments() if bar.size]
    assert bars == [[[0, 0.25], [0, 0.75]], [[2, 0.25], [2, 0.75]]] and not panel.get_title()
    with pytest.raises(InputError, match="needs a value that has converged"):
        figure(plane_at(1, variance=np.nan), panels="heat")


def test_the_plane_of_two_couplings_shows_the_phases():
    found = [plane_at(0, (4.0, -2.0, 1.0, 3.0, -1.0)), plane_at(-np.inf, (4.0, -2.0))]
    for panel in (figure(found).axes[0], figure(found, panels="phase").axes[0]):
        (phases,) = panel.collections
        names = np.array([label.get_text() for label in phases.colorbar.ax.get_yticklabels()])
        assert names[phases.get_array()].tolist() == [
            ["columns", "not sure", "not sure", "not sure", "stripes"],
            ["columns", "nematic", "fluid", "not sure", "stripes"],
        ]
        assert len({phases.to_rgba(index) for index in range(len(names))}) == len(names) == 5
        assert panel.get_yticklabels()[0].get_text() == r"$-\infty$"
    assert figure(found[0], panels="heat").axes[0].lines[0].get_xdata().tolist() == [-2, -1, 1, 3, 4]
    with pytest.raises(InputError, match="--panel phase needs the plane"):
        figure(thermo(count_exactly(Region.square(2))), panels="phase")


@pytest.mark.parametrize("found", [[plane_at(0, (4.0, -1.0))], [plane_at(0, (-1.0,)), plane_at(1, (-1.0,))]])
def test_the_phases_along_one_coupling(found):
    (panel,) = figure(found, panels="phase").axes
    names = [label.get_text() for label in panel.get_yticklabels()]
    marks = {x: names[int(y)] for x, y in panel.collections[0].get_offsets().tolist()}
    assert marks == ({4: "stripes", -1: "nematic"} if len(found) == 1 else {0: "nematic", 1: "nematic"})


def test_chosen_panels_have_no_title_and_each_region_its_column():
    found = thermo(Region.square(2), Region.square(3), beta=[0, 1], dimer_beta=[0, 1, 2])[1:]
    panels = figure(found, panels=["heat", "dimers"]).axes[:4]
    assert not any(panel.get_title() for panel in panels) and "3\u00d73" in panels[3].get_xlabel()
    assert [len(panel.collections[0].get_array()) for panel in panels] == [2, 3, 2, 3]


def test_placed_tiles_in_a_map_are_hatched_and_in_its_key():
    found = local_means(Region.from_rows(["oo##", "o###", "###."]), 1)
    shown = figure(found, panels="broken")
    (key,), (tiles, _) = shown.legends, shown.axes[0].collections
    assert key.texts[0].get_text() == "placed tiles" and key.get_patches()[0].get_hatch() == tiles.get_hatch()
    assert tiles.get_hatch() and len(tiles.get_paths()) == 3
    assert shown.axes[0].images[-1].get_clim()[1] == found.broken[0, 0] == pytest.approx(1)


def test_a_pdf_that_the_user_saves_has_no_type_3_font():
    figure(room("a")).savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/Type3" not in pdf.getvalue() and b"/FontFile2" in pdf.getvalue()
    assert rcParams["pdf.fonttype"] == 3  # The user's other figures are as they were.
