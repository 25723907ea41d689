"""Charts of means with their confidence intervals, as an image and as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from cdna.documents.atomic import write_bytes, write_text
from cdna.numeric.arrays import Floats
from cdna.report.estimates import estimate
from cdna.report.images import image

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#7f7f7f", "#e69f00")
"""Colours that stay distinct to colour-blind readers, after Okabe and Ito."""
_MARKERS = "osD^vP"
MOST_SERIES = len(_COLOURS)
"""How many series one panel can tell apart."""
MOST_MARKERS = 16
"""How many points a series can have before marks on each of them would crowd it."""


class Panel(NamedTuple):
    """One set of axes in a chart, with a line and a confidence band for each series."""

    title: str
    x_label: str
    y_label: str
    x: Sequence[float]
    series: Mapping[str, ArrayLike]
    """Each series' values by its name, with a row for each run and a column for each x."""
    log_y: bool = False
    """Whether the y axis is logarithmic. If it is, the means are geometric."""

    def bands(self) -> Iterator[tuple[str, Floats]]:
        """Yield each series' name and its band: a row of mean, low and high for each x."""
        for name, runs in self.series.items():
            columns = np.atleast_2d(np.log(runs) if self.log_y else runs).T
            band = np.array([(each.mean, each.low, each.high) for each in map(estimate, columns)])
            yield name, np.exp(band) if self.log_y else band


class Chart(NamedTuple):
    """A figure of one or more panels, laid out in at most `columns` columns."""

    name: str
    title: str
    panels: Sequence[Panel]
    columns: int = 2

    def save(self, folder: Path, also: Iterable[str] = ()) -> bytes:
        """Write the image to NAME.png and its data to NAME.csv in `folder`. Return the image.

        `also` names more formats in which to write the image: "svg", "pdf" or both.
        """
        figure = self._figure()
        images = {form: image(figure, form, dpi=110) for form in ("png", *also)}
        for form, content in images.items():
            write_bytes(folder / f"{self.name}.{form}", content)
        write_text(folder / f"{self.name}.csv", self._csv())
        return images["png"]

    def _figure(self) -> Figure:
        columns = min(len(self.panels), self.columns)
        rows = -(-len(self.panels) // columns)
        figure = Figure(figsize=(max(5.2 * columns, 6.5), 4.2 * rows + 0.4), layout="constrained")
        figure.suptitle(self.title, fontweight="bold")
        for number, panel in enumerate(self.panels, 1):
            _draw(figure.add_subplot(rows, columns, number), panel)
        return figure

    def _csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["panel", "series", "x_label", "x", "y_label", "mean", "low", "high"])
        for panel in self.panels:
            for name, points in panel.bands():
                for x, point in zip(panel.x, points, strict=True):
                    figures = (f"{each:.6g}" for each in point)
                    writer.writerow(
                        [panel.title, name, panel.x_label, f"{x:.6g}", panel.y_label, *figures]
                    )
        return text.getvalue()


def draw_series(axes: Axes, number: int, x: ArrayLike, band: Floats, bars: bool = False) -> Line2D:
    """Draw a `band` of mean, low and high as the panel's series `number`, and return its line.

    The intervals are shaded, or are drawn as error bars if `bars` is true.
    """
    colour, marker = _COLOURS[number], _MARKERS[number]
    mean, low, high = band.T
    marked = bars or len(band) <= MOST_MARKERS
    (line,) = axes.plot(x, mean, color=colour, marker=marker if marked else None, markersize=4)
    if bars:
        # One line with gaps holds all the bars. It is far cheaper to draw than `errorbar`.
        ends = np.column_stack([low, high, np.full(len(band), np.nan)]).ravel()
        axes.plot(np.repeat(x, 3), ends, color=colour, linewidth=1, marker="_", markersize=5)
    else:
        axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
    return line


def style_axes(axes: Axes) -> None:
    """Give the axes the look that all charts share: an open frame and a faint grid."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)


def _draw(axes: Axes, panel: Panel) -> None:
    for number, (name, band) in enumerate(panel.bands()):
        draw_series(axes, number, panel.x, band).set_label(name)
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    axes.set_yscale("log" if panel.log_y else "linear")
    style_axes(axes)
    short = max(map(len, panel.series)) < 14
    axes.legend(
        frameon=False,
        fontsize=9,
        ncols=3 if short else 2,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.17),
    )
