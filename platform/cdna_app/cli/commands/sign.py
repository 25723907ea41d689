"""The commands `cdna sign` and `cdna post-report`, which act for a user of a live market."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdna.errors import InputError
from cdna_app.cli.commands.options import ConfigFile
from cdna_app.cli.commands.worker import Contract, Data, Ledger

if TYPE_CHECKING:
    from cdna.identity.keys import Key

UserKeystore = Annotated[
    Path | None, typer.Option(metavar="FILE", help="[default: the user's development key]")
]


def sign(keystore: UserKeystore = None, config: ConfigFile = None) -> None:
    """Sign messages for a live market. Reads one JSON object a line from standard input."""
    from cdna_streams.clients.unsigned import DraftSigner
    from cdna_streams.kafka.config import load_config

    key = _key_in(keystore)
    signer = DraftSigner(load_config(config, needs_kafka=False).domain(), key)
    for line, source in _lines():
        for message in signer.signed(line, source):
            print(message.decode(), flush=True)


def post_report(
    keystore: UserKeystore = None,
    config: ConfigFile = None,
    ledger: Ledger = None,
    contract: Contract = None,
    data: Data = None,
) -> None:
    """Post reports straight to the contract, without Kafka. Reads the same lines as cdna sign.

    Prints the hash of each transaction. The user's key pays for the gas.
    """
    from cdna_streams.clients import posting
    from cdna_streams.clients.signer import development_key_of
    from cdna_streams.clients.unsigned import drafted_reports
    from cdna_streams.kafka.config import load_config

    given = load_config(config, needs_kafka=False, ledger=ledger, contract=contract, data=data)
    key, domain = _key_in(keystore), given.domain()
    for line, source in _lines():
        for market, match, report in drafted_reports(line, source):
            author = key or development_key_of(report.user, domain)
            print(posting.post_report(given, market, match, report, author), flush=True)


def _key_in(keystore: Path | None) -> "Key | None":
    if not keystore:
        return None
    from cdna.identity.keys import Key
    from cdna_ledger.chain.operator_key import password

    return Key.load(keystore, password(f"Password of {keystore}: "))


def _lines() -> Iterator[tuple[str, str]]:
    """Yield each line of standard input that is not blank, with its name for errors."""
    try:
        for number, line in enumerate(sys.stdin, 1):
            line.encode()  # Under some locales, bytes that are not UTF-8 arrive as surrogates.
            if line.strip():
                yield line, f"line {number}"
    except UnicodeError:
        raise InputError("standard input is not UTF-8 text. Convert it, as with iconv.") from None
