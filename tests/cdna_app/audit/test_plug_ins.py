"""What an auditor can do with a chain or a run folder that names plug-ins."""

import json
from pathlib import Path

import pytest
from msgspec.structs import replace

from cdna.model.records import Score, Trade
from cdna.plugins import MissingPluginError
from cdna.settings import Settings, TrustSettings
from cdna.simulation.plug_ins import load_plug_ins
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.recording.restore import restore
from tests.support.command import cdna, refusal
from tests.support.ledgers import record, true_history
from tests.support.plug_ins import MODEL, SCHEME


def write_chain(package, model=MODEL, scheme=SCHEME, kind=None, **forged):
    """Record a market with plug-ins, change one record of `kind`, and forget the plug-ins."""
    settings = Settings(scheme=scheme, trust=TrustSettings(model=model))
    load_plug_ins(settings)
    history = true_history(settings=settings)
    if kind:
        records = history[-1].records
        at = next(at for at, each in enumerate(records) if isinstance(each, kind))
        records[at] = replace(records[at], **forged)
    with operate_embedded(Path("chain.sqlite")) as operator:
        record(operator, history)
    package.forget()


@pytest.mark.parametrize("model", [MODEL, "wary"])
def test_an_audit_imports_nothing_and_says_what_it_could_not_check(package, model):
    write_chain(package, model)
    verdict, text = cdna("audit", "verify", ".", "--json").json, cdna("audit", "verify", ".").out
    (unchecked,) = verdict["unchecked"]
    assert (verdict["ok"], verdict["trades"], package.imported) == (True, 6, False)
    assert f"pass --plugin {model} to" in unchecked
    assert unchecked in text
    assert "Verified" not in text

    assert cdna("audit", "verify", ".", "--plugin", model).out.startswith("Verified")
    assert cdna("audit", "verify", ".", "--plugin", model, "--json").json["unchecked"] == []


def test_an_audit_needs_no_plug_in_scheme(package):
    write_chain(package, model="paper")
    verdict = cdna("audit", "verify", ".", "--json").json
    assert (verdict["unchecked"], package.imported) == ([], False)
    assert SCHEME in verdict["notes"][0]


@pytest.mark.parametrize(
    ("kind", "forged", "fault"),
    [
        (Score, {"reliability": 1}, "has reliability 0.0001, but the reports give"),
        (Score, {"user": 77}, "follows from no report"),
        (Trade, {"seller_net_micro": 10**6}, "has money that sums to"),
        (Trade, {"trust_in_buyer": 5000}, "at or under the threshold"),
        (Trade, {"subsidy": 9999}, "has subsidy outside the charter's range"),
    ],
)
def test_a_forged_record_is_found_without_the_plug_in(package, kind, forged, fault):
    write_chain(package, kind=kind, **forged)
    assert fault in cdna("audit", "verify", ".", status=1).out


def test_a_forged_standing_is_found_only_with_the_plug_in(package):
    write_chain(package, kind=Score, standing=1)
    assert cdna("audit", "verify", ".").out.startswith("Partial")
    assert "the reports give" in cdna("audit", "verify", ".", "--plugin", MODEL, status=1).out


def test_a_plug_in_that_fails_is_no_fault_of_the_chain(package):
    write_chain(package)
    module = package.folder / "marked.py"
    module.write_text(module.read_text().replace("self.good = {}", "self.good = 1 / 0  # Broken."))
    assert "failed in __init__" in refusal("audit", "verify", ".", "--plugin", MODEL)


def test_only_a_market_that_is_continued_needs_its_plug_ins(package):
    write_chain(package)
    with operate_embedded(Path("chain.sqlite")) as operator:
        assert restore(operator.ledger, 1, ["other"], Settings()).engines == {}
        with pytest.raises(MissingPluginError, match='the market "m" goes on with the plug-ins'):
            restore(operator.ledger, 1, ["m"], Settings())
    assert not package.imported


@pytest.mark.slow
def test_no_command_imports_what_a_run_folder_names(package, small_trace):
    Path("own.toml").write_text(f'scheme = "first"\n[trust]\nmodel = "{MODEL}"')
    cdna("replay", small_trace, "--out", "run", "--settings", "own.toml")
    assert cdna("audit", "verify", "run", "--plugin", MODEL).out.startswith("Verified")
    package.forget()

    Path("run/index.sqlite").unlink()
    trade = cdna("audit", "trades", "run", "--json").json[0]
    Path("receipt.json").write_text(cdna("audit", "receipt", "run", trade["id"]).out)
    for command in (
        ("audit", "verify", "run"),
        ("audit", "check-receipt", "run", "receipt.json"),
        ("audit", "trust", "run", trade["seller"]),
        ("audit", "statement", "run", trade["seller"]),
        ("audit", "why", "run", trade["buyer"], "--at", trade["time"]),
        ("audit", "round", "run", trade["round"]),
        ("audit", "suspects", "run"),
        ("settle", "run"),
        ("claim", "run", trade["seller"]),
        ("report", "run"),
    ):
        cdna(*command)
    assert "scheme" in refusal("replay", small_trace, "--out", "run", "--resume")
    assert json.loads(Path("run/summary.json").read_text())["trades"] > 0
    assert not package.imported
