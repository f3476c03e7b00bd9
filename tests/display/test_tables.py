"""Each result gives in Python the columns and the document that its command prints."""

import csv
import io
import json
import pickle

import pytest
from known import DATA

from tatami_cli import Counts, Region, contract, count_exactly, local_means, reweight, scaling, status, thermo
from tatami_cli.display.show import show
from tatami_cli.results.transition import PlanePoint, PlaneTransitions

RUN = DATA / "format-1.h5"
ROOM = Region.from_rows(["###", "##."])
RESULTS = {
    "exact": lambda: count_exactly(ROOM, joint=True),
    "contract": lambda: contract(ROOM),
    "reweight": lambda: reweight(RUN),
    "thermo": lambda: thermo(RUN, count_exactly(ROOM, joint=True), beta=[0, 1]),
    "map": lambda: local_means(ROOM, 1),
    "scaling": lambda: scaling(RUN, count_exactly(Region.square(2))),
    "status": lambda: status(RUN, DATA / "format-2.h5"),
    "transition": lambda: PlaneTransitions((PlanePoint(0, 2.9, 0.1, *[float("nan")] * 6),), ()),
}


def as_cell(value):
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


@pytest.mark.parametrize("name", RESULTS)
def test_a_pickled_result_has_the_table_and_the_document_that_are_printed(name, capsys):
    result = RESULTS[name]()
    copy = pickle.loads(pickle.dumps(result))
    show(result, "csv")
    header, *rows = csv.reader(io.StringIO(capsys.readouterr().out))
    assert rows and "nan" not in rows[0] and header == list(copy.table())
    assert rows == [list(map(as_cell, row)) for row in zip(*copy.table().values(), strict=True)]
    show(result, "json")
    assert json.loads(capsys.readouterr().out) == json.loads(json.dumps(copy.document()))


@pytest.mark.parametrize(("name", "method"), [("exact", "exact"), ("contract", "exact"), ("reweight", "sampled")])
def test_every_kind_of_counts_has_the_public_attributes(name, method):
    counts = RESULTS[name]()
    assert isinstance(counts, Counts) and counts.methods[0] == method and counts.finished and counts.left_out == []
    assert counts.level(N=0) == counts.marginal("N").level(0) == counts.headline
    assert (counts.replicates is None) != (counts.integers is None)
    assert (counts.anchors, counts.cold_check, counts.warnings) == ((), None, ())


def test_an_exact_count_leaves_out_only_the_levels_that_it_did_not_count():
    torus = count_exactly(Region.square(4, boundary="torus"), joint=True)
    assert torus.level(N=15) is None and torus.left_out == torus.marginal("M").left_out == []
    assert count_exactly(Region.square(4), max_n=2).left_out == [(3, 9)]
