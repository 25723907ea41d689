"""What `cdna report` says about the differences between runs."""

import subprocess
import sys

import pytest

from tests.support.command import cdna


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for name, x, options in [("a", 90, []), ("b", 90, ["--round", 60]), ("c", 80, [])]:
        trace = folder / f"{name}.csv"
        trace.write_text(f"user,start,end,x,y,role\ns,0,300,0,0,seller\nb,0,300,{x},0,buyer\n")
        cdna("replay", trace, "--out", folder / name, "--ledger", "none", *options)
    return folder


def test_differing_settings_go_to_standard_error_and_the_path_to_standard_output(runs, tmp_path):
    out, err = cdna("report", runs / "a", runs / "b", "--out", tmp_path / "p.html")
    assert out == f"{tmp_path / 'p.html'}\n"
    assert err == "The runs replay the same trace. These settings differ:\n  round_s: 300 | 60\n"


def test_differing_traces_are_named_on_the_page_and_on_standard_error(runs, tmp_path):
    _, err = cdna("report", runs / "a", runs / "c", "--out", tmp_path / "p.html")
    assert err == "The runs replay different traces with the same settings.\n"
    assert err.strip() in (tmp_path / "p.html").read_text()


def test_json_gives_each_runs_value_of_all_that_differs(runs, tmp_path):
    folders = [runs / name for name in "abc"]
    found = cdna("report", *folders, "--out", tmp_path / "p.html", "--json").json["differences"]
    a, b, c = found.pop("trace")
    assert a == b != c
    assert found == {"round_s": [300, 60, 300]}


def test_one_run_has_no_differences(runs):
    assert cdna("report", runs / "a").err == f"Replaced {runs / 'a/report.html'}.\n"
    assert cdna("report", runs / "a", "--json").json["differences"] == {}


@pytest.mark.slow
def test_a_runs_report_loads_neither_pandas_nor_matplotlib():
    code = "import sys, cdna.report.page; print({'pandas', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
