"""Drawing a sweep's cases against one varied setting, in panels and series."""

import math
from collections.abc import Iterable, Mapping, Sequence
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from cdna.numeric.arrays import Floats
from cdna.report.charts import MOST_MARKERS, MOST_SERIES, draw_series, style_axes
from cdna.report.estimates import Interval
from cdna.report.images import NotebookFigure
from cdna.report.labels import measure_named, setting_label, value_text
from cdna.report.sweep_results import Case, SweepResults

_PANEL_WIDTH_IN, _PANEL_HEIGHT_IN = 4.2, 2.4
_MOST_COLUMNS = 3
_FONT_PT = 9
_CHARACTER_IN, _LINE_IN = 0.08, 0.16
"""The room for a character and for a line. Margins are worked out from these, since a layout engine
would draw each figure twice."""
_PANEL_CHARACTERS = int(_PANEL_WIDTH_IN / _CHARACTER_IN)
_LABEL_CHARACTERS = 30
_TICK_STEPS = (1, 2, 5, 10)
_LOG_RATIO = 100
"""The x axis is logarithmic if its largest value is at least this multiple of its smallest."""


class Layout:
    """How a sweep's cases are laid out against the setting `x`, in panels and series."""

    def __init__(self, results: SweepResults, x: str) -> None:
        self._results, self._x, self._at = results, x, results.position(x)
        values = results.values[x]
        self._numeric = all(type(each) in (int, float) and math.isfinite(each) for each in values)
        self._ticks = [] if self._numeric else [_literal(value_text(each)) for each in values]
        self._slanted = _longest(self._ticks) * len(self._ticks) > _PANEL_CHARACTERS
        others = [key for key in results.varied if key != x]
        few = math.prod(len(results.values[key]) for key in others) <= MOST_SERIES
        self._panel_keys, self._series_keys = ([], others) if few else (others[:-1], others[-1:])
        self.panels = self._group_cases()
        """For each panel its title, and its series' cases by the series' number in the legend."""

    def _group_cases(self) -> list[tuple[str, dict[int, list[Case]]]]:
        results = self._results
        numbers: dict[tuple[str, ...], int] = {}
        panels: dict[tuple[str, int], dict[int, list[Case]]] = {}
        for case in results.cases:
            name = tuple(results.texts(case, self._series_keys))
            number = numbers.setdefault(name, len(numbers))
            fixed = zip(self._panel_keys, results.texts(case, self._panel_keys), strict=True)
            title = _literal(", ".join(map(" = ".join, fixed)), _PANEL_CHARACTERS)
            panel = panels.setdefault((title, number // MOST_SERIES), {})
            panel.setdefault(number, []).append(case)
        return [(title, series) for (title, _), series in panels.items()]

    def draw(self, measure: str) -> Figure:
        """Return the figure of this measure. Its panels share the scale of the y axis."""
        means, named = self._results.means(measure), measure_named(measure)
        figure, all_axes = self._empty_figure()
        for axes, (title, series) in zip(all_axes, self.panels, strict=True):
            lines = [
                self._draw_series(axes, number, len(series), cases, means, named.scale)
                for number, cases in series.items()
            ]
            style_axes(axes)
            self._mark_x_axis(axes)
            axes.set_title(title, fontsize=_FONT_PT + 1, y=1)
            axes.set_xlabel(_literal(setting_label(self._x), _PANEL_CHARACTERS))
            axes.set_ylabel(_literal(named.label, _PANEL_CHARACTERS))
            axes.yaxis.set_major_locator(MaxNLocator(6, steps=_TICK_STEPS))
            axes.tick_params(labelsize=_FONT_PT)
            axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 6))
            if self._series_keys:
                self._add_legend(axes, lines, self._names(series))
        return figure

    def _empty_figure(self) -> tuple[Figure, list[Axes]]:
        """Return a figure with axes for each panel, and with room for the text around them."""
        columns = 2 if len(self.panels) == 4 else min(len(self.panels), _MOST_COLUMNS)
        rows = math.ceil(len(self.panels) / columns)
        width = max(_PANEL_WIDTH_IN, len(self._ticks) * _tallest(self._ticks) * 1.5 * _LINE_IN)
        left = max(0.9, self._ticks_height_in if self._slanted else 0)
        above = 0.2 + _LINE_IN * _tallest(title for title, _ in self.panels)
        below = self._x_axis_height_in + self._legend_height_in
        cell_width, cell_height = left + width + 0.25, above + _PANEL_HEIGHT_IN + below
        figure = NotebookFigure(figsize=(columns * cell_width, rows * cell_height))
        all_axes: list[Axes] = []
        for number in range(len(self.panels)):
            row, column = divmod(number, columns)
            box = (
                (column + left / cell_width) / columns,
                (rows - 1 - row + below / cell_height) / rows,
                width / cell_width / columns,
                _PANEL_HEIGHT_IN / cell_height / rows,
            )
            all_axes.append(figure.add_axes(box, sharey=all_axes[0] if all_axes else None))
        return figure, all_axes

    @property
    def _ticks_height_in(self) -> float:
        height = _LINE_IN * max(1, _tallest(self._ticks))
        return (height + _CHARACTER_IN * _longest(self._ticks)) * 0.75 if self._slanted else height

    @property
    def _x_axis_height_in(self) -> float:
        return self._ticks_height_in + 0.36

    @property
    def _legend_height_in(self) -> float:
        if not self._series_keys:
            return 0
        legends = [self._names(series) for _, series in self.panels]
        rows = (math.ceil(len(each) / _legend_columns(each)) * _tallest(each) for each in legends)
        return 0.1 + 1.25 * _LINE_IN * (max(rows) + _tallest([self._legend_title]))

    @property
    def _legend_title(self) -> str:
        return _literal(", ".join(map(setting_label, self._series_keys)), _PANEL_CHARACTERS)

    def _names(self, series: Mapping[int, Sequence[Case]]) -> list[str]:
        texts = (self._results.texts(cases[0], self._series_keys) for cases in series.values())
        return [_literal(", ".join(each)) for each in texts]

    def _draw_series(
        self,
        axes: Axes,
        number: int,
        count: int,
        cases: Sequence[Case],
        means: Mapping[Case, Interval],
        scale: int,
    ) -> Line2D:
        """Draw one of a panel's `count` series: a line over numbers, or points over categories."""
        number %= MOST_SERIES
        places = [case[self._at] for case in cases]
        if self._numeric:
            x: Floats = np.array(self._results.values[self._x], float)[places]
        else:  # A category's points stand side by side, so that none hides another.
            x = np.array(places, float) + (number - (count - 1) / 2) * min(0.15, 0.7 / count)
        order = np.argsort(x)
        band = scale * np.array([means[case][:3] for case in cases])[order]
        bars = not self._numeric or len(cases) <= MOST_MARKERS
        line = draw_series(axes, number, x[order], band, bars)
        line.set_linestyle("-" if self._numeric else "none")
        return line

    def _mark_x_axis(self, axes: Axes) -> None:
        values = self._results.values[self._x]
        if not self._numeric:
            axes.set_xticks(range(len(values)), self._ticks)
            axes.set_xlim(-0.5, len(values) - 0.5)
            axes.xaxis.grid(False)
            for label in axes.get_xticklabels() if self._slanted else ():
                label.set(rotation=45, horizontalalignment="right", rotation_mode="anchor")
            return
        # The axis spans every value, even one whose runs all failed.
        axes.update_datalim([(value, 0) for value in values], updatey=False)
        if min(values) > 0 and max(values) >= _LOG_RATIO * min(values):
            axes.set_xscale("log")
            axes.minorticks_off()
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        elif _fit_as_ticks(values):
            axes.set_xticks(values, list(map(value_text, values)))
        else:
            whole = all(value == int(value) for value in values)
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=whole, steps=_TICK_STEPS))

    def _add_legend(self, axes: Axes, lines: Sequence[Line2D], names: Sequence[str]) -> None:
        axes.legend(
            lines,
            names,
            title=self._legend_title,
            frameon=False,
            fontsize=_FONT_PT,
            title_fontsize=_FONT_PT,
            ncols=_legend_columns(names),
            columnspacing=1.2,
            handletextpad=0.4,
            borderaxespad=0,
            loc="upper center",
            bbox_to_anchor=(0.5, -self._x_axis_height_in / _PANEL_HEIGHT_IN),
        )


def _fit_as_ticks(values: Sequence[float]) -> bool:
    """Return whether the values are far enough apart for each to have its own label."""
    room = (_longest(map(value_text, values)) + 2) / _PANEL_CHARACTERS
    return bool(np.all(np.diff(sorted(values)) >= room * (max(values) - min(values))))


def _legend_columns(names: Sequence[str]) -> int:
    marker_characters = 6
    return max(1, min(len(names), _PANEL_CHARACTERS // (_longest(names) + marker_characters)))


def _literal(text: str, width: int = _LABEL_CHARACTERS) -> str:
    """Wrap the text, and keep Matplotlib from reading a part of it as a formula."""
    return fill(text, width).replace("$", r"\$")


def _longest(texts: Iterable[str]) -> int:
    return max((len(line) for text in texts for line in text.splitlines()), default=0)


def _tallest(texts: Iterable[str]) -> int:
    return max((len(text.splitlines()) for text in texts), default=0)
