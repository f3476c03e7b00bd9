"""Time and memory of `tatami exact`; and, if `pyganak` is installed, the general exact counter Ganak beside it."""

import json
import tempfile
import time
from importlib.util import find_spec
from itertools import combinations, product
from pathlib import Path

import tatami_cli as tatami
from scripts.harness import aztec, call, markdown, ring, show, square, write_spec
from tatami_cli.exact.closed_forms import square_tatami

CASES = [
    ("12x12, all N", square(12), []),
    ("order 48, g(0)", aztec(48), ["--max-n", 0]),
    ("32x32, g(0)", square(32), ["--max-n", 0]),
    ("64x64, g(0)", square(64), ["--max-n", 0]),
    ("128x128, g(0)", square(128), ["--max-n", 0]),
    ("256x256, g(0)", square(256), ["--max-n", 0]),
    ("ring of side 60 and width 20, g(0)", ring(60, 20), ["--max-n", 0]),
    ("64x64, N <= 1", square(64), ["--max-n", 1]),
    ("128x128, N <= 1", square(128), ["--max-n", 1]),
    ("16x16, N <= 2", square(16), ["--max-n", 2]),
    ("24x24, N <= 3", square(24), ["--max-n", 3]),
]


def ganak(region: tatami.Region) -> int:
    """g(0) as the models of a formula with a variable for each edge."""
    import pyganak

    cells = set(zip(*(axis.tolist() for axis in region.mask.nonzero()), strict=True))
    pairs = [((y, x), other) for y, x in sorted(cells) for other in [(y, x + 1), (y + 1, x)] if other in cells]
    variable = {pair: number for number, pair in enumerate(pairs, 1)}
    counter = pyganak.Counter()
    for y, x in sorted(cells):
        around = [((y - 1, x), (y, x)), ((y, x - 1), (y, x)), ((y, x), (y, x + 1)), ((y, x), (y + 1, x))]
        for one, other in combinations([variable[pair] for pair in around if pair in variable], 2):
            counter.add_clause([-one, -other])
        corners = list(product((y, y + 1), (x, x + 1)))
        if cells.issuperset(corners):
            counter.add_clause([variable[pair] for pair in combinations(corners, 2) if pair in variable])
    return int(counter.count())


def main() -> None:
    print(markdown(["count", "seconds", "MB", "g(0)"], []), end="")
    with tempfile.TemporaryDirectory() as folder:
        for name, region, options in CASES:
            spec = write_spec(Path(folder) / "spec.toml", {"region": region})
            done = call("exact", spec, *options, "--format", "json")
            g, side = int(json.loads(done.output)["headline"]["g"]), region.get("size")
            if side and g != square_tatami(side):
                raise SystemExit(f"{name}: {g} is not the closed form")
            show(
                name,
                f"{done.seconds:.1f}",
                f"{done.megabytes:.0f}",
                f"{g:.6g}",
            )
    if not find_spec("pyganak"):
        return print("\nInstall pyganak to compare with Ganak.")
    print("\n" + markdown(["g(0)", "tatami, seconds", "Ganak, seconds", "ratio"], []), end="")
    for region in (tatami.Region.square(20), tatami.Region.aztec(12)):
        count_exactly, began = tatami.count_exactly, time.perf_counter()
        ours, between = count_exactly(region, max_n=0).integers, time.perf_counter()
        theirs, seconds = ganak(region), time.perf_counter() - between
        if ours != (theirs,):
            raise SystemExit(f"{region}: tatami finds {ours}, and Ganak {theirs}")
        show(f"{region}: {theirs}", f"{between - began:.3f}", f"{seconds:.1f}", f"{seconds / (between - began):.0f}")


if __name__ == "__main__":
    main()
