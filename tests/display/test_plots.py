"""The kinds of `tatami plot` draw the right numbers, and tell their curves apart."""

from dataclasses import replace
from math import log

import numpy as np
import pytest
from known import DATA
from matplotlib.colors import to_rgb

from tatami_cli import InputError, Region, count_exactly, figure, local_means, reweight, run, storage, thermo
from tatami_cli.analysis.residuals import residuals
from tatami_cli.api.trace import trace
from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.sums import SUMS
from tatami_cli.results.named import Result
from tatami_cli.support.errors import TatamiError, TatamiWarning

SQUARE = Region.square(4)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Make two plain runs of one square, a joint one, and one at another J_d."""
    folder = tmp_path_factory.mktemp("runs")
    kinds = {"one": {}, "two": {}, "joint": {"joint": True}, "weighted": {"dimer_beta": -1.0}}
    return {
        name: run(SQUARE, folder / f"{name}.h5", seed=seed, chains=4, mcs=400, **settings)
        for seed, (name, settings) in enumerate(kinds.items(), 1)
    }


def labels(drawn):
    return [text.get_text().translate({0xA0: " ", 0xD7: "x"}) for legend in drawn.legends for text in legend.texts]


def test_the_tatami_tilings_of_an_exact_table_go_by_their_monomers(tatami):
    # Erickson and Schurch (2012) give these for the 6x6 square, with 0, 2, 4 and 6 monomers.
    drawn = figure(count_exactly(Region.square(6), max_n=0, joint=True))
    counted, closed_form = drawn.axes[0].lines
    assert counted.get_xdata().tolist() == [0, 2, 4, 6] and labels(drawn) == ["exact", "closed form"]
    assert np.exp([counted.get_ydata(), closed_form.get_ydata()]) == pytest.approx(np.tile([2, 32, 224, 192], (2, 1)))
    (tatami.folder / "t.json").write_text(
        tatami("exact", "6x6", "--max-n", 0, "--format", "json", run_joint="true").out
    )
    tatami("plot", "t.json", "--no-title", "-o", "t.svg")
    picture = (tatami.folder / "t.svg").read_text(encoding="utf-8")
    assert "monomers" in picture and "6\xd76" not in picture


def test_a_joint_run_stands_beside_the_closed_form(runs):
    counts, (upper, lower) = reweight(runs["joint"]), figure(runs["joint"], kind="monomers").axes
    levels = [counts.level(0, dimers) for dimers in (8, 7, 6)]
    assert upper.lines[0].get_ydata().tolist() == [level.ln_g for level in levels]
    off = [(level.ln_g - log(known)) / level.ln_g_err for level, known in zip(levels, (2, 32, 32), strict=True)]
    assert lower.lines[0].get_ydata() == pytest.approx(off)
    with pytest.raises(InputError, match="not split by M"):
        figure(runs["one"], kind="monomers")


def test_a_result_with_no_tiling_gives_no_blank_figure():
    with pytest.raises(TatamiError, match="nothing to draw"):
        figure(count_exactly(Region.square(3), monomers=0, max_n=0))


def test_a_row_that_is_not_of_tatami_tilings_says_so():
    drawn = figure(count_exactly(Region.square(3, boundary="open"), joint=True), kind="monomers")
    assert "N\xa0=\xa0" in drawn.axes[0].get_title() and "tatami" not in drawn.axes[0].get_ylabel()
    (curve,) = figure(count_exactly(Region.square(2), joint=True).marginal("M")).axes[0].lines
    assert np.exp(curve.get_ydata()) == pytest.approx([2, 4, 1])


def test_residuals_are_the_first_less_the_second_in_their_joint_error(runs):
    one, two = reweight(runs["one"]), reweight(runs["two"])
    both = np.hypot(one.ln_g_err, two.ln_g_err)
    points = figure(runs["one"], runs["two"], kind="residuals").axes[0].lines[0]
    assert points.get_xdata().tolist() == one.N[both > 0].tolist()
    assert points.get_ydata() == pytest.approx((one.ln_g - two.ln_g)[both > 0] / both[both > 0])
    table = count_exactly(SQUARE, joint=True)
    for name in ("one", "joint", "weighted"):
        sigmas = np.array(reweight(runs[name]).ln_g_err) > 0
        found = residuals(Result("exact", table), Result(name, reweight(runs[name])))
        assert len(found.sigmas) == sigmas.sum() > 3 and abs(found.sigmas).max() < 5 and not found.contradictions
    wrong = replace(one, ln_g=one.ln_g + 1)
    found = residuals(Result("wrong", wrong), Result("exact", table))
    assert found.sigmas.min() > 5 and found.contradictions == np.sum(one.ln_g_err == 0) > 0


def test_residuals_refuse_what_cannot_be_compared(runs):
    exact = count_exactly(SQUARE)
    for given, words in [
        ([runs["one"]], "was given 1 result"),
        ([runs["one"], count_exactly(Region.square(3))], "different regions"),
        ([runs["one"], count_exactly(SQUARE, monomers=2)], "only a part"),
        ([runs["weighted"], exact], "one J_d"),
        ([runs["one"], runs["weighted"]], "one J_d"),
        ([exact, exact], "no level that has an error"),
    ]:
        with pytest.raises(InputError, match=words):
            figure(*given, kind="residuals")
    with pytest.warns(TatamiWarning, match="Both runs have the seed 1"):
        figure(runs["one"], runs["one"], kind="residuals")


def test_a_trace_has_the_means_that_the_histograms_and_the_moments_give(sample, runs):
    path = sample(SQUARE, mcs=320, chains=3, ladder={"betas": [2.5, 3, 3.5]})
    found, stored = trace(path), storage.load(path)
    histograms = stored.histograms
    assert found.n.shape == (len(found.sweeps), 3) and 0 < found.sweeps[0] < found.sweeps[-1] < histograms.sweeps
    assert found.n.mean() == pytest.approx(histograms.moments(Axis.BETA).mean @ [0.25, 0.5, 0.25], rel=0.02)
    p2 = SUMS["P2"].as_floats(histograms.sums["P2"]).sum(axis=1) / histograms.sums["measured"].sum(axis=1)
    assert found.order.mean(axis=1) == pytest.approx(p2 / (SQUARE.cells / 2) ** 2)
    assert trace(runs["joint"]).order is None and trace(DATA / "format-1.h5").order is None


def test_a_family_goes_by_size_from_light_to_dark():
    regions = [Region.square(4), Region.aztec(2), Region.square(2), Region.aztec(1), Region.square(3)]
    for chosen, names in [
        (regions[::2], ["2x2", "3x3", "4x4"]),
        (regions, ["2x2", "3x3", "4x4", "Aztec 1", "Aztec 2"]),
    ]:
        tables = list(map(count_exactly, chosen))
        for drawn in (figure(tables), figure(thermo(*tables), panels="energy")):
            assert all(label.startswith(name) for label, name in zip(labels(drawn), names, strict=True))
            light = [np.dot(to_rgb(line.get_color()), [0.3, 0.59, 0.11]) for line in drawn.axes[0].lines]
            assert all(np.diff(light[:3]) < -0.1) and all(np.diff(light[3:]) < -0.1)


def test_pooling_and_j_d_are_said(runs):
    assert "2\xa0runs\xa0pooled" in figure(runs["one"], runs["two"]).axes[0].get_title()
    assert "pooled" not in figure(runs["one"]).axes[0].get_title()
    assert labels(figure(thermo(runs["one"], runs["two"]), panels="heat")) == ["4x4 square, 2 runs pooled"]
    (weighted, _) = figure(runs["weighted"]).axes
    assert weighted.get_title() == "4\xd74 square, $J_d=-1$" and "e^{-J_d M}" in weighted.get_ylabel()


def test_a_title_can_be_left_out_of_any_figure(runs):
    scans = thermo(Region.square(2), Region.square(3), beta=[0, 1], dimer_beta=[0, 1])
    for drawn in (figure(each, title=False) for each in (runs["one"], local_means(SQUARE, 1), scans)):
        assert not drawn.get_suptitle() and not any(panel.get_title() for panel in drawn.axes)
    assert [panel.get_xlabel()[-10:] for panel in drawn.axes if panel.get_xlabel()] == [
        "2\xd72 square",
        "3\xd73 square",
    ]


def test_no_legend_covers_a_panel_or_repeats_a_label(runs):
    table, rooms = count_exactly(SQUARE, joint=True), [Region.from_rows(["###", row]) for row in ("##.", ".##")]
    squares = [count_exactly(Region.square(side), max_n=0, joint=True) for side in range(2, 12)]
    for drawn in [
        figure(runs["one"], runs["joint"], table, table, *map(count_exactly, rooms)),
        figure(count_exactly(Region.square(3, boundary="open"), joint=True)),
        figure(squares),
        figure(squares, kind="scaling"),
        figure(runs["joint"], table, kind="residuals"),
        figure(runs["one"], kind="histograms"),
        figure(runs["joint"], kind="exchange"),
        figure(runs["one"], kind="trace"),
        figure(thermo(table, SQUARE, *rooms, beta=[0, 1]), panels="heat"),
        figure(local_means(Region.from_rows(["o##", "###"]), 1), panels="monomer"),
    ]:
        drawn.draw_without_rendering()
        legends = [*drawn.legends, *filter(None, (panel.get_legend() for panel in drawn.axes))]
        assert legends and len(set(labels(drawn))) == len(labels(drawn))
        for box in (legend.get_window_extent() for legend in legends):
            assert not any(box.overlaps(panel.get_tightbbox()) for panel in drawn.axes)
            assert drawn.bbox.contains(*box.min) and drawn.bbox.contains(*box.max)
