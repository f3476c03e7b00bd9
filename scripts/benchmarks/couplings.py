"""The CPU time of the commands that need no run: maps, thermodynamics and draws of a region, and the plane."""

import argparse
import json

from scripts.harness import call, markdown, show

JOBS = {
    "map-2": "map 64x64 --beta 2 --tolerance 1e-3",
    "map-3.5": "map 64x64 --beta 3.5 --tolerance 1e-3",
    "heat": "thermo 64x64 --beta 2.4:3.35:0.05 --tolerance 5e-4 --threads 1",
    "draws": "tilings 64x64 --random 1000 --beta 3 --seed 1 --threads 1",
    "plane-2.3": "thermo plane --beta 2.3 --threads 1",
    "plane-3.3": "thermo plane --beta 3.3 --threads 1",
    "plane-40": "thermo plane --beta 0.125:5:0.125 --tolerance 1e-6 --threads 1",
    "transition": "transition plane --threads 1",
}


def reached(command: str, output: str) -> str:
    if command == "tilings":
        return f"{output.count(chr(10)):,} tilings"
    document = json.loads(output)
    if command == "map":
        return f"error {document['error']:.1e}"
    if command == "transition":
        return "beta_c = {beta_c:.4f} +- {beta_c_err:.4f}".format(**document["transitions"][0])
    rows = document["regions"][0]["rows"]
    heat = max(row["heat_err"] / row["heat"] if row["heat"] else 1 for row in rows)
    return f"ln Z to {max(row['ln_Z_err'] for row in rows):.0e}, heat to {heat:.2%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(JOBS), help=f"of {', '.join(JOBS)}")
    print(markdown(["`tatami`", "reached", "CPU s", "MB"], []), end="")
    for job in map(JOBS.__getitem__, parser.parse_args().jobs):
        command = job.split()[0]
        done = call(*job.split(), "--format", "jsonl" if command == "tilings" else "json")
        show(f"`{job}`", reached(command, done.output), f"{done.cpu_seconds:.1f}", f"{done.megabytes:.0f}")


if __name__ == "__main__":
    main()
