"""Tilings drawn from a contraction, and the move that proposes them to a replica."""

from collections import Counter
from importlib import import_module

import numpy as np
import pytest
from known import boltzmann_p_value, drawn, ln_z

from tatami_cli import Region, count_exactly
from tatami_cli.contraction.draws import from_a_sweep as module
from tatami_cli.contraction.draws.from_a_sweep import BATCH, Draws
from tatami_cli.model.diagonals import Diagonals
from tatami_cli.montecarlo.workers.proposals import ln_importance_weights, propose
from tatami_cli.native import PATHS, kernels


def draws_of(region, beta, cutoff_exponent, mirrored=False):
    lattice = region.lattice
    return Draws(Diagonals.of(lattice.cells, lattice.faces, mirrored), beta, cutoff_exponent)


def holed(boundary):
    mask = np.ones((14, 11), bool)
    mask[3, 4] = mask[8:10, 6:8] = mask[-2:, :3] = False
    return Region.from_mask(mask, boundary=boundary)


@pytest.mark.parametrize(
    ("region", "mirrored", "drawn_at"),
    [(drawn("###.", "#.##", "####"), True, 1.6), (drawn("###", "###", "##.", boundary="open"), False, 0.9)],
    ids=["hole", "open"],
)
def test_proposals_alone_give_the_boltzmann_weights_though_they_are_drawn_at_another_beta(region, mirrored, drawn_at):
    beta, draws, slots = 0.5, draws_of(region, drawn_at, 3, mirrored), np.arange(BATCH)
    sampler = kernels.BitslicedSampler(region.lattice, (1, 1), False, BATCH, np.random.SeedSequence(1))
    seen, untested, rng = Counter(), Counter(), np.random.SFC64(2)
    for turn, seeds in enumerate(np.random.SeedSequence(3).spawn(1200), 1):
        propose(sampler, slots, np.full(BATCH, beta), draws, seeds)
        if turn % 8 == 0:
            seen.update(sampler.tiling(slot).tobytes() for slot in slots)
            untested.update(tiling.tobytes() for tiling in draws.draw(rng)[0])
    assert boltzmann_p_value(seen, region, beta, 0) > 1e-4
    assert boltzmann_p_value(untested, region, beta, 0) < 1e-6 < 1e-4 < boltzmann_p_value(untested, region, drawn_at, 0)


@pytest.mark.parametrize(("boundary", "mirrored"), [("wall", False), ("wall", True), ("open", True)])
def test_the_probabilities_are_exact_however_rough_the_contraction_is(boundary, mirrored):
    region, beta, rng = holed(boundary), 4.5, np.random.SFC64(1)
    draws, ln_w = draws_of(region, beta, 0, mirrored), []
    for _ in range(200):
        tilings, ln_probabilities = draws.draw(rng)
        assert region.lattice.admits(tilings) and np.array_equal(
            draws.ln_probabilities(tilings[:5]), ln_probabilities[:5]
        )
        ln_w += ln_importance_weights(region.lattice, tilings, beta, ln_probabilities).tolist()
    ratios = np.exp(
        np.array(ln_w) - ln_z(count_exactly(region), beta)
    )  # their mean is 1 just if the probabilities are true
    error = ratios.std() / np.sqrt(ratios.size)
    assert ratios.std() > 0.05 and abs(ratios.mean() - 1) < 4 * error < 0.06


@pytest.mark.skipif(len(PATHS) == 1, reason="there is one vector path")
def test_every_vector_path_draws_the_same(monkeypatch):
    found = set()
    for path in PATHS:
        monkeypatch.setattr(module, "kernels", import_module(f"tatami_cli.native.{path}"))
        found.add(b"".join(part.tobytes() for part in draws_of(holed("wall"), 5, 6).draw(np.random.SFC64(1))))
    assert len(found) == 1
