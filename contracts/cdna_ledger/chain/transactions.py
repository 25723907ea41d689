"""Signing and sending transactions, allowing for nodes that drop them or answer inconsistently."""

import time
from typing import Any

from eth_account import Account
from eth_utils.address import to_checksum_address
from hexbytes import HexBytes
from web3 import Web3
from web3.exceptions import TransactionNotFound, Web3RPCError
from web3.types import TxReceipt

from cdna.errors import FaultError, InputError, ServiceError
from cdna.identity.keys import Key

POLL_S = 0.25
_RESEND_S, _REPRICE_S = 1.0, 60.0
_MOST_REPRICINGS = 8
_TIMEOUT_S = 900.0


class Transaction:
    """A call with a fixed nonce, so it is mined at most once however often it is sent."""

    def __init__(self, web3: Web3, key: Key, fields: dict[str, Any], block: Any = "latest") -> None:
        self._web3, self._key = web3, key
        self.nonce = web3.eth.get_transaction_count(to_checksum_address(key.address), block)
        self._fields = fields | {"chainId": web3.eth.chain_id, "nonce": self.nonce}
        self._signed: list[Any] = []
        self._reprice_at = self._resend_at = 0.0
        self.refusal = ""
        """The last error that the node gave when the transaction was sent, if any."""

    def push(self) -> None:
        """Send the transaction, or send it again if that is due, since a node may have dropped it.

        This does not wait. It sends at most once a second, and raises the fee once a minute, up to
        `_MOST_REPRICINGS` times.
        """
        now = time.monotonic()
        if now >= self._reprice_at and len(self._signed) <= _MOST_REPRICINGS:
            self._sign()
            self._reprice_at = now + _REPRICE_S
        if now >= self._resend_at:
            self._resend_at = now + _RESEND_S
            try:
                self._web3.eth.send_raw_transaction(self._signed[-1].raw_transaction)
            except Web3RPCError as error:  # "Already known" and "nonce too low" are harmless.
                self.refusal = str(error)
                if "insufficient funds" in self.refusal.lower():
                    raise InputError(
                        f"{self._key.address} cannot pay for this. Send it funds."
                    ) from None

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

        Raises `FaultError` if it reverts, and `ServiceError` if it is not mined in 15 minutes.
        """
        deadline = time.monotonic() + _TIMEOUT_S
        self.push()
        while (receipt := self.receipt()) is None:
            if time.monotonic() > deadline:
                raise ServiceError(
                    f"a transaction was not mined in {_TIMEOUT_S:g} s. {self.refusal}"
                )
            time.sleep(POLL_S)
            self.push()
        if receipt["status"] != 1:
            raise FaultError(
                f"the ledger refused transaction {receipt['transactionHash'].to_0x_hex()}."
            )
        return receipt

    def _sign(self) -> None:
        """Sign a new version, at the node's current fees times 1.25 for each earlier version."""
        # A node replaces a pending transaction only if the new one pays at least 10% more.
        eth, rise = self._web3.eth, 1.25 ** len(self._signed)
        tip = eth.max_priority_fee
        fees = {
            "maxPriorityFeePerGas": int(tip * rise),
            "maxFeePerGas": int((2 * eth.gas_price + tip) * rise),
        }
        self._signed.append(Account.sign_transaction(self._fields | fees, self._key.secret))
