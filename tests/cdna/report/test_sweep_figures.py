"""Figures of a sweep, and the files that they are saved in."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from cdna.errors import InputError
from cdna.report.sweep_figures import plot
from tests.cdna.report.sweep_tables import fail, sweep_table

TABLE = sweep_table({"market.range_m": [300, 100, 200], "trust.model": ["paper", "hardened"]})
HOSTILE = ["$x^$", "<script>", "=1+1", "日本\x07"]


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_figure_draws_the_means_and_intervals_that_are_saved_beside_it(tmp_path):
    (axes,) = plot(TABLE, out=tmp_path / "fig.svg").axes
    data = pd.read_csv(tmp_path / "fig.csv").sort_values("market.range_m")
    paper = data[data["trust.model"] == "paper"]
    line, bars = axes.lines[:2]
    assert list(line.get_xdata()) == [100, 200, 300]
    assert line.get_ydata() == pytest.approx(100 * paper["mean"].to_numpy())
    ends = bars.get_ydata().reshape(3, 3)[:, :2]
    assert ends == pytest.approx(100 * paper[["low", "high"]].to_numpy())
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("market.range_m (m)", "Demand offloaded (%)")
    assert legend(axes) == ["paper", "hardened"]


@pytest.mark.parametrize(
    ("values", "ticks"), [(["b", "a"], ["b", "a"]), ([True, False], ["true", "false"])]
)
def test_categories_keep_their_order_and_no_line_joins_them(values, ticks):
    (axes,) = plot(sweep_table({"key": values})).axes
    assert [each.get_text() for each in axes.get_xticklabels()] == ticks
    assert axes.lines[0].get_linestyle() == "None"


def test_more_series_than_colours_are_spread_over_panels_of_one_scale():
    panels = plot(sweep_table({"scheme": ["a", "b"], "channels": range(1, 9)}, seeds=2)).axes
    assert [legend(axes) for axes in panels] == [list("123456"), list("78")]
    assert panels[0].get_ylim() == panels[1].get_ylim()


def test_the_axis_reaches_a_value_whose_runs_all_failed():
    (axes,) = plot(fail(sweep_table({"channels": range(1, 31)}, seeds=1), [28, 29])).axes
    assert axes.get_xlim()[1] >= 30
    assert np.isnan(axes.lines[0].get_ydata()[-1])


@pytest.mark.parametrize(
    "vary",
    [
        {"channels": [1, 2], "scheme": [f"my_package.schemes:scheme_{n}" for n in range(6)]},
        {"scheme": [f"my_package.schemes:a_scheme_with_a_long_name_{n}" for n in range(9)]},
    ],
)
def test_long_names_stay_inside_the_figure(vary):
    figure = plot(sweep_table(vary, seeds=2))
    drawn, page = figure.get_tightbbox(), figure.bbox_inches
    assert page.contains(*drawn.min)
    assert page.contains(*drawn.max)


@pytest.mark.filterwarnings("error")
def test_a_users_text_is_neither_markup_nor_a_formula(tmp_path):
    plot(sweep_table({"scheme": HOSTILE}), out=tmp_path / "fig.svg")
    texts = set(ElementTree.parse(tmp_path / "fig.svg").getroot().itertext())
    assert {*HOSTILE[:3], "日本\\x07"} <= texts
    assert "\n'=1+1," in (tmp_path / "fig.csv").read_text()


@pytest.mark.parametrize(
    ("name", "mark"), [("f.svg", b"<svg"), ("f.PNG", b"\x89PNG"), ("f.pdf", b"/CIDFontType2")]
)
def test_a_saved_figure_has_the_same_bytes_every_time(name, mark, tmp_path, monkeypatch):
    contents = set()
    for now in ("0", "86400"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", now)
        plot(TABLE, out=str(tmp_path / name))
        contents.add((tmp_path / name).read_bytes())
    (content,) = contents
    assert mark in content


def test_a_figure_shows_itself_in_a_notebook():
    assert plot(TABLE)._repr_png_().startswith(b"\x89PNG")


def test_a_figures_data_never_replaces_the_results(tmp_path):
    TABLE.to_csv(tmp_path / "results.csv", index=False)
    with pytest.raises(InputError, match="would be replaced"):
        plot(TABLE, out=tmp_path / "results.pdf")
    assert len(pd.read_csv(tmp_path / "results.csv")) == len(TABLE)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"x": "trust"}, 'Did you mean "trust.model"'),
        (TABLE, {"measure": "bid"}, 'Did you mean "bids"'),
        (TABLE, {"out": "fig.doc"}, r"\.pdf, \.svg, \.png"),
        (sweep_table({}), {}, "varies no setting"),
    ],
)
def test_a_figure_that_cannot_be_made_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        plot(table, **options)
