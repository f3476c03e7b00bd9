"""A run gives each level by its best method."""

import numpy as np
import pytest
from known import codes, deviations, ln_z

from tatami_cli import Region, count_exactly, jackknife_error, reweight, run, storage, thermo
from tatami_cli.results.bounded import Bounded
from tatami_cli.runs.estimate import estimate, provisional

STRIP = Region.rectangle(8, 40)
EXACT = count_exactly(STRIP)
TABLE = {(level.N, None): level.integer for level in EXACT.levels}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return run(STRIP, tmp_path_factory.mktemp("strip") / "run.h5", seed=1, chains=8, target_error=0.01)


def test_each_level_is_within_the_error_of_its_method(path):
    counts = reweight(path)
    methods, errors = np.array(counts.methods), abs(counts.ln_g - EXACT.ln_g)
    exact, contracted, sampled = (methods == name for name in ("exact", "contraction", "sampled"))
    assert not counts.warnings and contracted.mean() > 0.7 and sampled[0] and exact[1] and exact[-1]
    assert errors[exact].max() < 1e-9 and not counts.ln_g_err[exact].any()
    assert (errors < counts.ln_g_err)[contracted].all() and np.median(counts.ln_g_err[contracted]) < 1e-4
    assert (errors < 5 * counts.ln_g_err)[sampled].all() and np.mean(counts.ln_g_err <= 0.01) >= 0.99
    assert jackknife_error(counts.replicates) == pytest.approx(counts.ln_g_err, abs=1e-9)


def test_thermo_carries_the_errors_of_each_method(path):
    betas = [0, 1, 4]
    (found,), (true,) = thermo(path, beta=betas), thermo(EXACT, beta=betas)
    assert true.ln_Z[0] == pytest.approx(ln_z(EXACT, 0)) and found.ln_Z_err[0] < 1e-4 < found.ln_Z_err[-1]
    for name in ("ln_Z", "energy", "heat", "entropy"):
        assert (abs(getattr(found, name) - getattr(true, name)) <= 5 * getattr(found, f"{name}_err")).all()


def test_the_samples_alone_still_give_every_level(path):
    free = reweight(path, anchors=False)
    assert set(free.methods[:-1]) == {"sampled"} and len(free.N) == len(EXACT.N) and not free.warnings
    assert abs(deviations(free, TABLE)).max() < 5 and free.ln_g_err.max() < 0.2


def test_the_samples_notice_a_wrong_node(path):
    sampled = storage.load(path)
    nodes = sampled.references.anchors
    middle = min(nodes, key=lambda node: abs(node.beta))
    sampled.references.anchors = [node._replace(ln_z=node.ln_z + 0.2) if node is middle else node for node in nodes]
    assert codes(estimate([sampled])) == {"anchor_check"}


def test_the_samples_notice_a_wrong_level(path):
    sampled = storage.load(path)
    sampled.references.levels.ln_g[100] += 1
    assert "the contracted g(" in dict(estimate([sampled]).warnings)["anchor_check"]


def test_the_exact_tatami_count_checks_the_headline_and_never_enters_it(path):
    sampled = storage.load(path)
    before = estimate([sampled])
    sampled.references.counts[0] //= 2
    assert provisional([sampled]).counts.headline == before.headline
    after = estimate([sampled])
    assert "sampled" not in after.methods and codes(after) == {"anchor_check"}


def test_at_a_fine_target_the_table_is_whole_and_samples_replace_only_what_they_know_better(sample):
    region = Region.rectangle(11, 13)
    path = sample(region, target_error=0.0005)
    counts, exact, known = reweight(path), count_exactly(region), storage.load(path).references
    assert set(known.levels.n) | set(known.counts) >= set(exact.N[:-1])
    is_replaced = counts.methods[known.levels.n] == "sampled"
    assert (counts.ln_g_err[known.levels.n] < known.levels.bound)[is_replaced].all() and is_replaced.mean() < 0.05
    assert counts.methods[0] == "sampled" and not counts.warnings
    assert counts.ln_g_err.max() <= 0.0005
    assert (
        abs(counts.ln_g - exact.ln_g) <= np.where(counts.methods == "sampled", 5, 1) * counts.ln_g_err + 1e-12
    ).all()


def test_the_rows_name_their_methods(tatami, path):
    rows = tatami.json("reweight", path)["rows"]
    assert [row["method"] for row in rows] == list(reweight(path).methods) and rows[1]["g"] == str(TABLE[1, None])
    assert tatami("reweight", path, "--format", "csv").out.splitlines()[0] == "N,ln_g,ln_g_err,g,method"


def test_a_contracted_level_below_the_lowest_that_was_sampled_gets_a_warning(sample):
    sampled = storage.load(sample(Region.square(6, boundary="open"), mcs=500))
    assert not estimate([sampled]).warnings
    sampled.references.levels = Bounded(np.array([13]), np.zeros(1), np.array([1e-4]))
    assert "N = 13" in dict(estimate([sampled]).warnings)["rare_end"]
