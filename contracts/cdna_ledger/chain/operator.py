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
"""The floor of EIP-7623, which is more than a byte costs to send, hash and log."""


class Operator:
    def __init__(self, ledger: Ledger, key: Key) -> None:
        self.ledger, self.key = ledger, key

    @classmethod
    def deploy(cls, web3: Web3, key: Key) -> Self:
        receipt = Transaction(
            web3, key, {"data": artifact()["bytecode"], "gas": _DEPLOY_GAS}
        ).send_until_mined()
        assert receipt["contractAddress"] is not None
        return cls(Ledger(web3, receipt["contractAddress"]), key)

    def check_is_operator(self) -> None:
        if (operator := self.ledger.call("operator").lower()) != self.key.address:
            raise InputError(
                f"the operator of {self.ledger.address} is {operator}, and the key in use is that "
                f"of {self.key.address}. Pass the operator's `keystore=`."
            )

    def transaction(
        self, function: str, *arguments: object, wei: int = 0, block: Any = "latest"
    ) -> Transaction:
        """Gas is computed, because eth-tester's estimate is too low for a real node."""
        data = self.ledger.contract.encode_abi(function, arguments)
        gas = _CALL_GAS + _GAS_PER_BYTE * (len(data) // 2)
        fields = {"to": self.ledger.address, "data": data, "gas": gas, "value": wei}
        return Transaction(self.ledger.web3, self.key, fields, block)

    def record(self, sequence: int, batch: Batch) -> TxReceipt:
        return self.transaction("record", sequence, *batch).send_until_mined()

    def hand_over(self, address: str) -> TxReceipt:
        self.check_is_operator()
        return self.transaction("set_operator", to_checksum_address(address)).send_until_mined()
