"""Signing and sending transactions, allowing for nodes that drop them or answer inconsistently."""

import time
from typing import Any

from eth_account import Account
from eth_utils.address import to_checksum_address
from hexbytes import HexBytes
from web3 import Web3
from web3.exceptions import TransactionNotFound, Web3RPCError
from web3.types import TxReceipt

from cdna.errors import ServiceError
from cdna.identity.keys import Key
from cdna_ledger.chain.fees import Fees, current_fees, gas_limit, raised_fees
from cdna_ledger.chain.provider import raw_block, raw_result
from cdna_ledger.chain.refusals import RevertedError, is_passing, refusal, words_of
from cdna_ledger.chain.retries import patiently

POLL_S = 0.25
_RESEND_S, _REPRICE_S = 1.0, 60.0
_TIMEOUT_S = 900.0
_BLOCKS_SEARCHED = 128


class Transaction:
    """A call that is mined at most once, however often it is sent.

    All its versions have one nonce. It takes another only when a block shows that a different
    transaction has used that one.
    """

    def __init__(self, web3: Web3, key: Key, fields: dict[str, Any], block: Any = "latest") -> None:
        """The nonce is read at `block`. The node estimates the gas, unless `fields` has `gas`."""
        self._web3, self._key, self._call = web3, key, fields
        self._sender = to_checksum_address(key.address)
        self._begin(web3.eth.get_transaction_count(self._sender, block))

    def _begin(self, nonce: int) -> None:
        self.nonce, self._fields = nonce, self._call | {"nonce": nonce}
        self._signed: list[Any] = []
        self._fees: list[Fees] = []
        self._reprice_at = self._resend_at = 0.0
        self.refusal = ""
        """The last error that the node gave when the transaction was sent, if any."""

    def push(self) -> None:
        """Send the transaction, or send it again if that is due, since a node may have dropped it.

        This does not wait. It sends at most once a second, and raises the fee once a minute, up to
        its ceiling. It raises `TransactionRefusedError` if the node refuses it for good.
        """
        now = time.monotonic()
        if now >= self._reprice_at:
            self._sign()
            self._reprice_at = now + _REPRICE_S
        if now >= self._resend_at:
            self._send()
            self._resend_at = now + _RESEND_S

    def receipt(self) -> TxReceipt | None:
        """Return the receipt of whichever signed version was mined, or None if none was."""
        for signed in reversed(self._signed):
            try:
                return self._web3.eth.get_transaction_receipt(HexBytes(signed.hash))
            except TransactionNotFound:
                continue
        return None

    def send_until_mined(self) -> TxReceipt:
        """Keep sending the transaction until it is mined, and return its receipt.

        Raises `TransactionRefusedError` if the node or the contract refuses it, and `ServiceError`
        if it is not mined in 15 minutes.
        """
        deadline = time.monotonic() + _TIMEOUT_S
        patiently(self.push)
        while (receipt := patiently(self.receipt)) is None:
            if time.monotonic() > deadline:
                raise ServiceError(
                    f"a transaction was not mined in {_TIMEOUT_S:g} s. {self.refusal}"
                )
            if self.refusal and (nonce := patiently(self._nonce_if_displaced)):
                self._begin(nonce)
            else:
                time.sleep(POLL_S)
            patiently(self.push)
        if receipt["status"] != 1:
            raise RevertedError(
                f"the ledger refused transaction {receipt['transactionHash'].to_0x_hex()}. "
                f"{self.refusal}".strip()
            )
        return receipt

    def _sign(self) -> None:
        """Sign the first version, or one with higher fees if the ceiling allows it."""
        if "chainId" not in self._fields:
            self._fields["chainId"] = self._web3.eth.chain_id
        if "gas" not in self._fields:
            self._fields["gas"] = gas_limit(self._web3, self._estimate())
        current = current_fees(self._web3)
        if fees := raised_fees(self._fees[0], self._fees[-1], current) if self._fees else current:
            self._fees.append(fees)
            self._signed.append(Account.sign_transaction(self._fields | fees, self._key.secret))

    def _estimate(self) -> int:
        """Ask the node for the gas. web3's own method can lose the reason for a revert."""
        call = {name: value for name, value in self._call.items() if name != "chainId"}
        call |= {"from": self._sender, "value": hex(self._call.get("value", 0))}
        try:
            return int(raw_result(self._web3, "eth_estimateGas", call, "latest"), 16)
        except Web3RPCError as error:
            raise refusal(words_of(error), self._key) from None

    def _send(self) -> None:
        """Send the dearest version that the node does not refuse for good."""
        for signed in reversed(self._signed):
            try:
                self._web3.eth.send_raw_transaction(signed.raw_transaction)
            except Web3RPCError as error:
                self.refusal = words_of(error)
                if not is_passing(self.refusal):
                    continue
            return
        if self.receipt() is None:
            raise refusal(self.refusal, self._key)

    def _nonce_if_displaced(self) -> int | None:
        """Return the key's next nonce, if a block holds another transaction with this one's.

        A used nonce and a missing receipt prove nothing, since the receipt may only be late.
        """
        if (following := self._web3.eth.get_transaction_count(self._sender)) <= self.nonce:
            return None
        latest = self._web3.eth.block_number
        for number in range(latest, max(latest - _BLOCKS_SEARCHED, 0), -1):
            for mined in raw_block(self._web3, hex(number), whole=True)["transactions"]:
                if mined["from"].lower() == self._key.address and (
                    int(mined["nonce"], 16) == self.nonce
                ):
                    is_own = any(HexBytes(mined["hash"]) == each.hash for each in self._signed)
                    return None if is_own else following
        return None
