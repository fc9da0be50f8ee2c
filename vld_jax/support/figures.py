"""What all plots share."""

import io
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from vld_jax.support.outputs import write_bytes
from vld_jax.support.overwriting import DRAWING_TEXT, REFUSE, OverwriteRule

_PDF_MARK = b"%\xacvld\xba"
VECTOR_SUFFIXES = (".pdf", ".svg")
VECTOR_MARKS = (_PDF_MARK, b"<dc:title>vld</dc:title>")


def panels(
    rows: int, columns: int, width: float = 3.2, height: float = 2.6
) -> tuple[Figure, np.ndarray]:
    """A figure and its rows × columns axes, each of the given size in inches."""
    figure = Figure((columns * width, rows * height + 0.6), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def literal(text: str) -> str:
    """A user's name as a label: Matplotlib reads dollar signs as mathematics."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


def png_bytes(figure: Figure) -> bytes:
    return _drawn(figure, "png", DRAWING_TEXT)


def svg_bytes(figure: Figure) -> bytes:
    with matplotlib.rc_context({"svg.hashsalt": "vld"}):  # The same plot gives the same bytes.
        return _drawn(figure, "svg", {"Creator": "vld", "Date": None})


def pdf_bytes(figure: Figure) -> bytes:
    """Our mark takes the place of the comment in the second line, so that no offset moves."""
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # Publishers refuse fonts of type 3.
        first, comment, rest = _drawn(figure, "pdf", {"CreationDate": None}).split(b"\n", 2)
    return b"\n".join([first, _PDF_MARK.ljust(len(comment)), rest])


def _drawn(figure: Figure, kind: str, metadata: dict[str, Any]) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=kind, dpi=100, metadata=metadata)
    return file.getvalue()


def save_figure(figure: Figure, path: Path, rule: OverwriteRule = REFUSE) -> None:
    """In the format that its suffix names."""
    draw = {".png": png_bytes, ".svg": svg_bytes, ".pdf": pdf_bytes}[path.suffix]
    write_bytes(path, draw(figure), rule)
