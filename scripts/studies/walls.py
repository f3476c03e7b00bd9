"""The wall's free energy from free tilings to the cold, for the straight walls of squares and the slanting ones of
Aztec diamonds. It prints the table of docs/results.md, and draws its figure.

The fit is that of `tatami scaling`. Only ln Z is contracted here, since the derivatives that `tatami thermo` adds would
take most of the time. It needs the extra `plot`.
"""

import argparse
from pathlib import Path

import tatami_cli as tatami
from scripts.harness import markdown
from tatami_cli import Region
from tatami_cli.analysis.walls import study_walls
from tatami_cli.api.scaling import curve_of
from tatami_cli.contraction import Contractor
from tatami_cli.display import figures
from tatami_cli.display.forms import in_brackets
from tatami_cli.results.walls import LnZ, LnZCurve

BETAS = [0, 0.5, 1, 1.5, 2, 2.5, 2.75, 3, 3.25, 3.5, 4, 5, 6]
# These are the tolerances of ln Z of a region, and of one cell of the plane. They matter about equally at the side 64.
TOLERANCE, PLANE_TOLERANCE = 1e-3, 3e-7


def of_a_region(region: Region) -> LnZCurve:
    found = Contractor(region).ln_z(dict.fromkeys(BETAS, TOLERANCE))
    return LnZCurve([LnZ(region, each.beta, 0, each.ln_z, each.ln_z_err) for each in found], [])


def of_the_plane() -> LnZCurve:
    (plane,) = tatami.thermo(Region.plane(), beta=BETAS, tolerance=PLANE_TOLERANCE)
    return curve_of(plane)


def report(curves: list[LnZCurve], output: Path) -> None:
    found = study_walls(curves, 0)
    slopes = {(fit.family, fit.beta): in_brackets(*fit.C, 5) for fit in found.fits if fit.C}
    rows = [[beta, *(slopes.get((family, beta), "") for family in ("1:1", "aztec"))] for beta in BETAS]
    print(markdown(["beta", "C of a straight wall", "C of a slanting wall"], rows))
    for warning in found.warnings:
        print(warning.message)
    figures.save(tatami.figure(found), output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sides", nargs="*", type=int, default=[24, 36, 48, 64], help="the even widths of both shapes")
    parser.add_argument("-o", "--output", type=Path, default=Path("walls.png"))
    options = parser.parse_args()
    regions = [region for side in options.sides for region in (Region.square(side), Region.aztec(side // 2))]
    report([of_the_plane(), *map(of_a_region, regions)], options.output)


if __name__ == "__main__":
    main()
