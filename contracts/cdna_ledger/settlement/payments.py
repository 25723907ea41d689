"""Closing a billing period, and paying a user."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from itertools import count
from typing import NamedTuple, TypeVar

from eth_utils.address import to_checksum_address

from cdna.errors import FaultError
from cdna.identity.keccak import to_hex
from cdna_ledger.chain.contract import Ledger, Settlements
from cdna_ledger.chain.operator import Operator
from cdna_ledger.chain.refusals import RevertedError
from cdna_ledger.chain.retries import NotYetError
from cdna_ledger.history.faults import Faults
from cdna_ledger.history.reader import HistoryReader
from cdna_ledger.settlement.accounts import Accounts
from cdna_ledger.settlement.balances import WEI_PER_MICRO, Payout

_TRIES = 4
_Result = TypeVar("_Result")


class Settled(NamedTuple):
    """The result of `settle`: the billing period, its totals, and the deposit that was sent."""

    period: int
    batches: int
    root: str
    owed_to_users_micro: int
    """What users can still claim."""
    owed_by_users_micro: int
    """What users owe: their negative balances, and `overpaid_micro`."""
    deposit_wei: int
    tx: str | None
    """The transaction's hash, or None if nothing was recorded since the last period was closed.

    In that case the other fields describe that last period.
    """
    claimed_micro: int
    """What the contract has paid to users so far."""
    overpaid_micro: int
    """What users were paid, or can claim, beyond their balances, which have since fallen."""
    held_micro: int
    """All deposits, less `claimed_micro`."""
    false_periods: tuple[int, ...] = ()
    """Earlier periods that do not pay what they must. The next true one makes up for them."""


class Claimed(NamedTuple):
    """The result of `claim`: a user's settled balance, and how much of it this claim paid."""

    address: str
    balance_micro: int
    paid_micro: int
    paid_wei: int
    tx: str | None
    """The hash of the last transaction, or None if nothing was owed."""
    false_periods: tuple[int, ...] = ()
    """The periods that were passed over, because they do not pay what they must."""


def settle(operator: Operator, at_least: int = 0) -> Settled:
    """Close a billing period: post the root of its `Payout`, and deposit what that needs.

    A node that has fewer than `at_least` batches is waited for.
    """
    operator.check_is_operator()
    return _afresh_if_reverted(operator.ledger, lambda: _settle(operator, at_least))


def claim(sender: Operator, address: str) -> Claimed | None:
    """Have the contract, and any that it was moved from, pay `address` all that it can claim.

    `sender` can be anyone, and pays only for the gas. The result is None if no billing period has
    been closed yet.
    """
    ledger = sender.ledger
    if ledger.version == 1:
        return _afresh_if_reverted(ledger, lambda: _claim_balance(sender, address))
    earlier = claim(Operator(old, sender.key), address) if (old := ledger.moved_from) else None
    if not (settlements := ledger.settlements()):
        return earlier
    # No fault stops a claim: a period is true if its root is the one that the trades give.
    accounts = _accounts(settlements, settlements[-1].batches, Faults())
    paid_micro, tx = (earlier.paid_micro, earlier.tx) if earlier else (0, None)
    for period, payout in accounts.claimable.items():
        claim_period = partial(_claim_period, sender, address, period, payout)
        if address in payout.micro and (paid := _afresh_if_reverted(ledger, claim_period)):
            paid_micro, tx = paid_micro + payout.micro[address], paid
    balance_micro, paid_wei = accounts.balances.micro[address], paid_micro * WEI_PER_MICRO
    return Claimed(address, balance_micro, paid_micro, paid_wei, tx, _false_periods(accounts))


def _afresh_if_reverted(ledger: Ledger, payment: Callable[[], _Result]) -> _Result:
    """Run `payment`, and run it again a few times if the contract refuses its transaction.

    Another command may have come first, or the node may have answered from an old state.
    """
    tries = count(1)

    def attempt() -> _Result:
        try:
            return payment()
        except RevertedError as error:
            if ledger.is_embedded or next(tries) == _TRIES:
                raise
            raise NotYetError(str(error)) from None

    return ledger.ask(attempt)


def _settle(operator: Operator, at_least: int) -> Settled:
    ledger, tx, deposit_wei = operator.ledger, None, 0
    settlements = ledger.settlements()
    last = settlements[-1] if settlements else None
    batches = ledger.tip(max(at_least, last.batches if last else 0)).batches
    accounts = _sound_accounts(settlements, batches)
    balances = accounts.balances
    false_periods = _false_periods(accounts) if ledger.version > 1 else ()
    deposited_wei, paid_micro, claimed = _books(settlements, balances.highest, bool(false_periods))
    period = len(settlements)
    if last and last.batches == batches:
        period, root = period - 1, last.root
        if period in false_periods:
            raise FaultError(
                f"settlement {period} is false, and the next can be closed only after another "
                "batch is recorded. Run cdna audit verify."
            )
    else:
        payout = balances.payout(ledger.version)
        root, deposit_wei = payout.root, payout.liability_micro * WEI_PER_MICRO
        if ledger.version == 1:
            deposit_wei = max(deposit_wei - deposited_wei, 0)
        posting = operator.transaction(
            "settle", period, batches, root, payout.liability_micro, wei=deposit_wei
        )
        tx = to_hex(posting.send_until_mined()["transactionHash"])
        balances.close_period()
    # What each user will have been paid in all, once it has claimed.
    granted = claimed | (balances.micro if ledger.version == 1 else balances.highest)
    return Settled(
        period,
        batches,
        to_hex(root),
        owed_to_users_micro=(granted - claimed).total(),
        owed_by_users_micro=(granted - balances.micro).total(),
        deposit_wei=deposit_wei,
        tx=tx,
        claimed_micro=paid_micro,
        overpaid_micro=(granted - +balances.micro).total(),
        held_micro=(deposited_wei + deposit_wei) // WEI_PER_MICRO - paid_micro,
        false_periods=false_periods,
    )


def _books(
    settlements: Settlements, payees: Iterable[str], any_false: bool
) -> tuple[int, int, Counter[str]]:
    """Return the wei ever deposited, the micro-credits paid, and how many went to each payee.

    These include the contract that the ledger was moved from. The deposits must cover the periods,
    and the payments must explain what is no longer held, or else some answer was old. Only a false
    period can have paid others than `payees`.
    """
    ledger = settlements.ledger
    contracts = [ledger, ledger.moved_from] if ledger.moved_from else [ledger]
    covered = settlements[-1:] if ledger.version == 1 else settlements
    least_wei = sum(posted.liability_micro for posted in covered) * WEI_PER_MICRO

    def attempt() -> tuple[int, int, Counter[str]]:
        deposits = [int(each.newest("deposited")) for each in contracts]
        held_wei = sum(each.web3.eth.get_balance(each.address) for each in contracts)
        paid_micro = (sum(deposits) - held_wei) // WEI_PER_MICRO
        claimed = Counter({address: ledger.claimed_micro(address) for address in payees})
        if deposits[0] < least_wei or (claimed.total() < paid_micro and not any_false):
            raise NotYetError("the contract's deposits, payments and balance do not add up.")
        return sum(deposits), max(paid_micro, claimed.total()), claimed

    return ledger.ask(attempt)


def _claim_period(sender: Operator, address: str, period: int, payout: Payout) -> str | None:
    """Claim one period of version 2. Return the transaction's hash, or None if it was paid."""
    user = to_checksum_address(address)
    if sender.ledger.newest("has_claimed", period, user):
        return None
    arguments = (period, user, payout.micro[address], payout.proof(address))
    return to_hex(sender.transaction("claim", *arguments).send_until_mined()["transactionHash"])


def _claim_balance(sender: Operator, address: str) -> Claimed | None:
    """Claim the latest settled balance of version 1, less what has been paid."""
    ledger = sender.ledger
    if not (settlements := ledger.settlements()):
        return None
    [payout] = _sound_accounts(settlements, settlements[-1].batches).claimable.values()
    balance_micro, paid_micro, tx = payout.micro.get(address, 0), 0, None
    if balance_micro > ledger.claimed_micro(address):
        arguments = (to_checksum_address(address), balance_micro, payout.proof(address))
        receipt = sender.transaction("claim", *arguments).send_until_mined()
        # The first log is `Claimed`, whose data is the amount.
        paid_micro, tx = (
            int.from_bytes(receipt["logs"][0]["data"]),
            to_hex(receipt["transactionHash"]),
        )
    return Claimed(address, balance_micro, paid_micro, paid_micro * WEI_PER_MICRO, tx)


def _false_periods(accounts: Accounts) -> tuple[int, ...]:
    return tuple(period for period in range(accounts.periods) if period not in accounts.claimable)


def _sound_accounts(settlements: Settlements, batches: int) -> Accounts:
    """Return `_accounts`, but raise on a fault that a new period could not make up for."""
    faults = Faults()
    accounts = _accounts(settlements, batches, faults)
    faults.raise_if_any("the balances cannot be relied on")
    return accounts


def _accounts(settlements: Settlements, batches: int, faults: Faults) -> Accounts:
    """Recompute the accounts from the first `batches` batches.

    A false settlement is added to `faults` only in version 1, where it replaces those before it.
    """
    ledger = settlements.ledger
    of_periods = faults if ledger.version == 1 else Faults()
    accounts, history = Accounts(settlements, of_periods), HistoryReader(ledger, faults, batches)
    for recorded in history.rounds():
        accounts.add(recorded)
    accounts.check_settlements(batches)
    if faults.count or of_periods.count:
        ledger.check_still_holds(history.tip, settlements)
    return accounts
