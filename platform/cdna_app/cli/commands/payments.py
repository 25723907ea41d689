"""The `cdna settle` and `cdna claim` commands, which close billing periods and pay users."""

from typing import TYPE_CHECKING

from cdna.errors import InputError
from cdna_app.cli import terminal
from cdna_app.cli.commands.options import AsJson, Keystore
from cdna_app.cli.commands.targets import known_user, takes_source

if TYPE_CHECKING:
    from cdna_app.audit.source import AuditSource


@takes_source()
def settle(source: "AuditSource", keystore: Keystore = None, as_json: AsJson = False) -> None:
    """Close a billing period: post every balance, with a deposit that covers them."""
    from cdna_ledger.chain.operator_key import given_key
    from cdna_ledger.settlement import payments

    with source.operator(given_key(keystore)) as operator:
        settled = payments.settle(operator)
    if as_json:
        terminal.print_json(settled._asdict())
        return
    status = "closed" if settled.tx else "was closed already, and nothing is recorded since"
    terminal.print_facts(
        [
            ("Period", f"{settled.period} {status}"),
            ("Owed", f"{terminal.in_credits(settled.owed_to_users_micro)} to users"),
            ("Owing", f"{terminal.in_credits(settled.owed_by_users_micro)} by users"),
            ("Deposit", f"{settled.deposit_wei:,} wei"),
            ("Root", settled.root),
        ]
    )


@takes_source("USER")
def claim(
    source: "AuditSource", user: str, keystore: Keystore = None, as_json: AsJson = False
) -> None:
    """Pay a user what it is owed as of the last closed period.

    Any key that can pay for gas may send the claim.
    """
    from cdna_ledger.chain.operator_key import given_key
    from cdna_ledger.index.queries import address_of
    from cdna_ledger.settlement import payments

    with source.index() as db:
        user = known_user(db, user)
        address = address_of(db, user)
    with source.operator(given_key(keystore)) as sender:
        claimed = payments.claim(sender, address)
    if claimed is None:
        raise InputError("no period is closed yet, so nothing can be claimed. Run cdna settle.")
    if as_json:
        terminal.print_json({"user": user, **claimed._asdict()})
        return
    paid = f"{terminal.in_credits(claimed.paid_micro)} ({claimed.paid_wei:,} wei) to {address}"
    terminal.print_facts(
        [
            ("Balance", terminal.in_credits(claimed.balance_micro)),
            ("Paid", paid if claimed.tx else "nothing: no more is owed"),
        ]
    )
