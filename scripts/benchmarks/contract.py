"""The cost of `tatami contract`, with and without --whole, and the share of the levels that it gives."""

import argparse
import json

from scripts.harness import call, markdown, show

HOT = ["32x32", "64x64", "128x128", "256x256"]
WHOLE = ["32x32:1e-3", "64x64:1e-2", "64x64:1e-3", "aztec-32:1e-2", "128x128:1e-2"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*HOT, *WHOLE], help="a shape, and :TOLERANCE for its whole table")
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    print(markdown(["region", "options", "levels given", "seconds", "CPU seconds", "MB", "warnings"], []), end="")
    for case in options.cases:
        shape, _, tolerance = case.partition(":")
        whole = ["--whole", "--tolerance", tolerance] if tolerance else []
        done = call("contract", shape, *whole, "--threads", options.threads, "--format", "json")
        table = json.loads(done.output)
        given, left_out = len(table["rows"]), sum(last - first + 1 for first, last in table["left_out"])
        share = f"{given / (given + left_out):.1%}" if left_out else "all"
        costs = f"{done.seconds:.1f}", f"{done.cpu_seconds:.1f}", round(done.megabytes)
        show(shape, " ".join(whole), share, *costs, " ".join(warning["code"] for warning in table["warnings"]))


if __name__ == "__main__":
    main()
