"""How to reach Kafka and run a worker. `docs/operations.md` explains each field."""

import os
import re
import ssl
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from cdna.documents.durations import seconds, with_seconds
from cdna.documents.reading import read_toml
from cdna.documents.validation import Strict, validated
from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.identity.keys import as_address
from cdna.identity.signing import EMBEDDED, Domain
from cdna_ledger.chain.location import LedgerLocation

Seconds = Annotated[float, Meta(gt=0, le=86_400)]
_SERVER = re.compile(r"(\[[0-9a-fA-F:]+\]|[\w.-]+):(\d{1,5})")


class Config(Strict, frozen=True):
    """The configuration that workers, clients and replays share."""

    kafka: str = ""
    prefix: Annotated[str, Meta(pattern=r"^[A-Za-z0-9_-]{1,100}$")] = "cdna"
    partitions: Annotated[int, Meta(ge=1, le=10_000)] = 8
    tls: bool = False
    tls_ca_file: str = ""
    tls_cert_file: str = ""
    tls_key_file: str = ""
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    sasl_username: str = ""
    sasl_password: str = ""
    patience_s: Seconds = 30.0
    session_timeout_s: Annotated[float, Meta(ge=1, le=300)] = 10.0
    checkpoint_s: Seconds = 5.0
    flush_s: Seconds = 2.0
    stall_s: Seconds = 30.0
    rounds_ahead: Annotated[int, Meta(ge=2, le=10_000)] = 16
    data: str = "cdna-data"
    listen: str = "127.0.0.1:0"
    ledger: str = "embedded"
    contract: str = ""
    chain_id: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    confirmations: Annotated[int, Meta(ge=0, le=10_000)] = 0
    gateways: str = ""
    replayers: str = ""

    def __repr__(self) -> str:
        return f"<Config for {self.kafka}>"  # Never show the password or a node's URL.

    @property
    def has_node(self) -> bool:
        """Whether `ledger` names a node, and not the embedded chain."""
        return LedgerLocation(self.ledger).kind != "embedded"

    def embedded_chain(self, run: str) -> LedgerLocation:
        """Return where the workers keep the embedded chain of `run`."""
        return LedgerLocation(file=Path(self.data, run, "chain.sqlite"))

    def domain(self) -> Domain:
        """Return the chain id and contract of the live markets' ledger.

        If the ledger is on a node and `chain_id` is not set, this asks the node for it.
        """
        if not (self.contract or self.has_node):
            return EMBEDDED
        if not self.contract or not (self.has_node or self.chain_id):
            raise InputError("live markets on a node need `ledger=URL` and `contract=ADDRESS`.")
        contract = as_address(self.contract, "the contract")
        if self.chain_id:
            return Domain(self.chain_id, contract)
        with LedgerLocation(self.ledger, contract).read() as ledger:
            return ledger.domain

    def gateway_addresses(self) -> list[str]:
        """Return the addresses that `gateways` lists, after checking that each is well formed."""
        return _addresses(self.gateways, "a gateway")

    def replayer_addresses(self) -> list[str]:
        """Return the addresses that may begin a replay. An empty list means that anyone may."""
        return _addresses(self.replayers, "a replayer")

    def ssl_context(self) -> ssl.SSLContext | None:
        """Return the TLS context for connections to Kafka, or None if TLS is off."""
        if not (self.tls or self.tls_ca_file or self.tls_cert_file):
            return None
        try:
            context = ssl.create_default_context(cafile=self.tls_ca_file or None)
            if self.tls_cert_file:
                context.load_cert_chain(self.tls_cert_file, self.tls_key_file or None)
        except OSError as error:
            raise InputError(
                f"tls_ca_file, tls_cert_file or tls_key_file cannot be used: {error.strerror}."
            ) from None
        return context


def _addresses(listed: str, what: str) -> list[str]:
    return [as_address(each.strip(), what) for each in listed.split(",") if each]


def load_config(
    path: str | os.PathLike[str] | None = None, *, needs_kafka: bool = True, **options: Any
) -> Config:
    """Read and check the configuration.

    Later sources override earlier ones: the defaults, the TOML file at `path` or `$CDNA_CONFIG`,
    the `CDNA_<FIELD>` variables, and the `options` that are not None. With `needs_kafka`, a broker
    must be given, and its address and `listen` must be well formed.
    """
    path = path or os.environ.get("CDNA_CONFIG")
    table = with_seconds(read_toml(Path(path)), str(path)) if path else {}
    fields = msgspec.to_builtins(validated(table, Config, str(path)))
    for field in msgspec.structs.fields(Config):
        variable = f"CDNA_{field.name.upper()}"
        if text := os.environ.get(variable):
            try:
                value = seconds(variable, text) if field.name.endswith("_s") else text
                fields[field.name] = msgspec.convert(value, field.type, strict=False)
            except msgspec.ValidationError as error:
                raise InputError(f"{variable} is {quoted(text)}: {error}.") from None
    given = {name: value for name, value in options.items() if value is not None}
    config = validated(fields | given, Config, "the options")
    if not needs_kafka:
        return config
    if not config.kafka:
        raise InputError("no broker is given. Pass `kafka=HOST:PORT`, or set CDNA_KAFKA.")
    for server in (*config.kafka.split(","), config.listen):
        host_and_port(server)
    return config


def host_and_port(server: str) -> tuple[str, int]:
    """Split `HOST:PORT` into its two parts. An IPv6 host loses its square brackets."""
    found = _SERVER.fullmatch(server)
    if not found or int(found[2]) > 65_535:
        raise InputError(f"{quoted(server)} is not HOST:PORT, such as 127.0.0.1:9092.")
    return found[1].strip("[]"), int(found[2])
