import pytest
import trustme
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)

from cdna import InputError, ServiceError
from cdna_app.dev.processes import free_port
from cdna_streams import Bid, Client, Match, Offer
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import load_config
from tests.support.cluster import Cluster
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
        ({}, "Pass `kafka="),
        ({"CDNA_KAFKA": "nowhere"}, "is not HOST:PORT"),
        ({"CDNA_PARTITIONS": "many"}, 'CDNA_PARTITIONS is "many"'),
    ],
)
def test_a_bad_configuration_is_named(monkeypatch, variables, message):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=message):
        load_config()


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
