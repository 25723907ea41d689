import json
import os

import pytest

from cdna_app.dev.processes import free_port
from tests.support.cluster import Cluster
from tests.support.command import cdna, start


def test_a_broker_that_is_not_there_is_status_3(small_trace, tmp_path, monkeypatch):
    monkeypatch.setenv("CDNA_PATIENCE_S", "0.5")
    options = ("--out", tmp_path, "--kafka", f"127.0.0.1:{free_port()}")
    assert "cannot be reached" in cdna("replay", small_trace, *options, status=3).err


@pytest.mark.slow
def test_a_replay_names_the_workers_that_are_missing(kafka, small_trace, tmp_path):
    with Cluster(kafka, tmp_path, patience_s=3) as cluster:
        options = ("--out", tmp_path / "run", *cluster.replay_options)
        assert "cdna worker intake" in cdna("replay", small_trace, *options, status=3).err


@pytest.mark.slow
def test_a_private_cluster_replays_a_real_trace_and_leaves_nothing(kafka, shared, tmp_path):
    trace, scratch = shared / "data/shanghai-sessions.xlsx", tmp_path / "scratch"
    scratch.mkdir()
    options = ("--out", tmp_path / "run", "--kafka", "dev", "--json")
    with start("replay", trace, *options, env=os.environ | {"TMPDIR": str(scratch)}) as process:
        out, err = process.communicate()
    assert process.returncode == 0, err
    due = cdna("replay", trace, "--out", tmp_path / "embedded", "--json").json["digest"]
    verdict = cdna("audit", "verify", tmp_path / "run", "--json").json
    assert json.loads(out)["digest"] == verdict["digest"] == due
    assert list(scratch.iterdir()) == []
