"""`reweight --summary` makes one table of a shell loop's runs."""

import re
from math import exp

import pytest

from tatami_cli import InputError, Region, TatamiError, reweight, run, summary
from tatami_cli.display.summary import latex

SHORT = {"chains": 16, "mcs": 100, "threads": 1, "ladder": {"betas": [-4, -2, -1, 0, 1, 2, 3, 5]}}
KEYS = (
    "region shape width height cells boundary dimer_beta N ln_g ln_g_err g g_err method exact_g sigmas mcs blocks "
    "replicas cpu_seconds warnings"
)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("summary")
    regions = {
        "aztec": Region.aztec(2),
        "4": Region.square(4),
        "4-again": Region.square(4),
        "labelled": Region.rectangle(4, 3, label="a_b & 5%"),
        "3": Region.square(3),
    }
    paths = {
        name: run(region, folder / f"{name}.h5", seed=seed, **SHORT)
        for seed, (name, region) in enumerate(regions.items())
    }
    paths["damaged"] = folder / "cut_short.h5"
    paths["damaged"].write_bytes(paths["4"].read_bytes()[:4000])
    return paths


def test_each_region_has_one_row_and_a_damaged_file_stops_no_other(tatami, runs):
    *rows, damaged = tatami.json("reweight", *reversed(runs.values()), "--summary")["rows"]
    assert list(damaged)[:20] == KEYS.split()
    assert (damaged["region"], damaged["g"], damaged["warnings"]) == (str(runs["damaged"]), None, ["no_count"])
    # These counts are published, by Erickson and others and by Kimura and Higuchi.
    assert [(row["cells"], row["exact_g"]) for row in rows] == [(9, "22"), (16, "66"), (12, "44"), (12, "80")]
    assert [(row["mcs"], row["blocks"], row["replicas"]) for row in rows[:2]] == [(100, 16, 8), (100, 32, 8)]
    for row in rows:
        g, error = float(row["g"]), float(row["g_err"])
        assert g == pytest.approx(exp(row["ln_g"])) and error == pytest.approx(g * row["ln_g_err"])
        assert (row["N"], row["method"], row["warnings"]) == (0, "sampled", []) and row["ln_g_err"] < 0.02
        assert row["sigmas"] == pytest.approx((g - int(row["exact_g"])) / error, rel=0.05) and abs(row["sigmas"]) < 5
    assert rows[1]["ln_g"] == pytest.approx(reweight(runs["4"], runs["4-again"]).headline.ln_g, abs=1e-7)


def test_latex_has_the_columns_of_the_paper_and_escapes_what_users_write(runs):
    begin, _, head, _, *body, _, end = latex(summary(*runs.values())).splitlines()
    assert (begin, end) == (r"\begin{tabular}{l r c c}", r"\end{tabular}") and head.startswith("Size & Exact & MC")
    assert all(len(re.split(r"(?<!\\)&", line)) == 4 and not re.search(r"(?<!\\)[_%]", line) for line in body)
    assert body[2].startswith(r"$4\times3$ (a\_b \& 5\%) & $44$ & $(4.")
    assert body[0].endswith(r" \times 10^{1}$ & $(1.0 \times 10^{2}) \times 8 \times 16$ \\")
    assert "\n2 & $80$ & " in latex(summary(runs["aztec"]))


def test_an_exact_headline_does_not_pass_for_a_sampled_one(sample):
    found = summary(sample(Region.square(4), **SHORT, blocks=4))
    assert found[0].method == "exact" and "few_blocks" in found[0].codes and found[0].sigmas is None
    assert "& $66$ & -- &" in latex(found)


def test_runs_that_cannot_be_pooled_stop_nothing(runs, sample):
    twice, alone = summary(runs["3"], runs["3"])[0], summary(runs["3"])[0]
    assert (twice.headline, twice.effort, twice.codes) == (alone.headline, alone.effort, ["no_count"])
    (both,) = summary(runs["3"], sample(Region.square(3), joint=True, mcs=20, chains=1))
    assert both.headline == alone.headline and "run.joint" in both.warnings[-1].message
    _, narrow = summary(runs["3"], sample(Region.square(7), mcs=20, ladder={"betas": [1, 2]}, check=False))
    assert (narrow.headline, narrow.exact, narrow.codes) == (None, 1090, ["no_count"])


def test_without_anchors_it_is_the_papers_estimate(runs):
    assert summary(runs["4"], anchors=False)[0].headline == reweight(runs["4"], anchors=False).headline


def test_what_does_not_go_with_a_summary_is_refused(tatami, runs):
    with pytest.raises(InputError, match=r"different regions.*--summary"):
        reweight(runs["3"], runs["4"])
    with pytest.raises(TatamiError, match="damaged"):
        summary(runs["damaged"])
    assert "add --summary" in tatami("reweight", runs["3"], "--format", "latex", code=2).err
    assert "--marginal" in tatami("reweight", runs["3"], "--summary", "--marginal", "N", code=2).err
    done = tatami("reweight", runs["3"], runs["damaged"], "--summary", "--strict", code=3)
    assert "3x3 square" in done.out and "no count" in done.out and "damaged" in done.err
