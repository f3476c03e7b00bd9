"""The result of `map`."""

import io
from math import ceil, inf, isnan
from pathlib import Path

import numpy as np

from tatami_cli.display import forms
from tatami_cli.display.region import titled
from tatami_cli.display.streams import emit, print_warnings
from tatami_cli.results.local import GRIDS, LocalMeans
from tatami_cli.support.files import write_whole

_SHADES = "·░▒▓█"
_MOST_COLUMNS, _MOST_ROWS = 39, 32  # of cells on a terminal, each two characters wide


def print_map(found: LocalMeans, form: str, with_picture: bool) -> None:
    grids = {name: getattr(found, name).tolist() for name in GRIDS}
    if form == "csv":
        places = np.argwhere(found.region.mask).tolist()
        rows = ({"x": x, "y": y, "error": found.error} | {name: grids[name][y][x] for name in GRIDS} for y, x in places)
        forms.emit_csv(["x", "y", *GRIDS, "error"], rows)
    elif form == "json":
        forms.emit_json(
            {
                "region": found.region.as_section(),
                "beta": "inf" if found.beta == inf else found.beta,
                "dimer_beta": found.dimer_beta,
                "error": found.error,
                "warnings": [warning._asdict() for warning in found.warnings],
                **{name: [[None if isnan(each) else each for each in row] for row in grids[name]] for name in GRIDS},
            }
        )
    else:
        emit((_picture(found) if with_picture else "") + _summary(found))
    print_warnings(warning.message for warning in found.warnings)


def _picture(found: LocalMeans) -> str:
    height, width = found.monomer.shape
    step, most = max(ceil(width / _MOST_COLUMNS), ceil(height / _MOST_ROWS)), np.nanmax(found.monomer)
    shades = np.nan_to_num(found.monomer[::step, ::step] / (most or 1) * len(_SHADES), nan=-1).astype(int)
    lines = ["".join(2 * (_SHADES + _SHADES[-1] + " ")[shade] for shade in row).rstrip() for row in shades]
    part = f", in one row and column of {step}" if step > 1 else ""
    key = f"The probability of a monomer{part}: {_SHADES} from 0 to {most:.3g}. For a figure, add -o map.png."
    return "\n".join(lines) + "\n" + forms.paragraph(key)


def _summary(found: LocalMeans) -> str:
    monomers, dimers = np.nansum(found.monomer), np.nansum(found.east + found.south)
    return forms.paragraph(
        f"{titled(found.region)}, at beta = {found.beta:g} and J_d = {found.dimer_beta:g}: on average {monomers:.4g} "
        f"monomers and {dimers:.4g} dominoes. Each probability is good to {max(found.error, 1e-12):.1e}."
    )


def save_arrays(found: LocalMeans, path: Path) -> None:
    archive = io.BytesIO()
    np.savez(archive, **{name: getattr(found, name) for name in [*GRIDS, "beta", "dimer_beta", "error"]})
    write_whole(path, archive.getvalue())
