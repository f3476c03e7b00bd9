"""Makes the tables and data figures of Kimura and Higuchi (arXiv:1509.05983), through the `tatami` commands.

The same command again goes on where it stopped. It needs the extra `plot`. The quick mode takes about two minutes, and
the full one far longer.

The runs use tatami's own sampler. With `--sampler paper` they use the paper's, on one chain, so that the CPU times of
the two tables compare the methods at equal errors. That takes far longer, which `--most-cells` can make up for.
"""

import argparse
import json
from math import inf, log
from pathlib import Path
from typing import Any

import numpy as np

from scripts.harness import aztec, call, markdown, result, square, write_spec

# Their Tables I and II: the estimate, its +-, and the power of ten of both.
SQUARES = {
    6: (4.49, 0.03, 2), 7: (1.09, 0.01, 3), 8: (2.57, 0.02, 3), 9: (5.89, 0.07, 3), 10: (1.33, 0.02, 4),
    11: (2.96, 0.04, 4), 12: (6.56, 0.06, 4), 15: (6.70, 0.07, 5), 20: (2.93, 0.04, 7), 25: (1.19, 0.01, 9),
    32: (2.00, 0.07, 11), 40: (6.38, 0.20, 13), 48: (2.04, 0.12, 16), 64: (1.69, 0.16, 21), 128: (1.79, 1.18, 41),
}  # fmt: skip
AZTECS = {
    2: (8.00, 0.04, 1), 3: (3.92, 0.03, 2), 4: (1.20, 0.01, 3), 5: (3.08, 0.03, 3), 6: (7.32, 0.06, 3),
    7: (1.68, 0.02, 4), 8: (3.75, 0.05, 4), 10: (1.81, 0.02, 5), 12: (8.51, 0.13, 5), 16: (1.78, 0.04, 7),
    24: (6.57, 0.34, 9), 32: (2.30, 0.17, 12), 48: (2.17, 0.27, 17),
}  # fmt: skip
RECTANGLES = {  # for each ratio of the sides, the multiples of it that are run
    (1, 2): [4, 8, 16, 32, 56, 85],
    (1, 3): [4, 8, 16, 24, 42, 64],
    (2, 3): [2, 4, 10, 20, 34, 51],
}
QUICK_CELLS = 650
# The largest region that has a figure of its own is the 12x12 square.
LEAST_CELLS = 144


class Study:
    def __init__(self, folder: Path, full: bool, sampler: str, most_cells: float) -> None:
        self.folder, self.full, self.most_cells = folder, full, most_cells
        self.method = {"sampler": "paper", "chains": 1} if sampler == "paper" else {}
        self.runs: dict[str, Path] = {}
        self.results: dict[str, Any] = {}

    def sample(self, name: str, region: dict[str, Any], cells: int, target: float, joint: bool = False) -> None:
        if cells <= self.most_cells:
            print(f"{name}...", flush=True)
            run = {
                "seed": 1,
                "target_error": target if self.full else max(target, 0.02),
                "joint": joint,
                "anchors": False,  # the paper's estimate
            } | self.method
            spec = write_spec(self.folder / f"{name}.toml", {"region": region, "run": run})
            self.runs[name] = spec.with_suffix(".h5")
            call("run", spec, "-o", self.runs[name])
            self.results[name] = result("reweight", self.runs[name])

    def exact(self, name: str) -> int:
        """g(0), from `tatami exact`."""
        saved = self.folder / f"{name}-exact.json"
        if not saved.exists():
            saved.write_text(json.dumps(result("exact", self.folder / f"{name}.toml", "--max-n", 0)))
        return int(json.loads(saved.read_text())["headline"]["g"])

    def fit(self, figure: str, prefix: str, *options: object) -> Any:
        paths = [path for name, path in self.runs.items() if name.startswith(prefix) and "joint" not in name]
        return result("scaling", *paths, *options, "--plot", self.folder / figure)


def sample_all(study: Study) -> None:
    jobs = [(f"square-{size}", square(size), size**2, paper) for size, paper in SQUARES.items()]
    jobs += [(f"aztec-{order}", aztec(order), 2 * order * (order + 1), paper) for order, paper in AZTECS.items()]
    for name, region, cells, (value, error, _) in sorted(jobs, key=lambda job: job[2]):
        study.sample(name, region, cells, min(0.05, round(0.24 * error / value, 5)))
    for (short, long), multiples in RECTANGLES.items():
        for width, height in ((short * k, long * k) for k in multiples):
            region = {"shape": "rectangle", "width": width, "height": height}
            cells = width * height
            study.sample(f"rectangle-{width}x{height}", region, cells, round(min(0.15, 0.02 + cells / 50_000), 3))
    study.sample("square-8-joint", square(8), 64, 0.005, joint=True)
    study.sample("aztec-5-joint", aztec(5), 60, 0.005, joint=True)


def counts_table(study: Study, shape: str, papers: dict[int, tuple[float, float, int]]) -> str:
    rows = []
    for size, (value, error, power) in papers.items():
        if (name := f"{shape}-{size}") in study.runs:
            found, exact = study.results[name], study.exact(name)
            g, spread = float(found["headline"]["g"]), found["headline"]["ln_g_err"]
            own_power = len(str(exact)) - 1
            rows.append([
                size,
                f"({value:.2f} ± {error:.2f})e{power}",
                f"({g / 10**own_power:.4f} ± {g * spread / 10**own_power:.4f})e{own_power}",
                f"{exact:,}" if exact < 10**12 else f"{exact:.5e}".replace("+", ""),
                f"{(log(g) - log(exact)) / spread:+.1f}",
                f"{g * spread / (error * 10**power):.2f}",
                f"{result('status', study.runs[name])['runs'][0]['cpu_seconds']:.1f}",
                " ".join(warning["code"] for warning in found["warnings"]) or "none",
            ])  # fmt: skip
    header = [shape, "the paper", "tatami", "exact", "off by, s.e.", "our s.e. / their ±", "CPU s", "warnings"]
    return markdown(header, rows)


def fits_table(fits: dict[str, Any]) -> str:
    rows = []
    for title, scaling in fits.items():
        for fit in (fit for fit in scaling["fits"] if fit["with_log"]):
            line, with_log, slope = fit["line"], fit["with_log"], scaling["square_slope"]
            points = [row for row in scaling["rows"] if row["family"] == fit["family"]]
            rows.append([
                title.format(fit["family"]),
                points[-1]["p"],
                f"{line['C']:.4f} ({line['C'] / slope - 1:+.1%})",
                f"{line['D']:.2f}",
                f"{max(abs(point['residual']) for point in points):.2f}",
                f"{with_log['C']:.4f} ({with_log['C'] / slope - 1:+.1%})",
                f"{with_log['E']:.2f}",
            ])  # fmt: skip
    return markdown(["fit", "largest p", "C (against ln(2)/4)", "D", "largest residual", "C with E ln p", "E"], rows)


def dips(rows: list[dict[str, Any]]) -> int:
    """Counts that lie below some count on each side, by three standard errors of both. A unimodal line has none."""
    ln_g, error = np.array([[row["ln_g"], row["ln_g_err"] or 0] for row in rows]).reshape(-1, 2).T
    least = ln_g - 3 * error
    before, after = np.maximum.accumulate(least), np.maximum.accumulate(least[::-1])[::-1]
    return int((ln_g + 3 * error < np.minimum(before, after)).sum())


def claims_table(study: Study) -> str:
    plain = {name: found["rows"] for name, found in study.results.items() if "joint" not in name}
    rows = [[f"dips in g(N), over {len(plain)} regions", sum(map(dips, plain.values()))]]
    for name, cells in (("square-8-joint", 64), ("aztec-5-joint", 60)):
        seen = study.results[name]["rows"]
        n_max, dimers = seen[-1]["N"], sorted({row["M"] for row in seen})
        columns = [[row for row in seen if row["M"] == m] for m in dimers]
        lines = columns + [[row for row in seen if row["N"] == n] for n in range(n_max + 1)]
        lower, upper = (
            [n_max - k * m - column[end]["N"] for m, column in enumerate(columns)] for k, end in [(2, 0), (1, -1)]
        )
        rows += [
            [f"{name}: cells seen; dips along rows and columns", f"{len(seen)}; {sum(map(dips, lines))}"],
            [
                f"{name}: cells below N = Nmax - 2M; last M on it",
                f"{sum(gap > 0 for gap in lower)}; {lower.count(0) - 1}",
            ],
            [
                f"{name}: cells above N = Nmax - M; last M on it",
                f"{sum(gap < 0 for gap in upper)}; {upper.count(0) - 1}",
            ],
            [f"{name}: fewest monomers at N = 0", min(cells - 2 * row["M"] for row in seen if row["N"] == 0)],
        ]
    return markdown(["quantity", "found"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=["quick", "full"])
    parser.add_argument("--folder", type=Path, default=Path("paper-results"))
    parser.add_argument("--sampler", choices=["bitsliced", "paper"], default="bitsliced")
    parser.add_argument("--most-cells", type=int, help=f"leave out larger regions; at least {LEAST_CELLS}")
    options = parser.parse_args()
    most_cells = options.most_cells or (inf if options.mode == "full" else QUICK_CELLS)
    if most_cells < LEAST_CELLS:
        parser.error(f"the figures need regions of up to {LEAST_CELLS} cells")
    folder = options.folder / "paper-sampler" if options.sampler == "paper" else options.folder
    folder.mkdir(parents=True, exist_ok=True)
    study = Study(folder, options.mode == "full", options.sampler, most_cells)
    sample_all(study)

    for name, kind in [
        ("square-10", "histograms"), ("square-10", "dos"), ("square-10", "exchange"), ("aztec-5", "dos"),
        ("square-8-joint", "heatmap"), ("aztec-5-joint", "heatmap"),
    ]:  # fmt: skip
        call("plot", study.runs[name], "--kind", kind, "-o", study.folder / f"{name}-{kind}.png")
    call("draw", study.runs["square-12"], "-o", study.folder / "tiling.svg")
    fits = {"g(0), {}": study.fit("perimeter.png", "")}
    fits["g(2), {}"] = study.fit("squares-g2.png", "square", "--level", 2)
    study.fit("squares.png", "square", *(f"--level={level}" for level in (0, 1, 2)))

    tables = [counts_table(study, "square", SQUARES), counts_table(study, "aztec", AZTECS)]
    report = "\n".join([*tables, fits_table(fits), claims_table(study)])
    (study.folder / "tables.md").write_text(report, encoding="utf-8")
    print(f"\n{report}\nThe figures and these tables are in {study.folder}.")


if __name__ == "__main__":
    main()
