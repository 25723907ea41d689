"""Closing a billing period, and paying a user."""

from typing import NamedTuple

from eth_utils.address import to_checksum_address

from cdna.identity.keccak import to_hex
from cdna_ledger.chain.contract import Ledger, Settlement
from cdna_ledger.chain.operator import Operator
from cdna_ledger.history.faults import Faults
from cdna_ledger.history.reader import HistoryReader
from cdna_ledger.settlement.accounts import Accounts
from cdna_ledger.settlement.balances import WEI_PER_MICRO, Balances


class Settled(NamedTuple):
    """The result of `settle`: the billing period, its totals, and the deposit that was sent."""

    period: int
    batches: int
    root: str
    owed_to_users_micro: int
    owed_by_users_micro: int
    deposit_wei: int
    tx: str | None
    """The transaction's hash, or None if nothing was recorded since the last period was closed.

    In that case the other fields describe that last period.
    """


class Claimed(NamedTuple):
    """The result of `claim`: a user's settled balance, and how much of it this claim paid."""

    address: str
    balance_micro: int
    paid_micro: int
    paid_wei: int
    tx: str | None
    """The transaction's hash, or None if nothing was owed."""


def settle(operator: Operator) -> Settled:
    """Close a billing period by posting the Merkle root of all balances.

    The operator also tops up the contract, until its deposits cover the highest balance that each
    user has had.
    """
    operator.check_is_operator()
    ledger, tx, deposit_wei = operator.ledger, None, 0
    settlements, batches = ledger.settlements(), ledger.tip().batches
    balances = _balances(ledger, settlements, batches)
    root, liability_micro = balances.close_period()
    period = len(settlements)
    if settlements and settlements[-1].batches == batches:
        period -= 1
    else:
        deposit_wei = max(liability_micro * WEI_PER_MICRO - ledger.call("deposited"), 0)
        posting = operator.transaction(
            "settle", period, batches, root, liability_micro, wei=deposit_wei
        )
        tx = to_hex(posting.send_until_mined()["transactionHash"])
    owed_to, owed_by = (+balances.micro).total(), (-balances.micro).total()
    return Settled(period, batches, to_hex(root), owed_to, owed_by, deposit_wei, tx)


def claim(sender: Operator, address: str) -> Claimed | None:
    """Have the contract pay `address` its latest settled balance, less what it has been paid.

    `sender` can be anyone, and pays only for the gas. The result is None if no billing period has
    been closed yet.
    """
    ledger = sender.ledger
    if not (settlements := ledger.settlements()):
        return None
    balances = _balances(ledger, settlements, settlements[-1].batches)
    balance_micro, tx = balances.micro[address], None
    due_micro = max(balance_micro - ledger.claimed_micro(address), 0)
    if due_micro:
        arguments = (to_checksum_address(address), balance_micro, balances.proof(address))
        tx = to_hex(sender.transaction("claim", *arguments).send_until_mined()["transactionHash"])
    return Claimed(address, balance_micro, due_micro, due_micro * WEI_PER_MICRO, tx)


def _balances(ledger: Ledger, settlements: list[Settlement], batches: int) -> Balances:
    """Recompute the balances from the first `batches` batches, and raise on any fault."""
    faults = Faults()
    accounts = Accounts(settlements, faults)
    for recorded in HistoryReader(ledger, faults, batches).rounds():
        accounts.add(recorded)
    accounts.check_settlements(batches)
    faults.raise_if_any("the balances cannot be relied on")
    return accounts.balances
