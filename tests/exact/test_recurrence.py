"""Generating functions, against the published ones."""

import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import DATA

from tatami_cli import InputError, Recurrence, Region, count_each, recurrence
from tatami_cli.display.recurrence import describe
from tatami_cli.exact.modular import scattered_primes
from tatami_cli.inputs.each import Each
from tatami_cli.inputs.result import parse_results
from tatami_cli.results.counts import digits

SEQUENCES = json.loads((DATA / "sequences.json").read_text())


def strip(width, terms, monomers=None):
    rooms = [Region.rectangle(width, length) for length in range(1, terms + 1)]
    return [sum(counts.integers) for counts in count_each(rooms, max_n=0, monomers=monomers)]


def value(formula, x):
    """Of a formula as the OEIS writes it."""
    return eval(formula.replace("^", "**"), {"x": x})


def agree(formula, other):
    """At more points than two different ones of these degrees could share."""
    return all(value(formula, Fraction(1, k)) == value(other, Fraction(1, k)) for k in range(5, 60))


def written(found):
    return "/".join("(" + "+".join(f"{c}*x^{k}" for k, c in enumerate(part)) + ")" for part in found[:2])


@pytest.mark.parametrize(("name", "width"), [("A180965-gf", 2), ("A180970-gf", 3), ("A192090-gf", 4)])
def test_published_generating_functions(name, width):
    assert agree(written(recurrence([1, *strip(width, 40)])), SEQUENCES[name]["gf"])


@pytest.mark.parametrize("height", [6, 7, 8])
def test_published_denominators_and_too_few_terms(height):
    case, terms = SEQUENCES[f"height-{height}"], [1, *strip(height, 99)]
    found, needed = recurrence(terms), 2 * (case["numerator_degree"] + 1)
    assert (found.denominator, len(found.numerator) - 1) == (case["denominator"], case["numerator_degree"])
    assert found.spare_terms == 100 - needed
    assert [size for size in range(needed + 6) if recurrence(terms[:size])] == [needed + 5]


def test_a_degree_past_the_published_table():
    assert len(recurrence(strip(12, 200)).denominator) - 1 == SEQUENCES["conjecture"]["degrees"]["12"]


def test_the_command(tatami):
    each = ["exact", "1x6", "--max-n", 0, "--monomers", 0, "--recurrence", "--each"]
    published = SEQUENCES["A068925-gf"]["gf"]
    found = tatami.json(*each, "region.width=1..40")["recurrence"]
    assert agree(f"x*{written(Recurrence(**found))}", published) and found["spare_terms"] == 18
    table = " ".join(tatami(*each, "region.width=1..40").out.split())
    assert "Conjecture, confirmed by 18 spare terms" in table and "a(n) = a(n-5) + a(n-7) for n >= 12." in table
    assert agree(table.partition("G.f.: ")[2].partition(".")[0], published)


def test_json_says_null_for_too_few_terms(tatami):
    assert tatami.json("exact", "2x1", "--each", "region.height=1..8", "--recurrence")["recurrence"] is None


def test_integers_of_any_length_are_printed_whole(tatami):
    each = ["exact", "1x1", "--max-n", 0, "--recurrence", "--each", "region.height=21000..21014"]
    first, second = 1, 1  # a corridor's counts are Fibonacci's numbers
    for _ in range(21000):
        first, second = second, first + second
    saved = tatami(*each, "--format", "json").out
    exact = json.loads(saved)["recurrence"]
    assert (exact["numerator"], exact["denominator"]) == ([digits(first), digits(second - first)], ["1", "-1", "-1"])
    assert parse_results(saved)[0].headline.integer == first
    assert digits(first) in tatami(*each).out.partition("G.f.")[2]
    assert "the OEIS takes" in tatami(*each, "--format", "bfile").err


def test_a_step_is_spelt_out():
    terms = [0, 0, *(-(3**k) for k in range(12))]
    said = describe(recurrence(terms), terms, Each("region.size", range(4, 32, 2)), 0)
    assert "at size 4 + 2*n, from n = 0" in said[0] and said[2] == "a(n) = 3*a(n-1) for n >= 3."
    assert agree(said[1].removeprefix("G.f.: ").rstrip("."), "-x^2/(1-3*x)")


@given(st.lists(st.integers(2, 10**25), min_size=1, max_size=4, unique=True))
def test_coefficients_beyond_one_prime(roots):
    terms, denominator = [sum(root**n for root in roots) for n in range(14)], [1]
    for root in roots:
        denominator = np.convolve(np.array(denominator, object), np.array([1, -root], object)).tolist()
    assert recurrence(terms).denominator == denominator
    terms[-1] += next(scattered_primes(62))  # which the first prime cannot see
    assert recurrence(terms) is None


def test_zeros_and_fractions_confirm_nothing():
    assert recurrence([0] * 50) is recurrence([3, 1, 2] + [0] * 12) is recurrence([]) is None
    assert recurrence([3, 1, 2] + [0] * 30) == ([3, 1, 2], [1], 27)
    assert recurrence([3**k * 2 ** (20 - k) for k in range(21)]) is None
    with pytest.raises(InputError, match="integers"):
        recurrence([1.5, 2])
