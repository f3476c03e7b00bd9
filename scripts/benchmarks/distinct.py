"""The CPU time of `tatami exact --distinct` and of `--by-direction`, beside that of the plain count.

The script exits with 1 if a count up to symmetry takes both over a second longer than the plain one, and over twice as
long.
"""

import sys
import tempfile
from pathlib import Path

from scripts.harness import aztec, call, markdown, ring, show, square, write_spec

DISTINCT = [
    ("60x60", square(60), ["--max-n", 0]),
    ("12x60", {"shape": "rectangle", "width": 12, "height": 60}, ["--max-n", 0]),
    ("order 24", aztec(24), ["--max-n", 0]),
    ("ring of side 18 and width 6", ring(18, 6), ["--max-n", 0]),
    ("32x32, N <= 1", square(32), ["--max-n", 1]),
    ("11x11, all N", square(11), []),
]
BY_DIRECTION = [
    ("12x12", square(12), ["--max-n", 0]),
    ("20x20", square(20), ["--max-n", 0]),
    ("7x7, all N", square(7), []),
]


def main() -> None:
    print(markdown(["count", "option", "plain, CPU seconds", "with the option"], []), end="")
    is_slow = False
    with tempfile.TemporaryDirectory() as folder:
        for option, cases in [("--distinct", DISTINCT), ("--by-direction", BY_DIRECTION)]:
            for name, region, options in cases:
                spec = write_spec(Path(folder) / "spec.toml", {"region": region})
                plain, own = (call("exact", spec, *options, *more).cpu_seconds for more in ([], [option]))
                show(name, option, f"{plain:.2f}", f"{own:.2f}")
                is_slow |= option == "--distinct" and own > max(plain + 1, 2 * plain)
    sys.exit(is_slow)


if __name__ == "__main__":
    main()
