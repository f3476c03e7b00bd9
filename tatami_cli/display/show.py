"""The one function that prints a result, as a table for people, as CSV or as JSON. A new format would be added here."""

from tatami_cli.display import counts, exact, forms, maps, scaling, status, summary, thermo, transition
from tatami_cli.display.correlations import sections_of_correlations
from tatami_cli.display.streams import emit, print_warnings, tell
from tatami_cli.results.correlations import Correlations
from tatami_cli.results.counts import Counts, EstimatedCounts
from tatami_cli.results.exact import ExactCounts
from tatami_cli.results.local import LocalMeans
from tatami_cli.results.scaling import Scaling
from tatami_cli.results.status import Statuses
from tatami_cli.results.summary import Summary
from tatami_cli.results.thermo import Scan
from tatami_cli.results.transition import PlaneTransitions, Transition
from tatami_cli.results.walls import WallScaling
from tatami_cli.results.warnings import ResultWarning

Printable = (
    Counts
    | Scan
    | LocalMeans
    | Transition
    | PlaneTransitions
    | Scaling
    | Statuses
    | Summary
    | WallScaling
    | Correlations
)


def show(result: Printable, form: str, is_drawn: bool = False) -> None:
    """Print a result to standard output as "table", "csv" or "json", and its warnings to standard error.

    If the result `is_drawn` in a file as well, the text for people leaves out the long parts that the file shows.
    """
    if form == "json":
        forms.emit_json(result.document())
    elif form == "csv":
        forms.emit_csv(result.table())
        if isinstance(result, EstimatedCounts) and result.left_out:  # CSV has no place to say which levels it lacks.
            tell(counts.left_out_text(result))
    elif form == "latex" and isinstance(result, Summary):
        emit(summary.latex(result))
    else:
        _print_for_people(result, is_drawn)
    print_warnings(warning.message for warning in _warnings(result, form))


def _print_for_people(result: Printable, is_drawn: bool) -> None:
    match result:
        case Scan() if is_drawn and thermo.is_long(result):
            emit(thermo.peaks_text(result))
            tell("The figure is written; leave out --plot for the tables, or add --format csv.")
            return
        case Scan():
            sections = thermo.sections(result)
        case ExactCounts() if not result.is_plain:
            sections = exact.sections(result)
        case Counts():
            sections = counts.sections(result)
        case LocalMeans():
            sections = maps.sections(result, with_picture=not is_drawn)
        case Correlations():
            sections = sections_of_correlations(result)
        case Transition():
            sections = transition.sections_of_tori(result)
        case PlaneTransitions():
            sections = transition.sections_of_the_plane(result)
        case Scaling():
            sections = scaling.sections(result)
        case WallScaling():
            sections = scaling.sections_of_walls(result)
        case Summary():
            sections = summary.sections(result)
        case Statuses():
            sections = status.sections(result)
    emit("\n".join(filter(None, sections)))


def _warnings(result: Printable, form: str) -> list[ResultWarning]:
    """Return the warnings of a result that are to be printed beside its output in the format `form`.

    These are usually all of them. But the output of `tatami status` already lists their short codes, so it gets
    the full messages only if it is a table about a single run's file.
    """
    if isinstance(result, Statuses):
        return list(result[0].warnings) if result.is_of_one_file and form == "table" else []
    return result.named_warnings() if isinstance(result, Scan) else list(result.warnings)
