"""The README's examples run, and the manual's tables list what the code has."""

import re
import shlex
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import msgspec
import pandas as pd
import pytest

from cdna import Reason, load_snapshot
from cdna.model.events import Refusal
from cdna.settings import Settings, default_settings
from cdna.traces.trace import Skip
from cdna_streams.kafka.config import Config
from tests.support.command import cdna

PROJECT = Path(__file__).parents[1]
PAGES = sorted([*PROJECT.glob("*.md"), *PROJECT.glob("docs/*.md")])


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (PROJECT / page).read_text(), re.DOTALL)


def section(page, heading):
    return (PROJECT / page).read_text().split(f"# {heading}\n")[1].split("\n## ")[0]


def codes(text):
    """The first two cells of each row of a table whose first cell is code."""
    return dict(re.findall(r"^\| `(\w+)` \| (.*?) ?\|", text, re.MULTILINE))


def run_commands(page):
    """Run the page's block of commands that begins by generating a trace."""
    (example,) = (block for block in blocks(page, "sh") if "cdna generate" in block)
    return [cdna(*shlex.split(line, comments=True)[1:]) for line in example.splitlines()]


def run_script(text):
    """Run `text` as a user's script, which has no guard for `__main__`."""
    Path("script.py").write_text(text)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_readmes_examples_show_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, inspected, replayed, verified, rounds, trades, trust = run_commands("README.md")
    summary = msgspec.json.decode(Path("run/summary.json").read_bytes())
    assert f"{summary['rows_used']:,}" in inspected.out
    assert summary["chain"]["head"] in replayed.out
    assert summary["chain"]["head"] in verified.out
    assert verified.out.startswith("Verified")
    assert rounds.out.startswith("Verified")
    assert Path("run/report.html").is_file()

    user, reports = re.search(r"User +(\w+)\n.* from (\d+) reports", trust.out).groups()
    _, *rows = trades.out.splitlines()
    assert len(rows) >= int(reports) >= 10
    assert all(user in row.split() for row in rows)

    assert re.search(r"volume_gb +price\n0 ", run_script(blocks("README.md", "python")[0]))
    assert Path("offload.pdf").read_bytes().startswith(b"%PDF")
    means = pd.read_csv("offload.csv")
    assert means["channels"].tolist() == [1, 3, 5]
    assert (means["mean"].diff().dropna() > 0).all()


@pytest.mark.slow
def test_the_tutorial_goes_from_a_trace_to_a_figure_in_15_lines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_commands("docs/tutorial.md")
    study, one_run = blocks("docs/tutorial.md", "python")
    assert len(study.splitlines()) <= 15
    with_fewer_seeds = study.replace("seeds=10", "seeds=4")
    assert "difference" in run_script(with_fewer_seeds + one_run)

    assert Path("offload.pdf").read_bytes().startswith(b"%PDF")
    assert pd.read_csv("study/results.csv")["digest"].nunique() == 12 * 4
    means = pd.read_csv("offload.csv")
    assert (means.groupby(["trust.model", "scheme"])["mean"].diff().dropna() > 0).all()
    paired = pd.read_csv("study/figures/offload_share-by-scheme-paired.csv")
    assert (paired["high"] - paired["low"]).max() < (means["high"] - means["low"]).min()


def test_the_reference_names_all_that_is_public():
    named = re.findall(r"`(\w+)", (PROJECT / "docs/python.md").read_text())
    library = import_module("cdna")
    assert [name for name in library.__all__ if name not in named] == []
    assert all(hasattr(library, name) for name in library.__all__)


@pytest.mark.parametrize(
    ("page", "heading", "enum"),
    [
        ("docs/model.md", "Why a buyer goes unmatched", Reason),
        ("docs/traces.md", "Skipped rows", Skip),
        ("docs/streams.md", "Rejections", Refusal),
    ],
)
def test_a_table_of_reasons_lists_them_all_in_order(page, heading, enum):
    assert list(codes(section(page, heading))) == list(enum)


@pytest.mark.parametrize("table", ["Settings", "market", "trust", "devices", "cheats"])
def test_every_setting_is_listed_with_its_default(table):
    defaults = tomllib.loads(Settings().to_toml())
    due = {k: v for k, v in defaults.get(table, defaults).items() if not isinstance(v, dict)}
    listed = codes(section("docs/settings.md", table))
    assert list(listed) == list(due)
    shown = tomllib.loads("\n".join(f"{name} = {cell.strip('`')}" for name, cell in listed.items()))
    assert shown == {
        k: pytest.approx(v, abs=1e-4) if isinstance(v, float) else v for k, v in due.items()
    }


def test_every_default_of_version_1_that_differs_is_listed():
    old, new = (tomllib.loads(default_settings(version).to_toml()) for version in (1, 2))
    due = {
        f"{table}.{name}": value
        for table in old
        if isinstance(old[table], dict)
        for name, value in old[table].items()
        if value != new[table][name]
    }
    text = section("docs/settings.md", "Versions")
    rows = re.findall(r"^\| (`.*`) \| `(.*)` \|", text, re.MULTILINE)
    shown = {
        name: tomllib.loads(f"value = {cell}")["value"]
        for names, cell in rows
        for name in re.findall(r"[\w.]+", names)
    }
    assert shown == due


def test_every_field_of_the_configuration_is_listed():
    assert tuple(codes(section("docs/operations.md", "Configuration"))) == Config.__struct_fields__


def test_the_example_snapshot_loads():
    document = msgspec.json.decode(blocks("docs/formats.md", "json")[0])
    assert load_snapshot(document).channels == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_modules_and_source_files_that_a_page_names_exist(page):
    text = page.read_text()
    for module in re.findall(r"`(cdna\w*(?:\.[a-z_]+){2,})`", text):
        import_module(module)
    files = re.findall(r"\b((?:platform|contracts|streams|tests|benchmarks)/[a-z_/]+\.py)", text)
    assert [file for file in files if not (PROJECT / file).exists()] == []


def test_the_architecture_lists_the_layers_that_are_enforced():
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())
    contracts = [c for c in project["tool"]["importlinter"]["contracts"] if "containers" in c]
    assert len(contracts) == 4
    for contract in contracts:
        table = section("docs/architecture.md", f"`{contract['containers'][0]}`").split("\n#")[0]
        layers = [layer for layer in reversed(contract["layers"]) if layer != "__main__"]
        due = [(str(n), name) for n, layer in enumerate(layers, 1) for name in layer.split(" | ")]
        assert re.findall(r"^\| (\d+) \| `(\w+)`", table, re.MULTILINE) == due
