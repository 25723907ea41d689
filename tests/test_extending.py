"""The examples of `docs/extending.md` run."""

import json
import re
import shlex
from pathlib import Path

import pytest

from cdna_app.experiments.trust_bench import table
from tests.support.command import cdna
from tests.support.markets import pair

PAGE = (Path(__file__).parents[1] / "docs/extending.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(autouse=True)
def _examples(package):
    """Write each example that begins with a file's name, and install the page's entry points."""
    for block in blocks("(?:python|toml)"):
        if block.startswith("# "):
            Path(block.split()[1]).write_text(block)
    package.declare(blocks("toml")[0].replace("project.entry-points.", "").replace('"', ""))


def test_the_scheme_gives_the_same_result_by_each_way_to_name_it(package):
    Path("market.json").write_text(json.dumps(pair()))
    installed, by_module = (
        cdna("clear", "market.json", "--scheme", name, "--json").json
        for name in ("trusting", "my_schemes:trusting")
    )
    package.forget()
    exec(blocks("python")[1], names := {})
    assert installed == names["result"].to_dict() == by_module | {"scheme": "trusting"}
    assert len(installed["matches"]) == 1


@pytest.mark.slow
def test_the_commands_run(package, small_trace):
    Path("town.csv").symlink_to(small_trace)
    Path("ratings.csv").write_text("source,target,rating,time\na,b,-4,1000000000\nc,b,9,1000000100")
    outputs = []
    for line in blocks("sh")[0].splitlines():
        outputs.append(cdna(*shlex.split(line)[1:]).out)
        package.forget()
    assert outputs[1].startswith("Verified")
    assert outputs[2].split()[-1].endswith(",0.3")


@pytest.mark.slow
def test_the_trust_model_is_benched_in_worker_processes(monkeypatch):
    monkeypatch.setattr(table, "thread_count", lambda: 2)
    monkeypatch.setattr(table, "_FEWEST_FOR_PROCESSES", 1)
    found = table.bench([0], ["worst", "none"], ["unreliable"], [0.3])
    worst, none = (found["unreliable", 0.3, model]["volume"] for model in ("worst", "none"))
    assert worst != none
