"""The arguments of a command that takes both regions and saved results."""

from collections.abc import Sequence
from pathlib import Path

from tatami_cli import storage
from tatami_cli.inputs.source import names_a_region, read_spec
from tatami_cli.model.region import Region
from tatami_cli.support.errors import InputError


def regions_or_results(
    paths: Sequence[Path], settings: Sequence[str], output: Path | None
) -> tuple[list[Region], list[Path]]:
    """Read the regions among these arguments, and return them with the other paths. `output` may be none of theirs."""
    names = [path for path in paths if not storage.is_hdf5(path) and names_a_region(path)]
    if settings and not names:
        raise InputError("--set is for a region, and these are results; leave it out")
    # The plane has no keys, so beside other regions the settings are for those.
    beside = {Path("plane"): ()} if len(names) > 1 else {}
    specs = {path: read_spec(path, beside.get(path, settings), may_be_the_plane=True) for path in names}
    for spec in specs.values():
        if output:
            spec.require_not_a_source(output, "name the figure otherwise")
    return [spec.region for spec in specs.values()], [path for path in paths if path not in specs]
