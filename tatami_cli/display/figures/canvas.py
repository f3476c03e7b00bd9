"""Our kind of `Figure`. Importing this file loads matplotlib."""

import io
import unicodedata
from typing import Any

from matplotlib import rc_context
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.text import Text

_NOTEBOOK_DOTS_PER_INCH = 150


class JournalFigure(Figure):
    """A figure that embeds its fonts as journals ask, whoever saves it. A notebook shows it even without pyplot."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Embed the fonts as TrueType. matplotlib reads that setting only now, and its default is Type 3.

        East Asian letters stay Type 3, since their usual fonts are not TrueType and would be blank in some viewers.
        A `PdfPages` writes its fonts later, by the user's setting, so its text must follow that too.
        """
        letters = "".join(text.get_text() for text in self.findobj(Text))
        kind = 3 if any(unicodedata.east_asian_width(letter) in "WFH" for letter in letters) else 42
        with rc_context({} if isinstance(fname, PdfPages) else {"pdf.fonttype": kind, "ps.fonttype": kind}):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=_NOTEBOOK_DOTS_PER_INCH)
        return image.getvalue()
