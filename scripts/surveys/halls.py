"""Default runs of the two halls in tests/data/halls.json, most of whose tatami tilings local moves hardly find.

z is (estimate - truth) / stated error, for g(0) and for ln Z at several beta. The script exits with 1 if a run warns,
a |z| reaches 5, a mean z lies outside +-0.8, or the root mean square of z over both halls is not from 0.9 to 1.25
for g(0) or for ln Z(5). An anchor may hold a colder ln Z, which is then no test of the samples.
"""

import argparse
import json
import sys
import tempfile
from math import log
from pathlib import Path

import numpy as np

from scripts.harness import ROOT, call, markdown, result, show, write_spec

HALLS = json.loads((ROOT / "tests/data/halls.json").read_text())


def deviations(name: str, seed: int, target: float, folder: Path) -> tuple[list[float], float, bool]:
    """And the CPU seconds, and whether the run warned."""
    hall, out = HALLS[name], folder / "hall.h5"
    tables = {
        "region": {"shape": "mask", "mask": "\n".join(hall["mask"])},
        "run": {"seed": seed, "target_error": target},
    }
    seconds = call(
        "run", write_spec(folder / "hall.toml", tables), "-o", out, "--overwrite", "--threads", 1
    ).cpu_seconds
    counts = result("reweight", out)
    z = [(counts["headline"]["ln_g"] - log(int(hall["g"]["0"]))) / counts["headline"]["ln_g_err"]]
    (found,) = result("thermo", out, "--beta", ",".join(str(known["beta"]) for known in hall["ln_Z"]))["regions"]
    for row, known in zip(found["rows"], hall["ln_Z"], strict=True):
        z.append((row["ln_Z"] - known["ln_Z"]) / np.hypot(row["ln_Z_err"], known["within"]))
    return z, seconds, bool(counts["warnings"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=24)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--target", type=float, default=0.05)
    options, rows, sound, by_hall = parser.parse_args(), [], True, []
    for name in HALLS:
        runs = []
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            with tempfile.TemporaryDirectory() as folder:
                runs.append(deviations(name, seed, options.target, Path(folder)))
            show(name, seed, *np.round(runs[-1][0], 2), f"{runs[-1][1]:.0f} s", "warned" * runs[-1][2])
        z, seconds, warned = map(np.array, zip(*runs, strict=True))
        sound &= abs(z).max() < 5 and abs(z.mean(axis=0)).max() < 0.8 and not warned.any()
        by_hall.append(z)
        cells = [f"{np.sqrt((own**2).mean()):.2f} ({own.mean():+.2f})" for own in z.T]
        rows.append([name, *cells, f"{abs(z).max():.1f}", warned.sum(), f"{seconds.mean():.0f}, {seconds.max():.0f}"])
    betas = [f"ln Z({known['beta']})" for known in HALLS[name]["ln_Z"]]
    print(markdown(["root mean square (mean) of z", "g(0)", *betas, "largest", "warned", "mean and most CPU s"], rows))
    spreads = np.sqrt((np.concatenate(by_hall) ** 2).mean(axis=0))
    print(f"Over both halls, the root mean square of z is {', '.join(f'{each:.2f}' for each in spreads)}.")
    sys.exit(not (sound and all(0.9 <= each <= 1.25 for each in spreads[[0, 2]])))


if __name__ == "__main__":
    main()
