"""The arguments of a command that takes both regions and saved results."""

from collections.abc import Collection, Sequence
from pathlib import Path

from tatami_cli import storage
from tatami_cli.inputs.source import names_a_region, read_spec
from tatami_cli.model.region import Region
from tatami_cli.support.errors import InputError


def regions_or_results(
    paths: Sequence[Path], settings: Sequence[str], output: Path | None, dimer_betas: Collection[float]
) -> tuple[list[Region], list[Path]]:
    """Split a command's arguments into the regions that they describe and the paths of saved results.

    `settings` are the `--set` options for the regions. The path `output` is refused if it would overwrite a
    file that a region was read from.
    """
    names = [path for path in paths if not storage.is_hdf5(path) and names_a_region(path)]
    if settings and not names:
        raise InputError("--set is for a region, and these are results; leave it out")
    # The plane has no keys, so beside other regions the settings are for those.
    beside = {Path("plane"): ()} if len(names) > 1 else {}
    specs = {path: read_spec(path, beside.get(path, settings), may_be_the_plane=True) for path in names}
    for spec in specs.values():
        spec.require_dimer_beta_among(dimer_betas)
        if output:
            spec.require_not_a_source(output, "name the figure otherwise")
    return [spec.region for spec in specs.values()], [path for path in paths if path not in specs]
