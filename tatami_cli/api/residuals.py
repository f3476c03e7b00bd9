"""`tatami plot --kind residuals`: one result against another."""

from collections.abc import Sequence

from tatami_cli import storage
from tatami_cli.analysis.residuals import Residuals, residuals
from tatami_cli.api.caller import spelt
from tatami_cli.api.saved import Saved
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.runs.pooled import pooled
from tatami_cli.support.errors import InputError, counted, warn


def residuals_of(given: Sequence[Saved]) -> Residuals:
    """Return the differences in ln g between two saved results, first less second, in units of their errors.

    Two Monte Carlo runs of one region are compared with each other, and not merged into one estimate.
    """
    files = list(map(storage.named_result, given))
    found = [result for file in files for result in pooled([file]).required()]
    if len(found) != 2:
        raise InputError(
            f"{spelt('kind')} residuals sets one result against another, and was given {counted(len(found), 'result')}"
        )
    difference = residuals(*found)
    seeds = [content.spec.seed for _, content in files if isinstance(content, Run)]
    if len(set(seeds)) < len(seeds):
        warn(f"Both runs have the seed {seeds[0]}, so they may agree too well; give each run its own seed.")
    return difference
