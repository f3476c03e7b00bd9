"""The result of `tilings`."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from tatami_cli.display import drawing, forms, tiling
from tatami_cli.display.progress import Progress
from tatami_cli.display.streams import emit, print_warnings, tell
from tatami_cli.exact.by_diagonals.tilings import SYMMETRIES
from tatami_cli.exact.fewest import fewest_monomers
from tatami_cli.exact.job import Job
from tatami_cli.exact.least import NO_ROOM_FOR_TATAMI, lack_of_tatami, lacks_tatami
from tatami_cli.model.region import Region
from tatami_cli.model.tiling import in_letters
from tatami_cli.results.counts import digits
from tatami_cli.results.tables import titled
from tatami_cli.support.arrays import Grid
from tatami_cli.support.errors import TatamiError, counted

_MOST_ON_A_TERMINAL, _MOST_TERMINAL_CELLS, _MOST_TERMINAL_ROWS = 200, 80_000, 100
_MOST_TO_GO_THROUGH = 100_000  # unseen, only to count those that are distinct
_MOST_ON_A_SHEET, _MOST_SHEET_CELLS = 500, 300_000
_MOST_LISTED_CELLS = 1e10  # of all the tilings in a list that is worth advising; these take about two hours
_TOO_MANY = "there are too many to list, so take a sample with --random K"


class Listed:
    """Batches of tilings, each [tiling, 2, y, x], that are counted as they pass."""

    def __init__(self, batches: Iterator[Grid], region: Region, total: int) -> None:
        """`total` counts all that the list goes through, also those that are not distinct."""
        self._batches, self._region, self._total, self._passed, self._ended = batches, region, total, 0, False
        self._can_be_finished = total * region.mask.size <= _MOST_LISTED_CELLS

    def __iter__(self) -> Iterator[Grid]:
        for batch in self._batches:
            self._passed += len(batch)
            yield batch
        self._ended = True

    def first(self, most: int, where: str, way_to_all: str) -> Iterator[Grid]:
        """Yield batches of so many tilings in all, and warn if there are more."""
        left = most
        for batch in self:
            if left:
                yield batch[:left]
            if len(batch) > left:
                cure = f"for all, {way_to_all}" if self._can_be_finished else _TOO_MANY
                print_warnings([f"Only the first {counted(most, 'tiling')} went {where}; {cure}."])
                return
            left -= len(batch)

    def tell_distinct(self) -> None:
        """Their number is known only at the end of the list, which a terminal or a figure may not have reached."""
        if self._total <= _MOST_TO_GO_THROUGH:
            for _ in self:
                pass
        if self._ended:
            which = " that keep the placed tiles where they are" if self._region.placed else ""
            tell(f"Up to rotations and reflections{which}, that is {counted(self._passed, 'distinct tiling')}.")
        else:
            cure = "; to count them, send the whole list to a file" if self._can_be_finished else ""
            tell(f"At least {_number(-(-self._total // SYMMETRIES))} are distinct{cure}.")


def _number(number: int) -> str:
    return f"{number:,}" if number < 10**30 else digits(number)


def announce(region: Region, total: int, monomers: int | None, fewest: bool) -> None:
    kind = "tatami tiling" if total == 1 else "tatami tilings"
    if monomers is not None:
        kind += f" with {counted(monomers, 'monomer')}" + (", the fewest that it can have" if fewest else "")
    if region.rim.breaks_corners:
        tell('An open region has no tatami tilings, since four tiles meet at each corner; use boundary = "wall".')
    else:
        tell(f"The {region} has {_number(total) if total else 'no'} {kind}.")


def tell_why_none(region: Region, job: Job) -> None:
    """For one who has found no tatami tiling: placed tiles may leave none, or none may have so many monomers."""
    with suppress(TatamiError):  # it is only a hint, and may be out of reach
        with Progress() as progress:
            job = replace(job, report=progress.show)
            lacks_all = lacks_tatami(region, job)
            found = lack_of_tatami(region) if lacks_all else counted(fewest_monomers(region, job), "monomer")
        if not lacks_all:
            found = f"the fewest that a tatami tiling of it has is {found}; --monomers fewest gives those"
        elif region.rim.is_wall:
            found += NO_ROOM_FOR_TATAMI
        tell(f"{found[0].upper()}{found[1:]}.")


def _as_json(region: Region, batch: Grid, with_n: bool) -> Iterator[dict[str, object]]:
    """With all that `tatami draw` needs to know of the region."""
    common: dict[str, object] = {"placed": region.lines()} if region.placed else {}
    common |= {} if region.rim.is_wall else {"boundary": region.boundary}
    for each, n in zip(in_letters(region, batch), region.lattice.broken(batch).sum(axis=(1, 2)).tolist(), strict=True):
        yield each._asdict() | ({"N": n} if with_n else {}) | common


def print_tilings(region: Region, listed: Listed, form: str, with_n: bool = False) -> None:
    batches: Iterable[Grid] = listed
    if sys.stdout.isatty():
        height, width = region.mask.shape
        if width > forms.columns() or height > _MOST_TERMINAL_ROWS:
            if any(len(batch) for batch in batches):
                print_warnings(
                    [f"A tiling of {width}x{height} is too large for this terminal; add -o tilings.svg, or > FILE."]
                )
            return
        most = max(1, min(_MOST_ON_A_TERMINAL, _MOST_TERMINAL_CELLS // region.mask.size))
        batches = listed.first(most, "to the terminal", "add > FILE or | less")
    if form == "jsonl":
        for batch in batches:
            emit("".join(json.dumps(each) + "\n" for each in _as_json(region, batch, with_n)))
        return
    columns = forms.columns()
    pictures = (tiling.as_lines(region, each, columns) for batch in batches for each in batch)
    if sys.stdout.isatty():  # the numbers are those that `tatami draw --number` takes
        pictures = ([str(number).ljust(len(lines[0])), *lines] for number, lines in enumerate(pictures, 1))
    for first in pictures:
        row = [first, *islice(pictures, tiling.how_many_fit(first, columns) - 1)]
        emit(tiling.side_by_side(row) + "\n")
    if not tiling.fits_in_lines(region, columns):
        tell(f"Here {tiling.LETTERS}. For a picture, add -o tilings.svg.")


def most_on_a_sheet(region: Region) -> int:
    return max(1, min(_MOST_ON_A_SHEET, _MOST_SHEET_CELLS // region.mask.size))


def draw_tilings(region: Region, listed: Listed, path: Path, arrows: bool, kind: str = "tatami tiling") -> None:
    batches = listed.first(most_on_a_sheet(region), "into the figure", "use --format jsonl in place of -o")
    if not (tilings := list(chain.from_iterable(batches))):
        older = ", and the file of that name is an older one" if path.is_file() else ""
        raise TatamiError(f"there is nothing to draw, so {path} was not written{older}")
    title = f"{titled(region)}: {counted(len(tilings), kind)}"
    drawing.save(drawing.Sheet.of(region, tilings, title, arrows, range(1, len(tilings) + 1)), path)
