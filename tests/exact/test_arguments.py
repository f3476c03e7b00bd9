"""The fewest monomers, and the slips that `exact` and `tilings` name, as commands and in Python."""

import csv
import io

import pytest
from hypothesis import given, settings
from known import brute_force, drawn, integers, regions

from tatami_cli import InputError, Region, count_each, count_exactly, thermo, tilings


@settings(max_examples=20)
@given(regions())
def test_the_fewest_monomers_equal_brute_force(region):
    region = Region.from_mask(region.mask)
    table = brute_force(region)
    most = max(m for n, m in table if n == 0)
    assert integers(count_exactly(region, monomers="fewest")) == {key: g for key, g in table.items() if key[1] == most}
    found = [each.monomers for each in tilings(region, monomers="fewest")]
    assert found == [region.mask.sum() - 2 * most] * table[0, most]


def test_a_region_that_needs_many_monomers():
    comb = drawn("#." * 11 + "#", "#" * 23, "#." * 11 + "#")  # every dimer covers one of the 12 crossings
    assert {each.monomers for each in tilings(comb, random=3, monomers="fewest")} == {comb.mask.sum() - 2 * 12}


def test_the_fewest_of_each_length(tatami):
    done = tatami(
        "exact", "7x1", "--each", "region.height=8..11", "--max-n", 0, "--monomers", "fewest", "--format", "csv"
    )
    rows = list(csv.DictReader(io.StringIO(done.out)))
    assert [row["monomers"] for row in rows] == ["0", "1", "2", "1"]  # 7x10 is the smallest room that needs two
    for row in rows:
        room = Region.rectangle(7, int(row["height"]))
        assert int(row["g"]) == sum(1 for _ in tilings(room, monomers=int(row["monomers"])))


def test_where_there_is_none_the_fewest_are_named(tatami):
    assert "is 2 monomers; --monomers fewest" in tatami("tilings", "7x10", "--all", "--monomers", 0).err
    assert "is 1 monomer; --monomers fewest" in tatami("exact", "3x3", "--monomers", 0).err
    assert "with 2 monomers, the fewest" in tatami("tilings", "7x10", "--random", 1, "--monomers", "fewest").err
    rooms = [Region.rectangle(2, length, boundary="open") for length in (3, 4)]
    assert list(tilings(rooms[0], monomers="fewest")) == []
    with pytest.raises(InputError, match="no tatami tiling"):
        list(count_each(rooms, monomers="fewest"))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("tilings 4x4 --all --monomers 0..6", "--monomers takes one whole number"),
        ("exact 4x4 --max-n 0..2", "'--max-n': '0..2' is not a valid integer"),
        ("exact 4x4 --each region.size=0..8 --set region.boundary=torus", "--each"),
        ("exact 4x4 --format bfile", "needs a sequence"),
    ],
)
def test_a_command_names_the_cause(tatami, command, cause):
    failed = tatami(*command.split(), code=2)
    assert cause in failed.err and "--set:" not in failed.err and not failed.out


@pytest.mark.parametrize("slip", [{"seed": 1}, {"random": 0}, {"random": 2, "seed": 2**64}, {"beta": 1}])
def test_python_refuses_what_the_command_refuses(tatami, slip):
    with pytest.raises(InputError, match=list(slip)[-1]) as refusal:
        tilings(Region.square(2), **slip)
    options = [f"--{name}={value}" for name, value in slip.items()] + ["--all"] * ("random" not in slip)
    said = " ".join(tatami("tilings", "2x2", *options, code=2).err.split())
    assert str(refusal.value) in said.replace("--", "").replace("dimer-beta", "dimer_beta")


@pytest.mark.parametrize("function", [count_exactly, tilings])
@pytest.mark.parametrize("slip", [{"monomers": "0..6"}, {"monomers": -1}, {"threads": 0}, {"max_memory_gb": "4"}])
def test_python_refuses_what_has_no_meaning(function, slip):
    with pytest.raises(InputError, match=r"monomers|threads|memory"):
        function(Region.square(2), **slip)


def test_thermo_gives_a_result_for_each_coupling_to_the_dimers():
    table = count_exactly(Region.square(3), joint=True)
    assert thermo(table, beta=1, dimer_beta=[1, 2, 3])[1].ln_Z == thermo(table, beta=1, dimer_beta=2)[0].ln_Z


def test_a_sequence_from_the_empty_region_gets_no_warning(tatami):
    assert not tatami("exact", "4x1", "--each", "region.height=0..3").err
