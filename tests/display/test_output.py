"""What the commands print and draw."""

import csv
import io
import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from decimal import Decimal
from math import log
from xml.etree import ElementTree

import numpy as np
import pytest
from known import DATA, cells_of, drawn, meeting_points

from tatami_cli import Region, count_exactly, figure, reweight, storage, thermo
from tatami_cli.analysis.scaling import study
from tatami_cli.display import drawing, figures, forms, tiling
from tatami_cli.model.couplings import Axis
from tatami_cli.results.counts import Level
from tatami_cli.runs.pooled import pooled

RUN = DATA / "format-1.h5"
SVG = "{http://www.w3.org/2000/svg}"
COMMANDS = ["run", "reweight", "status", "exact", "scaling", "plot", "draw", "thermo", "tilings"]


def test_json_csv_and_table_tell_the_same(tatami):
    result = tatami.json("reweight", RUN, "--strict")
    assert result["region"] == {"shape": "square", "size": 4, "boundary": "wall"}
    assert result["headline"]["method"] == "sampled" and result["left_out"] == []
    assert [row["method"] for row in result["rows"]] == ["sampled"] * 9 + ["exact"]
    assert result["finished"] is True and result["warnings"] == [] and result["headline"] == result["rows"][0]
    assert [row["ln_g"] for row in result["rows"]] == reweight(RUN).ln_g.tolist()
    assert all(log(float(row["g"])) == pytest.approx(row["ln_g"], abs=1e-14) for row in result["rows"])
    lines = list(csv.reader(io.StringIO(tatami("reweight", RUN, "--format", "csv").out)))
    assert lines == [
        ["N", "ln_g", "ln_g_err", "g", "method"],
        *([str(v) for v in row.values()] for row in result["rows"]),
    ]
    table = tatami("reweight", RUN).out
    assert re.search(r"g\(Nmax-1\) .* 12 ", table) and re.search(r"closed form .* 66 ", table)
    assert "10 levels: 9 sampled, 0 contracted and 1 counted exactly" in table
    assert table.splitlines()[-1].startswith("Tatami tilings: g(0) = (6.")


def test_a_long_table_stays_readable_and_counts_pass_the_range_of_a_double(tatami):
    strip = {"region_shape": "rectangle", "region_width": 2, "region_height": 700}
    assert "of 700 levels are shown" in tatami("exact", "spec.toml", **strip).out
    assert Decimal(Level(0, None, 5000.0, 0.1).g_text).ln() == pytest.approx(5000, abs=1e-11)
    assert forms.count_text(Level(0, None, log(13294), 0.0031)) == "(1.3294 +- 0.0041)e4"
    assert forms.count_text(Level(0, None, log(999.9), 0.037)) == "(1.000 +- 0.037)e3"
    assert forms.count_text(Level(0, None, log(99.99), None)) == "1.0e2 +- ?"
    assert forms.count_text(Level(0, None, log(2.5), None)) == "2.5 +- ?"
    assert forms.count_text(Level(0, None, log(2.081), 0.035)) == "2.081 +- 0.073"


def test_joint_summary_marginals_and_comparison(tatami):
    tatami("run", "spec.toml", region_size=4, run_joint="true", run_chains=4)
    exact = tatami("exact", "spec.toml", "--format", "json", region_size=4, run_joint="true").out
    (tatami.folder / "exact.json").write_text(exact, encoding="utf-16")
    assert re.search(r"t\(m\).*\n +0 +8 .* 2 .*\n +2 +7 .* 32 .*\n +4 +6 .* 32 ", tatami("reweight", "spec.h5").out)
    for options, keys in [([], "NM"), (["--marginal", "N"], "N"), (["--marginal", "M"], "M")]:
        rows = tatami.json("reweight", "spec.h5", "--compare", "exact.json", *options)["rows"]
        assert "".join(key for key in "NM" if key in rows[0]) == keys
        assert sum(int(row["exact_g"]) for row in rows) == 10012
        row = rows[1]
        assert row["sigmas"] == pytest.approx((row["ln_g"] - log(int(row["exact_g"]))) / row["ln_g_err"])
    (tatami.folder / "by-m.json").write_text(tatami("reweight", "spec.h5", "--marginal", "M", "--format", "json").out)
    assert "without --marginal M" in tatami("scaling", "by-m.json", code=2).err
    assert "run.joint=true" in tatami("reweight", RUN, "--marginal", "M", code=2).err
    (tatami.folder / "other.json").write_text(tatami("exact", "spec.toml", "--format", "json").out)
    assert "another region" in tatami("reweight", RUN, "--compare", "other.json", code=2).err


def test_a_cell_that_was_not_visited_is_not_zero(tatami):
    grid = {"ladder_replicas": 12, "ladder_delta_beta": 0.9, "ladder_dimers.betas": [2.5, 3, 3.5]}
    tatami("run", "spec.toml", run_joint="true", run_mcs=200, run_chains=2, **grid)
    assert re.search(r"\n +0 +18 +not given +2\n", tatami("reweight", "spec.h5").out)


def test_scaling_sends_tori_to_transition(tatami, tmp_path):
    tori = tatami("exact", "4x4", "--each", "region.width=4..6", "--format", "json", region_boundary="torus")
    (tmp_path / "tori.json").write_text(tori.out)
    assert "`tatami transition`" in " ".join(tatami("scaling", "tori.json", code=1).err.split())


def test_scaling_mixes_exact_and_estimated_points(tatami):
    sizes = [6, 8, 11, 15]
    for size in sizes:
        result = tatami("exact", "spec.toml", "--max-n", 1, "--format", "json", region_size=size).out
        (tatami.folder / f"{size}.json").write_text(result)
    results = [f"{size}.json" for size in sizes]
    found = tatami.json("scaling", RUN, *results, "--min-p", 20, "--plot", "fit.pdf")
    p, ln_g = 4.0 * np.array(sizes), np.log([2.0 ** (size - 1) * (3 * size - 4) + 2 for size in sizes])
    (slope, offset), covariance = np.polyfit(p, ln_g, 1, cov=True)
    line, with_log = found["fits"][0]["line"], found["fits"][0]["with_log"]
    assert [line["C"], line["D"], line["C_err"]] == pytest.approx([slope, offset, covariance[0, 0] ** 0.5])
    assert with_log["C"] == pytest.approx(log(2) / 4, rel=0.05) and with_log["E"] > 1
    assert [(row["p"], row["exact"], row["fitted"]) for row in found["rows"][:2]] == [
        (16, False, False),
        (24, True, True),
    ]
    assert found["rows"][1]["residual"] == pytest.approx(ln_g[0] - slope * 24 - offset)
    assert tatami.json("scaling", RUN, *results, "--level", 1)["rows"][1]["N"] == 1
    assert "15.json is left out" in tatami("scaling", RUN, "15.json", "--level", 2).err
    (tatami.folder / "empty.json").touch()
    (tatami.folder / "half.json").write_text(result[:200])
    done = tatami("scaling", "empty.json", "half.json", *results, "--level", 0, "--level", 1, "--format", "json")
    assert "empty.json is left out" in done.err and "half.json is left out" in done.err
    assert [fit["level"] for fit in json.loads(done.out)["fits"]] == [0, 1]
    assert (tatami.folder / "fit.pdf").read_bytes().startswith(b"%PDF")


def test_families_and_boundary_lengths():
    regions = [Region.rectangle(6, 4), Region.rectangle(2, 3), Region.aztec(3), drawn("###", "#.#", "###")]
    found = study(pooled(("", [count_exactly(region)]) for region in [*regions, Region.square(2, label="mine")]), [], 0)
    lengths = {family.name: [point.p for point in family.points] for family in found.families}
    assert lengths == {"2:3": [10, 20], "aztec": [12], "mask": [16], "mine": [8]}
    points, fit = figures.scaling(found).axes[0].lines[:2]
    assert points.get_xydata().tolist() == [[point.p, point.level.ln_g] for point in found.families[0].points]
    assert fit.get_xydata()[[0, -1]] == pytest.approx(points.get_xydata())


def test_users_text_stays_text(tatami):
    label = "=[red]$x^$:smile: <a>&\x1b[2J"
    tatami("run", "spec.toml", region_size=2, region_label=json.dumps(label))
    assert tatami.json("reweight", "spec.h5")["region"]["label"] == label
    shown = label.replace("\x1b", r"\x1b")
    assert shown in tatami("reweight", "spec.h5").out
    rows = csv.DictReader(io.StringIO(tatami("scaling", "spec.h5", "--format", "csv", "--plot", "fit.svg").out))
    assert next(rows)["family"] == "'" + shown
    tatami("draw", "spec.h5", "-o", "tiling.svg")
    assert shown in ElementTree.parse(tatami.folder / "tiling.svg").find(f"{SVG}title").text


@pytest.mark.parametrize(
    "region", [Region.aztec(4), Region.square(5, boundary="open"), drawn("###.#", "#####")], ids=str
)
def test_a_drawn_tiling_is_valid_and_has_the_n_claimed(sample, region):
    run = storage.load(sample(region, mcs=100))
    picture = ElementTree.fromstring(drawing.Sheet.of(region, [run.lowest_tiling()], "").as_svg())
    boxes = [[int(rect.get(key)) for key in ("y", "x", "height", "width")] for rect in picture.iter(f"{SVG}rect")]
    tiles = [[(y + dy, x + dx) for dy in range(height) for dx in range(width)] for y, x, height, width in boxes]
    assert sorted(cell for tile in tiles for cell in tile) == sorted(cells_of(region))
    points = meeting_points(cells_of(region), [tile for tile in tiles if len(tile) == 2], region.boundary)
    assert points == {(int(dot.get("cy")) - 1, int(dot.get("cx")) - 1) for dot in picture.iter(f"{SVG}circle")}
    assert len(points) == count_exactly(region).headline.N
    text = "".join([*tiling.as_lines(region, run.lowest_tiling(), 80), tiling.caption(region, run.lowest_tiling())])
    assert text.count("●") == len(points) and f"N = {len(points)}," in text


def test_draw_at_a_beta(tatami):
    tatami("run", "48x48", run_mcs=20, run_chains=2)
    hot, cold = (tatami("draw", "48x48.h5", "--beta", beta) for beta in (-1, 6))
    broken = [int(re.search(r"N = (\d+)", done.out)[1]) for done in (hot, cold)]
    assert broken[0] > 1000 > 100 > broken[1] and "-o tiling.svg" in hot.err
    tatami("draw", "48x48.h5", "--beta", 3, "-o", "tiling.pdf")
    assert (tatami.folder / "tiling.pdf").read_bytes().startswith(b"%PDF")


def test_a_tiling_in_the_terminal(tatami):
    region = Region.rectangle(3, 2)
    dimers = np.zeros(region.lattice.edges.shape, bool)
    dimers[1, 3, 3] = True
    assert tiling.as_lines(region, dimers, 80) == ["┌─┬─┬─┐", "│ ├─●─┤", "└─┴─┴─┘"]
    ring = drawn("###", "#.#", "###")
    assert tiling.as_lines(ring, np.zeros(ring.lattice.edges.shape, bool), 80)[3] == "│  │░░│  │"
    assert tiling.as_lines(region, dimers, 2) == ["^o", "vo", "", "o", "o"]
    assert tatami("draw", RUN, env={"PYTHONIOENCODING": "ascii"}).out.startswith("+-")


def test_the_data_behind_each_figure(sample):
    run, counts = storage.load(RUN), reweight(RUN)
    upper, lower = figure([counts]).axes
    assert np.array_equal(upper.lines[0].get_xydata(), np.c_[counts.N, counts.ln_g])
    assert np.array_equal(lower.lines[0].get_ydata(), counts.ln_g_err[:-1])  # the top is exact
    (scaled,) = figure([count_exactly(Region.square(side)) for side in (2, 4)]).axes
    assert scaled.lines[1].get_xydata()[[0, -1]].ravel() == pytest.approx([0, log(66) / 16, 1, 0])

    (found,) = thermo(RUN)
    heat = figures.thermo([found]).axes[1]
    assert heat.lines[0].get_ydata() == pytest.approx(found.heat / 16)
    assert heat.lines[1].get_xydata().tolist() == [[found.peak.beta, found.peak.heat / 16]]

    means = figure(RUN, kind="histograms").axes[0].lines[0].get_ydata()
    assert means == pytest.approx(run.histograms.moments(Axis.BETA).mean)
    rates = figure(RUN, kind="exchange").axes[0].lines[0].get_ydata()
    assert rates == pytest.approx(run.histograms.sums["accepted"][0, :-1] / (3 * 16 * 200 / 2))

    joint = reweight(sample(Region.square(4), joint=True, chains=2, mcs=300))
    panel = figures.heatmap(joint).axes[0]
    shown = panel.images[0].get_array()
    assert shown.count() == len(joint.N) and np.allclose(shown[joint.N, joint.M], joint.ln_g / log(10))
    assert [line.get_xydata().tolist() for line in panel.lines] == [[[0, 9], [8, -7]], [[0, 9], [8, 1]]]


def test_plot_follows_the_suffix_and_explains_what_it_cannot_do(tatami):
    tatami("plot", RUN, "-o", "dos.png")
    assert (tatami.folder / "dos.png").read_bytes().startswith(b"\x89PNG")
    assert ".png, .pdf or .svg" in tatami("plot", RUN, "-o", "dos.h5", code=2).err
    assert "run.joint=true" in tatami("plot", RUN, "--kind", "heatmap", "-o", "map.svg", code=2).err


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_has_an_example_and_loads_nothing_heavy(command):
    words = [sys.executable, "-X", "importtime", "-m", "tatami_cli", *command, "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "Example:" in done.stdout and not re.search(r"\b(numpy|h5py|rich)\b", done.stderr)


def test_version_vector_path_and_completion(tatami):
    assert "portable" in tatami("--version", env={"TATAMI_SIMD": "portable"}).out
    assert "TATAMI_SIMD" in tatami("--version", env={"TATAMI_SIMD": "mmx"}, code=2).err
    words = {"_TATAMI_COMPLETE": "bash_complete", "COMP_WORDS": "tatami rew", "COMP_CWORD": "1"}
    assert "reweight" in tatami(env=words).out


def test_a_closed_pipe_is_quiet(tatami):
    reader, writer = os.pipe()
    os.close(reader)
    assert tatami("reweight", RUN, stdout=writer, code=141).err == ""
    assert tatami.start("run", "spec.toml", stdout=writer, stderr=writer).wait() == 0
    os.close(writer)
    assert "output is closed" in tatami("reweight", RUN, preexec_fn=lambda: os.close(1), code=1).err


@pytest.mark.parametrize("no_colour", ["", "1"])
def test_a_terminal_gets_a_live_display_that_honours_no_color(tatami, no_colour):
    screen, terminal = pty.openpty()
    environment = {"TERM": "xterm-256color", "NO_COLOR": no_colour}
    process = tatami.start("run", "spec.toml", run_mcs=1e9, run_warmup=0, stderr=terminal, env=environment)
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while b" left" not in shown:
            shown += os.read(screen, 1000)
    os.close(screen)
    process.terminate()
    process.communicate()
    assert b"measuring" in shown and process.returncode == 143
    assert bool(re.search(rb"\x1b\[3\d[;m]", shown)) == (not no_colour)
