"""Without anchors, seeds give the histograms that they gave in release 1.0."""

import json
import zlib

import h5py
import pytest
from known import DATA

from tatami_cli import Region, reweight

CASES = json.loads((DATA / "release-1.0.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_the_same_histograms_bit_for_bit(sample, name):
    case = CASES[name]
    path = sample(Region.aztec(case["order"], boundary=case["boundary"]), anchors=False, **case["settings"])
    headline = reweight(path).headline
    assert (headline.ln_g, headline.ln_g_err) == pytest.approx((case["ln_g"], case["ln_g_err"]), abs=1e-8)
    with h5py.File(path) as file:
        assert {key: zlib.crc32(file[key][...].tobytes()) for key in case["crc32"]} == case["crc32"]
