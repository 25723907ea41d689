"""The `cdna settle` and `cdna claim` commands, which close billing periods and pay users."""

from typing import TYPE_CHECKING

from cdna.errors import FaultError, InputError
from cdna_app.audit.names import known_user
from cdna_app.cli import terminal
from cdna_app.cli.commands.options import AsJson, Keystore
from cdna_app.cli.commands.targets import takes_source

if TYPE_CHECKING:
    from cdna_app.audit.source import AuditSource


@takes_source()
def settle(source: "AuditSource", keystore: Keystore = None, as_json: AsJson = False) -> None:
    """Close a billing period: post what users can claim, with a deposit that covers it."""
    from cdna_ledger.chain.operator_key import given_key
    from cdna_ledger.settlement import payments

    with source.operator(given_key(keystore)) as operator:
        settled = payments.settle(operator, at_least=source.end() or 0)
    if as_json:
        terminal.print_json(settled._asdict())
        return
    status = "closed" if settled.tx else "was closed already, and nothing is recorded since"
    overpaid = f"{terminal.in_credits(settled.overpaid_micro)} of what users owe was paid to them"
    terminal.print_facts(
        [
            ("Period", f"{settled.period} {status}"),
            ("Owed", f"{terminal.in_credits(settled.owed_to_users_micro)} to users"),
            ("Owing", f"{terminal.in_credits(settled.owed_by_users_micro)} by users"),
            *([("Overpaid", overpaid)] if settled.overpaid_micro else []),
            ("Claimed", f"{terminal.in_credits(settled.claimed_micro)} so far"),
            ("Deposit", f"{settled.deposit_wei:,} wei"),
            ("Held", f"{terminal.in_credits(settled.held_micro)} in the contract"),
            ("Root", settled.root),
            *_false_facts(settled.false_periods),
        ]
    )


@takes_source("USER")
def claim(
    source: "AuditSource", user: str, keystore: Keystore = None, as_json: AsJson = False
) -> None:
    """Pay a user all that the closed periods still owe it.

    Any key that can pay for gas may send the claim.
    """
    from cdna_ledger.chain.operator_key import given_key
    from cdna_ledger.settlement import payments

    user, address = _identify(source, user)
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
            *_false_facts(claimed.false_periods),
        ]
    )


def _identify(source: "AuditSource", user: str) -> tuple[str, str]:
    """Return the id and the address of `user`, even if a fault on the chain spoils the index."""
    from cdna.identity.keys import as_address
    from cdna_ledger.index.queries import address_of

    try:
        with source.index() as db:
            user = known_user(db, user)
            return user, address_of(db, user)
    except FaultError:
        addresses = {name: address for address, name in (source.names() or {}).items()}
        return user, addresses.get(user) or as_address(user, "USER")


def _false_facts(periods: tuple[int, ...]) -> list[tuple[str, str]]:
    listed = ", ".join(map(str, periods))
    return [("False", f"period {listed}. Run cdna audit verify.")] if periods else []
