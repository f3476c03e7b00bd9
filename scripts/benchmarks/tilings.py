"""Time and memory of `tatami tilings`; and, if `graphillion` is installed, that general tool beside it."""

import time
from collections.abc import Callable
from importlib.util import find_spec
from itertools import combinations, islice, product

import tatami_cli as tatami
from scripts.harness import call, markdown, show

CASES = {"all of 12x12": ["12x12", "--all"], "100 at random of 64x64": ["64x64", "--random", 100, "--seed", 1]}
SIDE, DRAWS = 12, 100

Cell = tuple[int, int]
ORDERS: dict[str, Callable[[Cell], tuple[int, int]]] = {
    "rows": lambda cell: cell,
    "diagonals": lambda cell: (cell[0] + cell[1], cell[1]),
}


def graphillion(order: Callable[[Cell], tuple[int, int]]) -> tuple[int, float]:
    """The number of tatami tilings, and the seconds to build them and draw some.

    Applying one face after another to all matchings is slow. The quickest way that we found is to intersect small
    families, one for each cell and face, in a balanced tree.
    """
    from graphillion import setset

    began, cells = time.perf_counter(), sorted(product(range(SIDE), repeat=2), key=order)
    edges = [((y, x), other) for y, x in cells for other in [(y + 1, x), (y, x + 1)] if max(other) < SIDE]
    setset.set_universe(edges)
    families = []
    for y, x in cells:
        family = setset({})
        for one, other in combinations([edge for edge in edges if (y, x) in edge], 2):
            family -= setset({"include": [one, other]})
        if max(y, x) < SIDE - 1:
            corners = set(product((y, y + 1), (x, x + 1)))
            family -= setset({"exclude": [edge for edge in edges if corners.issuperset(edge)]})
        families.append(family)
    while len(families) > 1:
        pairs = [families[start : start + 2] for start in range(0, len(families), 2)]
        families = [pair[0] & pair[-1] for pair in pairs]
    list(islice(families[0].rand_iter(), DRAWS))
    return families[0].len(), time.perf_counter() - began


def main() -> None:
    print(markdown(["tilings", "seconds", "MB"], []), end="")
    for name, arguments in CASES.items():
        done = call("tilings", *arguments, "--format", "jsonl")
        show(name, f"{done.seconds:.1f}", f"{done.megabytes:.0f}")
    if not find_spec("graphillion"):
        return print("\nInstall graphillion to compare with it.")
    tilings, region = tatami.tilings, tatami.Region.square(SIDE)
    began = time.perf_counter()
    list(tilings(region, random=DRAWS, seed=1))
    ours = time.perf_counter() - began
    print(
        "\n" + markdown([f"{DRAWS} at random of {SIDE}x{SIDE}", "seconds", "ratio"], [["tatami", f"{ours:.3f}", ""]]),
        end="",
    )
    for name, order in ORDERS.items():
        count, seconds = graphillion(order)
        if count != tatami.count_exactly(region, max_n=0).headline.integer:
            raise SystemExit(f"Graphillion finds {count} tilings")
        show(f"Graphillion, edges by {name}", f"{seconds:.2f}", f"{seconds / ours:.0f}")


if __name__ == "__main__":
    main()
