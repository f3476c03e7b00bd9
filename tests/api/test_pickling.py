"""A pool of processes passes results and errors on by pickling them, and hangs on one that it cannot unpickle."""

import pickle

import pytest
from known import ROOT

import tatami_cli as tatami


def test_an_error_survives(tmp_path):
    (tmp_path / "cut.h5").write_bytes((ROOT / "tests/data/format-3.h5").read_bytes()[:5000])
    with pytest.raises(tatami.TatamiError) as caught:
        tatami.reweight(tmp_path / "cut.h5")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy), copy.fault) == (caught.type, str(caught.value), caught.value.fault)
    assert str(copy).startswith(f"{copy.fault}; ")


def test_results_survive():
    square = tatami.Region.square(6)
    for counts in (
        tatami.reweight(ROOT / "tests/data/format-3.h5"),
        tatami.count_exactly(square),
        tatami.contract(square),
    ):
        copy = pickle.loads(pickle.dumps(counts))
        assert (copy.levels, copy.warnings) == (counts.levels, counts.warnings)
