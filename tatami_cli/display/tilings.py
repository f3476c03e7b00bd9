"""The output of `tatami tilings`: pictures in text, lines of JSON, or a figure."""

import json
import sys
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from tatami_cli.display import drawing, forms, tiling
from tatami_cli.display.exact import up_to
from tatami_cli.display.streams import emit, print_warnings, tell
from tatami_cli.model.region import Region
from tatami_cli.model.tiling import in_letters
from tatami_cli.results.counts import digits
from tatami_cli.results.exact import Distinct
from tatami_cli.results.tables import titled
from tatami_cli.support.arrays import Grid
from tatami_cli.support.errors import TatamiError, counted

if TYPE_CHECKING:  # `draw` uses this module too, and starts sooner without the methods.
    from tatami_cli.api.tilings import Tilings

# A terminal gets at most so many tilings, with so many cells in all, and none with more rows than this. They were set
# by judgement, as what a person might scroll through.
_MOST_ON_A_TERMINAL, _MOST_TERMINAL_CELLS, _MOST_TERMINAL_ROWS = 200, 80_000, 100
# A figure gets at most so many tilings, with so many cells in all. They were set by judgement.
_MOST_ON_A_SHEET, _MOST_SHEET_CELLS = 500, 300_000
# Writing out a whole list is advised only if its tilings have at most so many cells in all, which takes about two
# hours.
_MOST_LISTED_CELLS = 1e10
_TOO_MANY = "there are too many to list, so take a sample with --random K"


def _can_be_finished(found: "Tilings", draws: int | None = None) -> bool:
    """Tell whether all the tilings, or else `draws` random ones, could be written out in about two hours."""
    return (draws or found.total or 0) * found.region.mask.size <= _MOST_LISTED_CELLS


def _first(found: "Tilings", draws: int | None, most: int, where: str, way_to_all: str) -> Iterator[Grid]:
    """Yield the first `most` tilings in batches. If there are more, warn and say how to get them all.

    The warning says `where` they went, such as "to the terminal", and gives the advice `way_to_all`. `draws` is
    the number of random tilings that were asked for, or None for the whole list.
    """
    left = most
    for batch in found.batches:
        if left:
            yield batch[:left]
        if len(batch) > left:
            cure = f"for all, {way_to_all}" if _can_be_finished(found, draws) else _TOO_MANY
            print_warnings([f"Only the first {counted(most, 'tiling')} went {where}; {cure}."])
            return
        left -= len(batch)


def tell_distinct(region: Region, distinct: Distinct, number: int, is_exact: bool) -> None:
    """Say how many tilings are distinct under the region's symmetries, or give a lower bound."""
    tilings = f"{'' if is_exact else 'at least '}{_number(number)} distinct tiling{'' if number == 1 else 's'}"
    tell(f"{up_to(distinct, region).capitalize()}, that is {tilings}. Only the first of each set is listed.")


def _number(number: int) -> str:
    """Format an integer with commas between the thousands, unless it is too long for that to help."""
    return f"{number:,}" if number < 10**30 else digits(number)


def announce(found: "Tilings", wanted: int | str | None, reason_for_none: str | None) -> None:
    """Tell the user how many tatami tilings the region has, and why if it has none.

    Nothing is said if the tilings are drawn by Boltzmann weight, since those are not counted. `wanted` is the
    number of monomers that was asked for, or "fewest" or "most".
    """
    region, total, monomers = found.region, found.total, found.monomers
    if total is None:
        return
    kind = "tatami tiling" if total == 1 else "tatami tilings"
    if monomers is not None:
        kind += f" with {counted(monomers, 'monomer')}" + (
            f", the {wanted} that it can have" if isinstance(wanted, str) else ""
        )
    if region.rim.breaks_corners:
        tell('An open region has no tatami tilings, since four tiles meet at each corner; use boundary = "wall".')
    else:
        tell(f"The {region} has {_number(total) if total else 'no'} {kind}.")
    if reason_for_none:
        tell(reason_for_none)


def _as_json(region: Region, batch: Grid, with_n: bool) -> Iterator[dict[str, object]]:
    """Yield the JSON object of each tiling in a batch, with all that `tatami draw` needs to know of the region."""
    common: dict[str, object] = {"placed": region.lines()} if region.placed else {}
    common |= {} if region.rim.is_wall else {"boundary": region.boundary}
    for each, n in zip(in_letters(region, batch), region.lattice.broken(batch).sum(axis=(1, 2)).tolist(), strict=True):
        yield each._asdict() | ({"N": n} if with_n else {}) | common


def print_tilings(found: "Tilings", draws: int | None, form: str, with_n: bool) -> None:
    """Print tilings as pictures or as lines of JSON. A terminal gets only the first few."""
    region, batches = found.region, found.batches
    if sys.stdout.isatty():
        height, width = region.mask.shape
        if width > forms.columns() or height > _MOST_TERMINAL_ROWS:
            if any(len(batch) for batch in batches):
                print_warnings(
                    [f"A tiling of {width}x{height} is too large for this terminal; add -o tilings.svg, or > FILE."]
                )
            return
        most = max(1, min(_MOST_ON_A_TERMINAL, _MOST_TERMINAL_CELLS // region.mask.size))
        batches = _first(found, draws, most, "to the terminal", "add > FILE or | less")
    if form == "jsonl":
        for batch in batches:
            emit("".join(json.dumps(each) + "\n" for each in _as_json(region, batch, with_n)))
        return
    columns = forms.columns()
    pictures = (tiling.as_lines(region, each, columns) for batch in batches for each in batch)
    if sys.stdout.isatty():  # These numbers are the ones that `tatami draw --number` takes.
        pictures = ([str(number).ljust(len(lines[0])), *lines] for number, lines in enumerate(pictures, 1))
    for first in pictures:
        row = [first, *islice(pictures, tiling.how_many_fit(first, columns) - 1)]
        emit(tiling.side_by_side(row) + "\n")
    if not tiling.fits_in_lines(region, columns):
        tell(f"Here {tiling.LETTERS}. For a picture, add -o tilings.svg.")


def most_on_a_sheet(region: Region) -> int:
    """Return the largest number of tilings of this region that one figure may show."""
    return max(1, min(_MOST_ON_A_SHEET, _MOST_SHEET_CELLS // region.mask.size))


def draw_tilings(found: "Tilings", draws: int | None, path: Path, arrows: bool, kind: str) -> None:
    """Save a figure of the first tilings to `path`, as many as one figure may show.

    `kind` is the noun for them in its title. With `arrows`, the dimers are coloured by their direction. `draws`
    is the number of random tilings that were asked for, or None for the whole list.
    """
    region = found.region
    batches = _first(found, draws, most_on_a_sheet(region), "into the figure", "use --format jsonl in place of -o")
    if not (tilings := list(chain.from_iterable(batches))):
        older = ", and the file of that name is an older one" if path.is_file() else ""
        raise TatamiError(f"there is nothing to draw, so {path} was not written{older}")
    title = f"{titled(region)}: {counted(len(tilings), kind)}"
    drawing.save(drawing.Sheet.of(region, tilings, title, arrows, range(1, len(tilings) + 1)), path)
