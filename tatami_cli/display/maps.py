"""The text for people that `map` prints, and its file of arrays."""

import io
from collections.abc import Iterator
from math import ceil
from pathlib import Path

import numpy as np

from tatami_cli.display import forms
from tatami_cli.results.local import GRIDS, LocalMeans
from tatami_cli.results.tables import titled
from tatami_cli.support.files import write_whole

_SHADES = "·░▒▓█"
# The picture on a terminal has at most this many rows of cells. It was set by judgement.
_MOST_ROWS = 32


def sections(found: LocalMeans, with_picture: bool) -> Iterator[str]:
    yield (_picture(found) if with_picture else "") + _summary(found)


def _picture(found: LocalMeans) -> str:
    """Draw the probability of a monomer in shaded characters. Of a large region, take only every few rows and
    columns."""
    height, width = found.monomer.shape
    most_columns = (forms.COLUMNS - 1) // 2  # Each cell is two characters wide.
    step, most = max(ceil(width / most_columns), ceil(height / _MOST_ROWS)), np.nanmax(found.monomer)
    shades = np.nan_to_num(found.monomer[::step, ::step] / (most or 1) * len(_SHADES), nan=-1).astype(int)
    lines = ["".join(2 * (_SHADES + _SHADES[-1] + " ")[shade] for shade in row).rstrip() for row in shades]
    part = f", in one row and column of {step}" if step > 1 else ""
    key = f"The probability of a monomer{part}: {_SHADES} from 0 to {most:.3g}. For a figure, add -o map.png."
    return "\n".join(lines) + "\n" + forms.paragraph(key)


def _summary(found: LocalMeans) -> str:
    monomers, dimers = found.mean_monomers, found.mean_dimers
    return forms.paragraph(
        f"{titled(found.region)}, at beta = {found.beta:g} and J_d = {found.dimer_beta:g}: on average {monomers:.4g} "
        f"monomers and {dimers:.4g} dominoes. Each probability is good to {max(found.error, 1e-12):.1e}."
    )


def save_arrays(found: LocalMeans, path: Path) -> None:
    archive = io.BytesIO()
    np.savez(archive, **{name: getattr(found, name) for name in [*GRIDS, "beta", "dimer_beta", "error"]})
    write_whole(path, archive.getvalue())
