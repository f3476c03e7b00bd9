"""Holds tuned runs at J_d from -9 to 5 against exact joint tables, on walls, open rims and tori.

Each row is one run. It gives the deviations of the sampled levels in standard errors, the worst contracted level in
units of its bound, and the deviations of all that `thermo` gives. The script fails if a value is five errors off, if a
bound is broken, or if an exact level is wrong. The small regions take about four CPU minutes, and `--large` adds those
that have contracted levels.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import tatami_cli as tatami
from scripts.harness import markdown, show
from tatami_cli import Counts, Region
from tatami_cli.support.arrays import Floats

DIMER_BETAS = [-9, -5, -2, 1, 5]
PLACED = "<>#####\n#######\n###o###\n#######\n#####^#\n#####v#"
ROOMS = "####...###\n##########\n####...###\n####...###"
SMALL = {
    "8x8": Region.square(8),
    "7x7": Region.square(7),
    "aztec-4": Region.aztec(4),
    "rooms": Region.from_rows(ROOMS.split()),
    "placed": Region.from_rows(PLACED.split()),
    "open-6x7": Region.rectangle(6, 7, boundary="open"),
    "open-aztec-3": Region.aztec(3, boundary="open"),
    "torus-4x4": Region.square(4, boundary="torus"),
    "torus-6x6": Region.square(6, boundary="torus"),
    "torus-5x5": Region.square(5, boundary="torus"),
    "cylinder-6x6": Region.square(6, boundary="cylinder"),
}
LARGE = {
    "11x11": Region.square(11),
    "6x24": Region.rectangle(6, 24),
    "open-7x14": Region.rectangle(7, 14, boundary="open"),
}
TARGET = 0.03
# Below this J_d a run may take very long to meet a target, so it gets a fixed length, and withholds what it must.
SLOW_DIMER_BETA, SLOW_MCS = -6, 16_384
# A torus then gets a second run, for `thermo` alone, on a ladder that leaves out the slow phase at negative beta.
NARROW_LADDER, NARROW_MCS = {"betas": np.linspace(-0.5, 4, 16)}, 98_304
QUANTITIES = ["ln_Z", "energy", "heat", "entropy", "dimers", "dimer_variance"]
# An exact level may be off by so much, from rounding.
ROUNDING = 1e-9


def thermo_deviations(result: Counts | Path, table: Counts) -> Floats:
    """Return how many standard errors each value that `thermo` gives of a run is from that of the exact table."""
    (found,) = tatami.thermo(result)
    (exact,) = tatami.thermo(table, beta=found.beta, dimer_beta=found.dimer_beta)
    values, errors = np.swapaxes([found.with_error(name) for name in QUANTITIES], 0, 1)
    misses = values - [getattr(exact, name) for name in QUANTITIES]
    is_given = np.isfinite(values) & (abs(misses) > ROUNDING)
    with np.errstate(divide="ignore"):
        return misses[is_given] / errors[is_given]


def rms_and_most(z: Floats) -> str:
    return f"{np.sqrt(np.mean(z**2)):.2f}, {abs(z).max():.1f}" if z.size else "-"


def survey(name: str, table: Counts, dimer_beta: float, seed: int, path: Path) -> tuple[Floats, Floats, bool]:
    """Make one run and show its row. Return the deviations of its levels and of `thermo`, and whether it has passed."""
    began = time.process_time()
    length = {"mcs": SLOW_MCS} if dimer_beta < SLOW_DIMER_BETA else {"target_error": TARGET}
    tatami.run(table.region, path, dimer_beta=dimer_beta, seed=seed, chains=16, threads=1, overwrite=True, **length)
    seconds = time.process_time() - began
    try:
        counts = tatami.reweight(path)
    except tatami.TatamiError as error:
        show(name, dimer_beta, f"{seconds:.1f}", "none", *"----", error, "")
        return np.zeros(0), np.zeros(0), True
    assert table.N is not None and table.M is not None and counts.N is not None
    terms = table.ln_g - dimer_beta * table.M
    misses = counts.ln_g - [np.logaddexp.reduce(terms[n == table.N]) for n in counts.N]
    z, in_bounds = (
        misses[own] / counts.ln_g_err[own] for own in (counts.methods == "sampled", counts.methods == "contraction")
    )
    of_thermo = thermo_deviations(counts, table) if z.size else z
    has_passed = all(abs(z) < 5) and all(abs(of_thermo) < 5) and all(abs(in_bounds) <= 1)
    has_passed &= all(abs(misses[counts.methods == "exact"]) < ROUNDING)
    has_passed &= counts.headline is None or table.N[0] == counts.headline.N
    show(
        name, dimer_beta, f"{seconds:.1f}", f"{len(counts.N)} of {len(set(table.N))}",
        counts.methods[0] if counts.headline else "none", rms_and_most(z),
        f"{in_bounds.size}, {abs(in_bounds).max():.2f}" if in_bounds.size else "-", rms_and_most(of_thermo),
        " ".join(warning.code for warning in counts.warnings) or "none", "" if has_passed else "FAILED",
    )  # fmt: skip
    return z, of_thermo, has_passed


def survey_narrowly(name: str, table: Counts, dimer_beta: float, seed: int, path: Path) -> tuple[Floats, Floats, bool]:
    """Do as `survey` does, with a run on the narrow ladder."""
    began, settings = time.process_time(), {"dimer_beta": dimer_beta, "seed": seed, "chains": 32, "mcs": NARROW_MCS}
    tatami.run(table.region, path, ladder=NARROW_LADDER, threads=1, overwrite=True, **settings)
    seconds, z = time.process_time() - began, thermo_deviations(path, table)
    has_passed = all(abs(z) < 5)
    show(f"{name}, narrow", dimer_beta, f"{seconds:.1f}", *"----", rms_and_most(z), "", "" if has_passed else "FAILED")
    return np.zeros(0), z, has_passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("regions", nargs="*", help=f"some of {', '.join(SMALL | LARGE)}")
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--dimer-beta", type=float, nargs="+", default=DIMER_BETAS)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    header = [
        "region",
        "J_d",
        "CPU s",
        "levels",
        "headline",
        "rms z, most",
        "contracted, most",
        "thermo",
        "warnings",
        "",
    ]
    print(markdown(header, []), end="")
    rows: list[tuple[Floats, Floats, bool]] = []
    with tempfile.TemporaryDirectory() as folder:
        for name in options.regions or (SMALL | LARGE if options.large else SMALL):
            table = tatami.count_exactly((SMALL | LARGE)[name], joint=True, threads=1)
            for dimer_beta in options.dimer_beta:
                is_slow_torus = dimer_beta < SLOW_DIMER_BETA and table.region.rim.is_torus
                for each in [survey, survey_narrowly] if is_slow_torus else [survey]:
                    rows.append(each(name, table, dimer_beta, options.seed + len(rows), Path(folder, "run.h5")))
    levels, of_thermo, passes = zip(*rows, strict=True)
    for title, parts in [("Sampled levels", levels), ("Values of thermo", of_thermo)]:
        print(f"{title}: {sum(map(len, parts)):,}, with rms z and largest |z| {rms_and_most(np.concatenate(parts))}.")
    sys.exit(0 if all(passes) else f"{passes.count(False)} of {len(passes)} runs have failed.")


if __name__ == "__main__":
    main()
