"""JSON results that another program has been at."""

import json

import pytest
from known import DATA

from tatami_cli import InputError, Region, count_exactly, reweight
from tatami_cli.inputs.result import parse_results


def saved(counts):
    return json.dumps(counts.document())


def test_whole_numbers_may_be_written_as_floats():
    for counts in count_exactly(Region.square(4), max_n=2, monomers=0), reweight(DATA / "format-1.h5"):
        (read,) = parse_results(json.dumps(json.loads(saved(counts), parse_int=float)))
        assert (read.levels, read.headline) == (counts.levels, counts.headline)
        assert repr((read.max_n, read.monomers)) == repr((counts.max_n, counts.monomers))


@pytest.mark.parametrize(
    ("key", "value"),
    [("N", 0.5), ("N", -1), ("N", 99), ("N", "0"), ("M", None), ("M", 99), ("g", 6.0), ("max_n", True), ("rows", [1]),
     ("region", "2x2")],
)  # fmt: skip
def test_the_key_of_an_unfit_value_is_named(key, value):
    document = json.loads(saved(count_exactly(Region.square(2), joint=True)))
    (document if key in document else document["rows"][0])[key] = value
    with pytest.raises(InputError, match=f'"{key}" must be'):
        parse_results(json.dumps(document))
