"""Makes the exact tables of docs/results.md, and their figure: g(0) and g(1) at the paper's sizes, and the fits.

The same command again goes on where it stopped. It needs the extra `plot`.
"""

import argparse
import json
from pathlib import Path

from scripts.harness import ROOT, call, markdown, result
from scripts.reproduce_paper import AZTECS, RECTANGLES, SQUARES, fits_table


def counted(folder: Path, shape: str, max_n: int) -> Path:
    path = folder / f"exact-{shape}.json"
    if not path.exists():
        path.write_text(call("exact", shape, "--max-n", max_n, "--format", "json").output)
    return path


def integers(path: Path) -> list[int]:
    return [int(row["g"]) for row in json.loads(path.read_text())["rows"]]


def levels_table(name: str, paths: dict[int, Path]) -> str:
    rows = []
    for size, path in paths.items():
        g0, g1 = integers(path)
        rows.append([size, g0, g1, f"{g1 / g0 / size:.1f}", f"{g1 / g0 / size**2:.2f}"])
    return markdown([name, "g(0)", "g(1)", "g(1) / (l g(0))", "g(1) / (l² g(0))"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("paper-results"))
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    squares = {side: counted(folder, f"{side}x{side}", 1) for side in SQUARES}
    aztecs = {order: counted(folder, f"aztec-{order}", 1) for order in AZTECS}
    shapes = [f"{short * k}x{long * k}" for (short, long), multiples in RECTANGLES.items() for k in multiples]
    rectangles = {shape: counted(folder, shape, 0) for shape in shapes}

    both = [*squares.values(), *aztecs.values()]
    fits = {
        "g(0), {}": result("scaling", *both, *rectangles.values(), "--plot", ROOT / "docs/figures/perimeter.png"),
        "g(1), {}": result("scaling", *both, "--level", 1),
    }
    by_shape = markdown(["rectangle", "g(0)"], [[shape, *integers(path)] for shape, path in rectangles.items()])
    print(levels_table("square", squares), levels_table("aztec", aztecs), by_shape, fits_table(fits), sep="\n")


if __name__ == "__main__":
    main()
