"""The CPU time of all that rests on a contraction, beside another installation, such as an earlier release."""

import argparse
import json
import tempfile
from pathlib import Path

from scripts.harness import ROOT, TATAMI, call, disc, markdown, show, write_spec

NOTCHED = json.loads((ROOT / "tests/data/dropped.json").read_text())["notched, slightly"]["mask"]
MASKS = {
    "disc": disc(36)["mask"],
    "ell": "\n".join(["#" * 18 + "." * 14] * 12 + ["#" * 32] * 16),
    "notched": "\n".join(NOTCHED),
}
RECTANGLES, OTHERS = ["12x20", "32x32", "24x60"], ["aztec-16", *MASKS]
JOBS = [
    "thermo {} --beta 2",
    "thermo {} --beta 3.5 --tolerance 1e-3",
    "thermo {} --beta 0:3:0.5 --dimer-beta 1 --tolerance 1e-3",
    "map {} --beta 2",
    "map {} --beta 4 --tolerance 1e-2",
    "contract {}",
    "contract {} --whole",
    "run {} --set run.seed=1 --overwrite",
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the other installation's command `tatami`")
    parser.add_argument("regions", nargs="*", default=RECTANGLES + OTHERS, help=f"shapes, or {', '.join(MASKS)}")
    parser.add_argument("--only", default="", help="the jobs that begin with this")
    options = parser.parse_args()
    print(markdown(["`tatami`", "CPU s", "the other's", "ratio"], []), end="")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.regions:
            spec = name
            if name in MASKS:
                spec = write_spec(Path(folder) / "spec.toml", {"region": {"shape": "mask", "mask": MASKS[name]}})
            for job in (job for job in JOBS if job.startswith(options.only)):
                words = [spec if word == "{}" else word for word in job.split()]
                words += [] if job.startswith("map") else ["--threads", 1]
                words += ["-o", Path(folder) / "run.h5"] if job.startswith("run") else []
                ours, theirs = (call(*words, tatami=tatami).cpu_seconds for tatami in (TATAMI, [options.other]))
                show(f"`{job.format(name)}`", f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}")


if __name__ == "__main__":
    main()
