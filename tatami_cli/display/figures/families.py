"""This module tells the curves of several results apart: by their order, their colours and their labels."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from tatami_cli.display.figures.style import COLOURS, Look, look, named, plain
from tatami_cli.model.region import Region
from tatami_cli.results.counts import Counts
from tatami_cli.results.named import Result

_Curve = TypeVar("_Curve")

# Ordered curves take the colours of viridis from this place to its dark end, since its yellow is faint on white.
_LIGHTEST = 0.8
# Beside other families, a family's colour goes from this share of white to this share of black. Both were set by eye.
_MOST_WHITE, _MOST_BLACK = 0.5, 0.5
_BLACK = "#000000"
# A long path is cut to its last so many characters, since the files of one job differ at the end. Two then fit a line.
_NAME_CHARACTERS = 20


def ordered_looks(count: int) -> list[Look]:
    """Return the colour, the dashes and the marker of each of `count` curves that form a sequence.

    The colours go from light to dark, so the order also shows in grey.
    """
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    places = np.linspace(0, _LIGHTEST, count)[::-1]
    return [look(index)._replace(color=to_hex(colormaps["viridis"](place))) for index, place in enumerate(places)]


def _shades(colour: str, count: int) -> list[str]:
    """Return so many shades of a colour, from light to dark."""
    from matplotlib.colors import to_hex, to_rgb

    own, shares = np.array(to_rgb(colour)), np.linspace(_MOST_WHITE, -_MOST_BLACK, count) if count > 1 else [0.0]
    return [to_hex(tuple(own + share * (1 - own if share > 0 else own))) for share in shares]


def by_family(curves: Sequence[_Curve], region_of: Callable[[_Curve], Region]) -> list[tuple[_Curve, Look]]:
    """Sort curves by the family and the size of their regions, and pair each with a colour, dashes and marker.

    A family is what `tatami scaling` fits together: regions with one label, or else of one shape and boundary.
    Colours darken with the size. The infinite plane comes last and is black, as the limit of them all.
    `region_of` returns the region of a curve.
    """
    families: dict[str, list[_Curve]] = {}
    for curve in curves:
        if not region_of(curve).is_plane:
            families.setdefault(region_of(curve).family, []).append(curve)
    finite = [curve for own in families.values() for curve in sorted(own, key=lambda each: region_of(each).cells)]
    hues = [colour for colour in COLOURS if colour != _BLACK]
    if len({region_of(curve).cells for curve in finite}) == 1:
        colours = [hues[index % len(hues)] for index in range(len(finite))]
    elif len(families) == 1:
        colours = [each.color for each in ordered_looks(len(finite))]
    else:
        sizes = enumerate(map(len, families.values()))
        colours = [shade for index, size in sizes for shade in _shades(hues[index % len(hues)], size)]
    planes = [curve for curve in curves if region_of(curve).is_plane]
    coloured = enumerate(zip(finite + planes, colours + [_BLACK] * len(planes), strict=True))
    return [(curve, look(index)._replace(color=colour)) for index, (curve, colour) in coloured]


def named_at(region: Region, dimer_beta: float, even_zero: bool = False) -> str:
    """Return the name of a region, and after it the J_d unless that is 0."""
    if not (dimer_beta or even_zero):
        return named(region)
    if (region.label or "").isascii():
        return f"{named(region)}, $J_d={as_formula(dimer_beta)}$"
    # A formula would set the whole line in one font, which may lack the letters of this label.
    return f"{named(region)}, J_d\u00a0=\u00a0{dimer_beta:g}"


def as_formula(coupling: float) -> str:
    return f"{coupling:g}".replace("inf", r"\infty")


def pooling(counts: Counts) -> str:
    """Return a suffix for a label, such as ", 3 runs pooled", or an empty text unless several runs were pooled."""
    return f", {counts.pooled_runs}\u00a0runs\u00a0pooled" if counts.pooled_runs > 1 else ""


def file_of(result: Result | None) -> str:
    """Return the name of the files that a result was read from, shortened and escaped for a figure's label.

    It is empty for counts that came from no file.
    """
    if result is None or result.source == repr(result.counts):
        return ""
    return plain(result.source if len(result.source) <= _NAME_CHARACTERS else f"...{result.source[-_NAME_CHARACTERS:]}")


def unlike(labels: Sequence[str], results: Sequence[Result | None]) -> list[str]:
    """Make the labels of results differ. Those that are alike gain the names of their files, or else a number."""

    def with_details(texts: Sequence[str], details: Sequence[str]) -> list[str]:
        uses = Counter(texts)
        return [f"{text} ({own})" if uses[text] > 1 and own else text for text, own in zip(texts, details, strict=True)]

    return with_details(with_details(labels, list(map(file_of, results))), [str(n + 1) for n in range(len(labels))])
