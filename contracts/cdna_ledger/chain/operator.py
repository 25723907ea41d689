"""Writing to the ledger contract."""

from typing import Any, Self

from eth_utils.address import to_checksum_address
from web3 import Web3
from web3.types import TxReceipt

from cdna.errors import InputError
from cdna.identity.keys import Key
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.chain.transactions import Transaction
from cdna_ledger.contract.artifact import artifact
from cdna_ledger.format.batches import Batch

_DEPLOY_GAS = 2_000_000
_CALL_GAS = 250_000
_GAS_PER_BYTE = 40
"""The EIP-7623 floor price of a byte, which is more than it costs to send, hash and log one."""


class Operator:
    """A ledger, with the key that signs the transactions sent to it.

    Every write except a claim needs the key of the contract's operator.
    """

    def __init__(self, ledger: Ledger, key: Key) -> None:
        self.ledger, self.key = ledger, key

    @classmethod
    def deploy(cls, web3: Web3, key: Key) -> Self:
        """Deploy a new ledger contract with `key` as its operator, and wait until it is mined."""
        receipt = Transaction(
            web3, key, {"data": artifact()["bytecode"], "gas": _DEPLOY_GAS}
        ).send_until_mined()
        assert receipt["contractAddress"] is not None
        return cls(Ledger(web3, receipt["contractAddress"]), key)

    def check_is_operator(self) -> None:
        """Raise `InputError` unless the contract names this key as its operator."""
        if (operator := self.ledger.call("operator").lower()) != self.key.address:
            raise InputError(
                f"the operator of {self.ledger.address} is {operator}, and the key in use is that "
                f"of {self.key.address}. Pass the operator's `keystore=`."
            )

    def transaction(
        self, function: str, *arguments: object, wei: int = 0, block: Any = "latest"
    ) -> Transaction:
        """Prepare a call of the contract's `function` that pays it `wei`, without sending it.

        The nonce is read at `block`. The gas limit is computed here, because eth-tester's estimate
        is too low for a real node.
        """
        data = self.ledger.contract.encode_abi(function, arguments)
        gas = _CALL_GAS + _GAS_PER_BYTE * (len(data) // 2)
        fields = {"to": self.ledger.address, "data": data, "gas": gas, "value": wei}
        return Transaction(self.ledger.web3, self.key, fields, block)

    def record(self, sequence: int, batch: Batch) -> TxReceipt:
        """Append `batch` to the ledger as number `sequence`, and wait until it is mined."""
        return self.transaction("record", sequence, *batch).send_until_mined()

    def hand_over(self, address: str) -> TxReceipt:
        """Make `address` the ledger's operator, and wait until the change is mined."""
        self.check_is_operator()
        return self.transaction("set_operator", to_checksum_address(address)).send_until_mined()
