"""The figures' style, their frames, and their way into the page and into files."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ptagp.analysis.report.page import Picture
from ptagp.sampling.files import explained, replacing

# Okabe and Ito's colours, which most colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6A3D9A", "#8C6D31")
BLUE, ORANGE = COLOURS[:2]
DARK, GREY = "#222222", "#8a8f98"
WIDTH = 9.6  # inches

_CSS_DPI, _PAGE_DPI, _PRINT_DPI = 100, 130, 300
_STYLE = {
    "text.parse_math": False,  # so that a name with `$` in it stays text
    "text.hinting": "no_hinting",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0.02,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the report's style, whatever the user's own settings are."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def frame(
    rows: int,
    widths: Sequence[float],
    *,
    height: float,
    width: float = WIDTH,
    gaps: tuple[float, float] = (0.75, 0.5),
) -> tuple[Figure, Any]:
    """Return a figure and its (rows, columns) axes, each `height` inches high and `gaps` inches apart.

    The margins are fixed, because fitting them to the labels would take longer than all the rest.
    """
    left, right, top, bottom = 0.75, 0.15, 0.28, 0.48
    total = top + bottom + rows * height + (rows - 1) * gaps[1]
    mean_width = (width - left - right - gaps[0] * (len(widths) - 1)) / len(widths)
    figure = Figure(figsize=(width, total))
    margins = {
        "left": left / width,
        "right": 1 - right / width,
        "bottom": bottom / total,
        "top": 1 - top / total,
    }
    spaces = {"wspace": gaps[0] / mean_width, "hspace": gaps[1] / height}
    axes = figure.subplots(
        rows, len(widths), squeeze=False, width_ratios=widths, gridspec_kw=margins | spaces
    )
    for each in axes.flat:
        each.locator_params(nbins=5)
    return figure, axes


class Frames:
    """Frames that are drawn on again for each pulsar, since making axes costs more than filling them."""

    def __init__(self) -> None:
        self._made: dict[object, tuple[Figure, Any]] = {}

    def blank(
        self, rows: int, widths: tuple[float, ...], *, height: float, gaps: tuple[float, float]
    ) -> tuple[Figure, Any]:
        """Like `frame`. It wipes the last figure of this shape, whose labels and limits must be set anew."""
        if (key := (rows, widths, height, gaps)) not in self._made:
            self._made[key] = frame(rows, widths, height=height, gaps=gaps)
        figure, axes = self._made[key]
        for each in axes.flat:
            for artist in [*each.lines, *each.collections, *each.patches, *each.texts, each.get_legend()]:
                if artist is not None:
                    artist.remove()
            each.relim()
            each.set_autoscale_on(True)
            # Labels in fixed places need no measuring, and line up from row to row.
            width = each.get_position().width * WIDTH
            each.xaxis.set_label_coords(0.5, -0.24 / height)
            each.yaxis.set_label_coords(-0.47 / width, 0.5)
        return figure, axes


def legend(axes: Axes, entries: Sequence[tuple[Artist, str]], **options: Any) -> None:
    """Add a legend. Labels are set afterwards, since matplotlib may drop one that starts with `_`."""
    box = axes.legend([artist for artist, _ in entries], ["label"] * len(entries), **options)
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set_text(shortened(label))


def legend_above(axes: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """Add a legend in one row beside the title, where it can hide no data."""
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1)}
    legend(
        axes,
        entries,
        ncols=len(entries),
        borderaxespad=0,
        borderpad=0.2,
        handlelength=1.2,
        columnspacing=1,
        **place,
    )


def shortened(name: str, most: int = 40) -> str:
    """Return a name that fits in a figure."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


class Gallery:
    """Turns figures into pictures, and saves each in `folder` in each of the `formats`."""

    def __init__(self, folder: Path, formats: Sequence[str]) -> None:
        self._folder, self._formats = folder, formats
        self._taken: set[str] = set()

    def add(self, figure: Figure, name: str, caption: str) -> Picture:
        stem = self._file_name(name)
        for extension in self._formats:
            with explained(f"write to {self._folder}"):
                self._folder.mkdir(parents=True, exist_ok=True)
                with replacing(self._folder / f"{stem}.{extension}") as file:
                    figure.savefig(file, format=extension, dpi=_PRINT_DPI)
        figure.set_dpi(_PAGE_DPI)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        # A palette makes the page a third of the size.
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        png = io.BytesIO()
        _with_palette(image).save(png, "png")
        width, height = (round(_CSS_DPI * inches) for inches in figure.get_size_inches())
        return Picture(stem, caption, png.getvalue(), (width, height))

    def _file_name(self, name: str) -> str:
        """Return a name that is safe on any file system, and unlike the others in any letter case."""
        stem = unique = re.sub(r"[^A-Za-z0-9+_-]", "_", name)[:100]
        copy = 1
        while unique.lower() in self._taken:
            unique = f"{stem}-{(copy := copy + 1)}"
        self._taken.add(unique.lower())
        return unique


def _with_palette(image: Image.Image) -> Image.Image:
    reduced = image.quantize(256, method=Image.Quantize.FASTOCTREE)
    palette = np.reshape(reduced.getpalette() or [], (-1, 3))
    palette[palette.min(axis=1) >= 250] = 255  # the background would be a shade off the page's white
    reduced.putpalette(palette.ravel().tolist())
    return reduced
