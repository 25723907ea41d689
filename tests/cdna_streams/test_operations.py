import json
import os
import signal
from pathlib import Path

import pytest
import trustme
import yaml
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)

from cdna import InputError, ServiceError
from cdna.processes import free_port, listens
from cdna_app import replay
from cdna_streams import Bid, Client, Match, Offer
from cdna_streams.broker import Broker
from cdna_streams.config import Config, load_config
from cdna_streams.dev_broker import DevBroker
from tests.support.cluster import Cluster
from tests.support.command import cdna, start
from tests.support.services import dev_broker


def test_options_override_the_environment_which_overrides_the_file(tmp_path, monkeypatch):
    path = tmp_path / "config.toml"
    path.write_text('kafka = "file:1"\nprefix = "file"\npartitions = 3\nsasl_password = "secret"')
    monkeypatch.setenv("CDNA_KAFKA", "environment:1")
    monkeypatch.setenv("CDNA_PARTITIONS", "5")
    config = load_config(path, kafka="option:1")
    assert (config.kafka, config.partitions, config.prefix) == ("option:1", 5, "file")
    assert "secret" not in repr(config)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({}, "Pass --kafka"),
        ({"CDNA_KAFKA": "nowhere"}, "is not HOST:PORT"),
        ({"CDNA_PARTITIONS": "many"}, 'CDNA_PARTITIONS is "many"'),
    ],
)
def test_a_bad_configuration_is_named(monkeypatch, variables, message):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=message):
        load_config()


def test_without_java_the_development_broker_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ServiceError, match=r"needs Java 17.*--kafka HOST:PORT"):
        DevBroker(tmp_path)


def test_a_broker_that_is_not_there_is_status_3(small_trace, tmp_path, monkeypatch):
    monkeypatch.setenv("CDNA_PATIENCE_S", "0.5")
    options = ("--out", tmp_path, "--kafka", f"127.0.0.1:{free_port()}")
    assert "cannot be reached" in cdna("replay", small_trace, *options, status=3).err


def test_a_replay_names_the_workers_that_are_missing(kafka, small_trace, tmp_path):
    with Cluster(kafka, tmp_path, patience_s=3) as cluster:
        options = ("--out", tmp_path / "run", *cluster.replay_options)
        assert "cdna worker intake" in cdna("replay", small_trace, *options, status=3).err


def test_speed_paces_the_rounds(tmp_path, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(replay.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(replay.time, "sleep", lambda seconds: clock.append(clock.pop() + seconds))
    (tmp_path / "t.csv").write_text("user,start,end,x,y\na,0,3600,0,0\n")
    cdna("replay", tmp_path / "t.csv", "--out", tmp_path / "run", "--speed", 60, "--ledger", "none")
    assert clock == [60]


@pytest.mark.slow
def test_dev_kafka_makes_the_topics_and_stops_cleanly(kafka, tmp_path):
    with start("dev", "kafka", "--port", 0, env=os.environ | {"TMPDIR": str(tmp_path)}) as process:
        address = process.stdout.readline().strip()
        broker = Broker(Config(kafka=address, partitions=1))
        broker.close()
        process.send_signal(signal.SIGTERM)
    assert (broker.partitions, process.returncode) == (8, 0)
    assert not listens(int(address.removeprefix("127.0.0.1:")))
    assert list(tmp_path.iterdir()) == []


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


@pytest.mark.slow
def test_workers_and_clients_trade_over_tls_with_sasl(tmp_path):
    authority, ports = trustme.CA(), [free_port() for _ in range(3)]
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    identity = authority.issue_cert("127.0.0.1")
    key = load_pem_private_key(identity.private_key_pem.bytes(), None)
    pkcs8 = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    (tmp_path / "broker.pem").write_bytes(pkcs8 + identity.cert_chain_pems[0].bytes())
    names = ("CLIENTS", "CONTROLLER", "SAFE")
    login = 'org.apache.kafka.common.security.plain.PlainLoginModule required user_op="word";'
    properties = {
        "listeners": ",".join(f"{n}://127.0.0.1:{p}" for n, p in zip(names, ports, strict=True)),
        "listener.security.protocol.map": "CLIENTS:PLAINTEXT,CONTROLLER:PLAINTEXT,SAFE:SASL_SSL",
        "controller.quorum.voters": f"1@127.0.0.1:{ports[1]}",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.safe.plain.sasl.jaas.config": login,
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": tmp_path / "broker.pem",
    }
    child = dev_broker(tmp_path, port=ports[0], properties=properties).start()
    access = {
        "tls_ca_file": str(tmp_path / "ca.pem"),
        "sasl_username": "op",
        "sasl_password": "word",
    }
    try:
        with Cluster(f"127.0.0.1:{ports[2]}", tmp_path, "--round", 1, **access) as cluster:
            cluster.start("intake")
            cluster.start("market")
            with Client(config=cluster.file) as client:
                client.send(Offer("kiosk", 90, 0), Bid("ana", 0, 0))
                assert isinstance(next(client.follow(timeout_s=90)), Match)
            with pytest.raises(ServiceError):
                Broker(load_config(cluster.file, sasl_password="wrong", patience_s=1))
    finally:
        child.kill()


def test_the_compose_file_runs_real_commands_and_publishes_on_loopback_only():
    docker = Path(__file__).parents[2] / "docker"
    services = yaml.safe_load((docker / "compose.yaml").read_text())["services"]
    assert {"kafka", "chain", "intake", "market", "recorder"} <= set(services)
    for service in services.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        if "build" in service:
            cdna(*service["command"], "--help")
            known = {f"CDNA_{field.upper()}" for field in Config.__struct_fields__}
            assert set(service.get("environment", ())) <= known
    assert "\nUSER cdna\n" in (docker / "Dockerfile").read_text()
