"""The text for people that `correlations` prints, and its file of arrays."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tatami_cli.display import forms
from tatami_cli.results.correlations import PAIRS, Correlations
from tatami_cli.support.files import write_whole

# The table follows these steps (dx, dy) from the origin: along both axes, and along both diagonals.
_DIRECTIONS = [(1, 0), (0, 1), (1, 1), (1, -1)]


def sections_of_correlations(found: Correlations) -> Iterator[str]:
    yield forms.paragraph(
        f"The infinite plane, at beta = {found.beta:g} and J_d = {found.dimer_beta:g}: the probability of one event at "
        "the origin and another at (dx, dy), less the product of their probabilities. Each value is good to "
        f"{found.error:.1e}, with {found.states} states. CSV and JSON have every (dx, dy)."
    )
    places = [(0, 0), *((x * steps, y * steps) for x, y in _DIRECTIONS for steps in range(1, found.range + 1))]
    decimals = max(forms.decimals_for(found.error) - 1, 1)
    grids = np.round([getattr(found, name) for name in PAIRS], decimals) + 0.0  # The sum turns -0.0 into 0.0.
    rows = [
        [dx, dy, *(f"{value:.{decimals}f}" for value in grids[:, found.range + dy, found.range + dx])]
        for dx, dy in places
    ]
    yield forms.table(["dx", "dy", *PAIRS], rows)


def save_correlations(found: Correlations, path: Path) -> None:
    archive = io.BytesIO()
    np.savez(
        archive, **{name: getattr(found, name) for name in [*PAIRS, "beta", "dimer_beta", "range", "error", "states"]}
    )
    write_whole(path, archive.getvalue())
