"""Turning a Matplotlib figure into an image file's bytes, which are the same every time."""

import io
import warnings

from matplotlib import rc_context
from matplotlib.figure import Figure

_METADATA: dict[str, dict[str, None]] = {
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
    "png": {},
}
FORMATS = tuple(_METADATA)


def image(figure: Figure, form: str, dpi: int = 300) -> bytes:
    """Return the figure in one of `FORMATS`. `dpi` is the resolution of a PNG.

    A PDF embeds TrueType fonts, which publishers ask for. An SVG keeps its text as text.
    """
    content = io.BytesIO()
    with (
        rc_context({"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "cdna"}),
        warnings.catch_warnings(),
    ):
        if form == "svg":  # Its viewer draws the text, with any font that has the glyphs.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(content, format=form, dpi=dpi, metadata=_METADATA[form])
    return content.getvalue()


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return image(self, "png", dpi=130)
