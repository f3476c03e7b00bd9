"""The readable text that `tatami exact` prints for counts up to symmetry, or by the direction of the dimers."""

from collections.abc import Iterator

from tatami_cli.display import forms
from tatami_cli.model.region import Region
from tatami_cli.results.exact import Distinct, ExactCounts
from tatami_cli.results.tables import titled
from tatami_cli.support.errors import counted

# Of a table with more rows than this, only the first are shown. It was set by judgement.
_MOST_ROWS = 130


def up_to(distinct: Distinct, region: Region) -> str:
    """Return the words that say under which symmetries the tilings of a region count as one."""
    which = " that keep the placed tiles where they are" if region.placed else ""
    return f"up to {'rotations' if distinct == 'rotations' else 'rotations and reflections'}{which}"


def sections(counts: ExactCounts) -> Iterator[str]:
    """Yield the paragraphs and the table of the printed report of these exact counts, in order.

    The main result, which is usually the number of tatami tilings, comes last, where it stays on the screen.
    """
    yield forms.paragraph(titled(counts.region))
    if rows := counts.rows():
        columns = [*counts.place_names(), "g"]
        lines = [["-" if row.get(name) is None else row[name] for name in columns] for row in rows[:_MOST_ROWS]]
        yield forms.table(columns, lines)
    if len(rows) > _MOST_ROWS:
        yield f"The first {_MOST_ROWS} of {len(rows):,} rows are shown; --format csv gives them all.\n"
    subject = "" if counts.monomers is None else f" with {counted(counts.monomers, 'monomer')}"
    subject += f", {up_to(counts.distinct, counts.region)}" if counts.distinct else ""
    if counts.headline is None:
        yield forms.paragraph(f"Tatami tilings{subject}: 0")
    else:
        name = "Tatami tilings" if counts.headline.N == 0 else "Tilings at the lowest N"
        yield forms.paragraph(f"{name}{subject}: {forms.headline_text(counts.headline)}")
