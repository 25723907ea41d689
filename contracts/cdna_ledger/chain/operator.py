"""Writing to the ledger contract."""

from typing import Any, Self

from coincurve import PrivateKey
from eth_account import Account
from web3 import Web3
from web3.types import TxReceipt

from cdna.errors import FaultError
from cdna_ledger.artifact import artifact
from cdna_ledger.batches import Batch
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.hashing import to_hex

_DEPLOY_GAS = 2_000_000
_CALL_GAS = 200_000
_GAS_PER_BYTE = 40
"""The floor of EIP-7623, which is more than a byte costs to send, hash and log."""
_TIP_WEI = 10**9


class Operator:
    def __init__(self, ledger: Ledger, key: PrivateKey) -> None:
        self.ledger, self._key = ledger, key

    @classmethod
    def deploy(cls, web3: Web3, key: PrivateKey) -> Self:
        receipt = _transact(web3, key, {"data": artifact()["bytecode"], "gas": _DEPLOY_GAS})
        assert receipt["contractAddress"] is not None
        return cls(Ledger(web3, receipt["contractAddress"]), key)

    def record(self, sequence: int, batch: Batch) -> TxReceipt:
        data = self.ledger.contract.encode_abi("record", [sequence, batch.root, batch.payload])
        # Computed, because eth-tester's estimate is too low for a real node.
        gas = _CALL_GAS + _GAS_PER_BYTE * len(batch.payload)
        return _transact(
            self.ledger.web3, self._key, {"to": self.ledger.address, "data": data, "gas": gas}
        )


def _transact(web3: Web3, key: PrivateKey, fields: dict[str, Any]) -> TxReceipt:
    account = Account.from_key(key.secret)
    transaction = fields | {
        "chainId": web3.eth.chain_id,
        "nonce": web3.eth.get_transaction_count(account.address),
        "maxFeePerGas": 3 * _TIP_WEI,
        "maxPriorityFeePerGas": _TIP_WEI,
    }
    sent = web3.eth.send_raw_transaction(account.sign_transaction(transaction).raw_transaction)
    receipt = web3.eth.get_transaction_receipt(sent)
    if receipt["status"] != 1:
        raise FaultError(f"the ledger refused transaction {to_hex(sent)}.")
    return receipt
