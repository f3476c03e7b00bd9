"""This module defines the class of our figures. Importing it loads matplotlib."""

import io
import unicodedata
from typing import Any

from matplotlib import rc_context
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.text import Text

from tatami_cli.display.figures.style import DOTS_PER_INCH


class JournalFigure(Figure):
    """This figure embeds its fonts as journals ask, whoever saves it. A notebook shows it even without pyplot."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save the figure with TrueType fonts, in place of matplotlib's default, Type 3.

        East Asian letters stay Type 3, since their usual fonts are not TrueType and would be blank in some viewers.
        A `PdfPages` writes its fonts later, by the user's own setting, so that setting is left alone for it.
        """
        letters = "".join(text.get_text() for text in self.findobj(Text))
        kind = 3 if any(unicodedata.east_asian_width(letter) in "WFH" for letter in letters) else 42
        with rc_context({} if isinstance(fname, PdfPages) else {"pdf.fonttype": kind, "ps.fonttype": kind}):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """Return the image that a notebook shows, at half the resolution of print."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=DOTS_PER_INCH // 2)
        return image.getvalue()
