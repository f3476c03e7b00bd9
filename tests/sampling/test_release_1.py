"""Seeds give the histograms that they gave in release 1.0."""

import json
import zlib

import h5py
import pytest
from known import DATA

from tatami_cli import Region

CASES = json.loads((DATA / "release-1.0.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_the_same_histograms_bit_for_bit(sample, name):
    case = CASES[name]
    with h5py.File(sample(Region.aztec(case["order"], boundary=case["boundary"]), **case["settings"])) as file:
        assert {key: zlib.crc32(file[key][...].tobytes()) for key in case["crc32"]} == case["crc32"]
