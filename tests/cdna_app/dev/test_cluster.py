from pathlib import Path

import pytest

from cdna import InputError, register_scheme
from cdna.settings import Settings
from cdna_app.dev.cluster import dev_cluster
from cdna_app.replays.ledger_setup import LedgerChoice
from cdna_ledger.chain.location import LedgerLocation
from tests.support.command import cdna
from tests.support.plug_ins import MODEL, SCHEME


def test_private_workers_refuse_a_plug_in_that_is_only_registered(package):
    register_scheme("mine", lambda links: [])
    with pytest.raises(InputError, match='the scheme "mine" exists only in this process'):
        dev_cluster(LedgerChoice(LedgerLocation("embedded")), print, Settings(scheme="mine"))


@pytest.mark.slow
def test_private_workers_get_the_replays_plug_ins(package, kafka, small_trace):
    Path("own.toml").write_text(f'scheme = "{SCHEME}"\n[trust]\nmodel = "{MODEL}"')
    replay = ("replay", small_trace, "--settings", "own.toml", "--json", "--out")
    assert cdna(*replay, "a", "--kafka", "dev").json["digest"] == cdna(*replay, "b").json["digest"]
