"""The text that `reweight --summary` prints: a table for people, or one `tabular` for LaTeX."""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from tatami_cli.display import forms
from tatami_cli.display.streams import printable
from tatami_cli.results.counts import exact_level
from tatami_cli.results.summary import Summary, SummaryRow

# LaTeX gets all digits of an exact count below this, as the paper's tables do, and so many decimals of a larger one.
_LONGEST_EXACT, _EXACT_DECIMALS = 10**15, 13
_NOTHING = "--"
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


class _Column(NamedTuple):
    header: str
    cell: Callable[[SummaryRow], object]
    is_needed: bool = True


def _cells(found: Summary, columns: list[_Column]) -> list[list[str]]:
    """Return the table of `reweight --summary` as rows of strings, with the header first.

    Only the `columns` that are marked `is_needed` are included. A value that is lacking is left empty.
    """
    columns = [column for column in columns if column.is_needed]
    rows = [[column.cell(row) for column in columns] for row in found]
    return [[column.header for column in columns], *(["" if x is None else str(x) for x in row] for row in rows)]


def sections(found: Summary) -> Iterator[str]:
    is_weighted, has_others = any(row.dimer_beta for row in found), any(row.method != "sampled" for row in found)
    count = "g(N)" if any(row.N for row in found) else "g(0)"
    header, *rows = _cells(
        found,
        [
            _Column("region", lambda row: row.name),
            _Column("J_d", lambda row: row.region and f"{row.dimer_beta:g}", is_weighted),
            _Column("N", lambda row: row.N, any(row.N for row in found)),
            _Column(count, lambda row: forms.count_text(row.headline) if row.headline else "no count"),
            _Column("method", lambda row: row.method, has_others),
            _Column("exact", lambda row: row.exact and forms.count_text(exact_level(row.exact))),
            _Column("off by", lambda row: None if row.sigmas is None else f"{row.sigmas:+.1f} s.e."),
        ],
    )
    yield forms.table(header, rows, left=[0])
    if is_weighted:
        yield forms.paragraph(f"Where J_d is not 0, {count} is the sum over M of g(N,M) exp(-J_d M).")
    header, *rows = _cells(
        found,
        [
            _Column("region", lambda row: row.name),
            _Column("J_d", lambda row: row.region and f"{row.dimer_beta:g}", is_weighted),
            _Column("runs", lambda row: row.effort and len(row.files), any(len(row.files) > 1 for row in found)),
            _Column("mcs", lambda row: row.effort and row.effort.mcs and f"{row.effort.mcs:,}"),
            _Column("blocks", lambda row: row.effort and row.effort.blocks),
            _Column("replicas", lambda row: row.effort and row.effort.replicas),
            _Column("chains", lambda row: row.effort and row.effort.chains),
            _Column("CPU", lambda row: row.effort and forms.duration(row.effort.cpu_seconds)),
            _Column("warnings", lambda row: " ".join(row.codes), any(row.codes for row in found)),
        ],
    )
    yield forms.table(header, rows, left=[0])


def latex(found: Summary) -> str:
    """Return a LaTeX `tabular` of each region's count at its lowest N. It needs no package.

    The columns are those of Kimura and Higuchi's tables. J_d, N and the number of independent chains are added
    only if some row differs in them from that paper's 0, 0 and 1.
    """
    has_chains = any(row.effort and row.effort.chains not in (None, 1) for row in found)
    are_diamonds = all(row.region.family == "aztec" for row in found if row.region)
    header, *rows = _cells(
        found,
        [
            _Column("Order" if are_diamonds else "Size", lambda row: _size(row, are_diamonds)),
            _Column("$J_d$", lambda row: row.region and f"${row.dimer_beta:g}$", any(row.dimer_beta for row in found)),
            _Column("$N$", lambda row: row.N, any(row.N for row in found)),
            _Column("Exact", _exact),
            _Column("MC result", _estimate),
            _Column(r"MCS $\times$ replicas" + r" $\times$ chains" * has_chains, lambda row: _sweeps(row, has_chains)),
        ],
    )
    head, *body = (" & ".join(cell or _NOTHING for cell in row) + r" \\" for row in [header, *rows])
    begin = rf"\begin{{tabular}}{{l{' r' * (len(header) - 3)} c c}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def _size(row: SummaryRow, are_diamonds: bool) -> str:
    """Return the LaTeX that names a row's region: its width and height, or its order if all rows `are_diamonds`.

    That is how Kimura and Higuchi name them. Whatever else tells the region apart follows, and then its label.
    """
    if not row.region:
        return rf"\texttt{{{_escaped(row.name)}}}"
    if are_diamonds:
        return str(row.region).replace("Aztec diamond of order ", "")
    name = re.sub(r"^(\d+)x(\d+)( square| rectangle)?", r"$\1\\times\2$", str(row.region))
    return f"{name} ({_escaped(row.region.label)})" if row.region.label else name


def _escaped(text: str) -> str:
    return printable(text).translate(_ESCAPES)


def _exact(row: SummaryRow) -> str | None:
    if row.exact is None:
        return None
    if row.exact < _LONGEST_EXACT:
        return f"${row.exact}$"
    return f"${_with_a_power(f'{Decimal(row.exact):.{_EXACT_DECIMALS}e}')}$"


def _estimate(row: SummaryRow) -> str | None:
    """Return the LaTeX for the column "MC result": the row's count at the lowest N, with its error.

    A count that was not sampled must not pass for a Monte Carlo result. So its method is named after it, or
    None is returned if the column of exact counts has it already.
    """
    if not row.headline:
        return "no count"
    if row.method == "exact" and row.exact:
        return None
    number = _with_a_power(forms.count_text(row.headline)).replace("+-", r"\pm")
    return f"${number}$" + ("" if row.method == "sampled" else f" ({row.method})")


def _with_a_power(number: str) -> str:
    return re.sub(r"e\+?(-?\d+)", r" \\times 10^{\1}", number)


def _sweeps(row: SummaryRow, has_chains: bool) -> str | None:
    if not row.effort or not row.effort.mcs:
        return None
    sweeps = _with_a_power(f"{Decimal(row.effort.mcs):.1e}")
    return rf"$({sweeps}) \times {row.effort.replicas}" + rf" \times {row.effort.chains}" * has_chains + "$"
