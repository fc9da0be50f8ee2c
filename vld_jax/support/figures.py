"""What all plots share."""

import io
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from vld_jax.support.outputs import write_bytes
from vld_jax.support.overwriting import DRAWING_TEXT, REFUSE, OverwriteRule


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
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format="png", dpi=100, metadata=DRAWING_TEXT)
    return file.getvalue()


def save_figure(figure: Figure, path: Path, rule: OverwriteRule = REFUSE) -> None:
    write_bytes(path, png_bytes(figure), rule)
