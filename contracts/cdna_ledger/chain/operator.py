"""Writing to the ledger contract."""

import secrets
from typing import Any, Self

from eth_utils.address import to_checksum_address
from web3 import Web3
from web3.types import TxReceipt

from cdna.errors import InputError
from cdna.identity.keys import Key
from cdna_ledger.chain.contract import Ledger, is_embedded
from cdna_ledger.chain.transactions import Transaction
from cdna_ledger.contract.artifact import LEDGER_VERSION, artifact
from cdna_ledger.format.batches import Batch

_DEPLOY_GAS = {1: 2_000_000, 2: 4_000_000}
_CALL_GAS = 250_000
_GAS_PER_STORED_BYTE = 700
_GAS_PER_BYTE = 40
"""The EIP-7623 floor price of a byte, which is more than it costs to send, hash and log one."""


class Operator:
    """A ledger, with the key that signs the transactions sent to it.

    Every write except a claim needs the key of the contract's operator.
    """

    def __init__(self, ledger: Ledger, key: Key) -> None:
        self.ledger, self.key = ledger, key

    @classmethod
    def deploy(cls, web3: Web3, key: Key, version: int = LEDGER_VERSION) -> Self:
        """Deploy a new ledger contract with `key` as its operator, and wait until it is mined."""
        fields = {"data": artifact(version)["bytecode"]}
        if is_embedded(web3):
            fields["gas"] = _DEPLOY_GAS[version]
        else:
            # Two commands with one key would otherwise sign the same bytes, and share a contract.
            # The constructor never reads what follows its code.
            fields["data"] += secrets.token_hex(8)
        receipt = Transaction(web3, key, fields).send_until_mined()
        assert receipt["contractAddress"] is not None
        return cls(Ledger(web3, receipt["contractAddress"]), key)

    def check_is_operator(self) -> None:
        """Raise `InputError` unless the contract names this key as its operator."""
        for operator in map(str.lower, self.ledger.readings("operator")):
            if operator == self.key.address:
                return
        if successor := self.ledger.moved_to():
            raise InputError(
                f"{self.ledger.address} was moved, and now only pays claims. Pass "
                f"`contract={successor.domain.contract}`."
            )
        raise InputError(
            f"the operator of {self.ledger.address} is {operator}, and the key in use is that "
            f"of {self.key.address}. Pass the operator's `keystore=`."
        )

    def transaction(
        self, function: str, *arguments: object, wei: int = 0, block: Any = "latest"
    ) -> Transaction:
        """Prepare a call of the contract's `function` that pays it `wei`, without sending it.

        The nonce is read at `block`. On the embedded chain the gas limit is computed here, because
        eth-tester's estimate is slow and too low.
        """
        data = self.ledger.contract.encode_abi(function, arguments)
        chain_id = self.ledger.domain.chain_id
        fields = {"to": self.ledger.address, "data": data, "value": wei, "chainId": chain_id}
        if self.ledger.is_embedded:
            storing = _GAS_PER_STORED_BYTE * (function in ("post_report", "inherit"))
            fields["gas"] = _CALL_GAS + (_GAS_PER_BYTE + storing) * (len(data) // 2)
        return Transaction(self.ledger.web3, self.key, fields, block)

    def record(self, sequence: int, batch: Batch) -> TxReceipt:
        """Append `batch` to the ledger as number `sequence`, and wait until it is mined."""
        return self.transaction("record", sequence, *batch).send_until_mined()

    def hand_over(self, successor: Key) -> None:
        """Make `successor` the ledger's operator. If cut short, this can be called again."""
        if self.ledger.version == 1:
            self.check_is_operator()
            self.transaction("set_operator", _checksummed(successor.address)).send_until_mined()
            return
        heir = Operator(self.ledger, successor)
        if not heir._is_named_by("operator"):
            self.propose(successor.address)
            heir.accept()

    def propose(self, address: str | None) -> None:
        """Offer the operator's role to `address`, or withdraw the offer if that is None."""
        self._check_has_two_steps()
        self.check_is_operator()
        self.transaction("propose_operator", _checksummed(address)).send_until_mined()

    def accept(self) -> None:
        """Take the operator's role, which must have been offered to this key."""
        self._check_has_two_steps()
        if self._is_named_by("proposed_operator"):
            self.transaction("accept_operator").send_until_mined()
        elif not self._is_named_by("operator"):
            raise InputError(
                f"{self.ledger.address} is not offered to {self.key.address}. Its operator must "
                "first run cdna key propose."
            )

    def _is_named_by(self, function: str) -> bool:
        return self.key.address in map(str.lower, self.ledger.readings(function))

    def _check_has_two_steps(self) -> None:
        if self.ledger.version == 1:
            raise InputError("a ledger of version 1 changes hands in one step: cdna key rotate.")


def _checksummed(address: str | None) -> str:
    return to_checksum_address(address or bytes(20))
