"""Turns a matplotlib figure into the bytes of a file."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from videocodec.errors import OutputError
from videocodec.media.outputs import FileName

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def plot_type(name: FileName) -> str:
    suffix = Path(name).suffix.lower() or ".png"
    if suffix not in PLOT_SUFFIXES:
        raise OutputError(f"cannot write {name}: a plot ends in {', '.join(PLOT_SUFFIXES)}")
    return suffix[1:]


def titled_figure(title: str, width: float, height: float) -> "Figure":
    """The title may hold a file's name, which is drawn as it is."""
    from matplotlib.figure import Figure

    figure = Figure((width, height), dpi=110, layout="constrained")
    printable = "".join(letter if letter.isprintable() else "?" for letter in title)
    figure.suptitle(printable, parse_math=False)
    return figure


def figure_file(figure: "Figure", name: FileName) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=plot_type(name))
    return file.getvalue()
