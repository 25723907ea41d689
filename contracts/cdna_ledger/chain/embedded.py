"""The embedded chain: eth-tester and py-evm, run inside this process and stored on disk."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from eth.abc import BlockHeaderAPI
from eth.chains.base import MiningChain
from eth.db.atomic import AtomicDB
from eth.exceptions import TransactionNotFound as UnknownToEvm
from eth.vm.forks.prague import PragueVM
from eth_tester import EthereumTester, PyEVMBackend
from eth_tester.backends.pyevm.main import get_default_account_state, get_default_genesis_params
from eth_tester.backends.pyevm.serializers import serialize_transaction_receipt
from eth_tester.exceptions import TransactionNotFound
from eth_typing import Address
from web3 import EthereumTesterProvider, Web3

from cdna.errors import InputError
from cdna.identity.keccak import to_hex
from cdna.identity.signing import EMBEDDED
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.chain.operator import Operator
from cdna_ledger.chain.operator_key import development_key
from cdna_ledger.chain.storage import SqliteStore
from cdna_ledger.contract.artifact import LEDGER_VERSION

_GENESIS_TIME_S = 1_767_225_600


class _Chain(MiningChain):
    """A py-evm chain on which each block's time is one second after its parent's.

    No clock is read, so the same history always gives the same block hashes.
    """

    chain_id = EMBEDDED.chain_id
    vm_configuration = ((0, PragueVM),)  # type: ignore[assignment]

    def create_header_from_parent(
        self, parent_header: BlockHeaderAPI, **fields: Any
    ) -> BlockHeaderAPI:
        """Create the next header, with its parent's gas limit and a time one second later."""
        fields |= {"gas_limit": parent_header.gas_limit, "timestamp": parent_header.timestamp + 1}
        return super().create_header_from_parent(parent_header, **fields)

    def get_transaction_builder(self) -> Any:
        """Return the current VM's transaction builder, which eth-tester asks the chain for."""
        return self.get_vm().get_transaction_builder()


class _Backend(PyEVMBackend):  # type: ignore[misc]
    """An eth-tester backend that keeps its chain in a `SqliteStore` instead of in memory."""

    def __init__(self, store: SqliteStore) -> None:
        self._store, self.account_keys = store, ()
        key = development_key()
        self.add_account(key.secret)  # eth-tester needs a funded sender even for a call.
        if store.is_new:
            genesis = get_default_genesis_params({"timestamp": _GENESIS_TIME_S})
            accounts = {Address(bytes.fromhex(key.address[2:])): get_default_account_state()}
            _Chain.from_genesis(AtomicDB(store), genesis, accounts)
        self.chain = _Chain(AtomicDB(store))

    def mine_blocks(self, num_blocks: int = 1, coinbase: bytes = bytes(20)) -> tuple[bytes, ...]:
        """Mine blocks with reproducible hashes, commit them to disk, and return the hashes."""
        mined = tuple(
            self.chain.mine_block(coinbase=coinbase, mix_hash=self.chain.header.parent_hash).hash
            for _ in range(num_blocks)
        )
        self._store.commit()
        return mined

    def get_transaction_receipt(self, transaction_hash: Any) -> Any:
        """Look a receipt up in py-evm's index. eth-tester itself would search every block."""
        try:
            number, index = self.chain.chaindb.get_transaction_index(transaction_hash)
        except UnknownToEvm:
            raise TransactionNotFound(transaction_hash.hex()) from None
        block = self.chain.get_canonical_block_by_number(number)
        receipts, vm = block.get_receipts(self.chain.chaindb), self.chain.get_vm()
        return serialize_transaction_receipt(
            block, receipts, block.transactions[index], index, False, vm
        )


class _Tester(EthereumTester):  # type: ignore[misc]
    """eth-tester's front end, with faster mining and faster reading of logs."""

    def mine_blocks(self, num_blocks: int = 1, coinbase: object = None) -> tuple[str, ...]:
        """Mine blocks without reading each one back for log filters, since none are in use."""
        return tuple(map(to_hex, self.backend.mine_blocks(num_blocks)))

    def get_logs(
        self, from_block: int, to_block: int, address: Any, topics: Any = None
    ) -> list[Any]:
        """Return the logs of the contract at `address` in a range of blocks, ignoring `topics`.

        The time is linear in the number of blocks, whereas eth-tester's own method is quadratic.
        """
        addresses = {each.lower() for each in ([address] if isinstance(address, str) else address)}
        return [
            log
            for number in range(from_block, to_block + 1)
            for transaction in self.get_block_by_number(number)["transactions"]
            for log in self.get_transaction_receipt(transaction)["logs"]
            if log["address"].lower() in addresses
        ]


def _connect(store: SqliteStore) -> Web3:
    return Web3(EthereumTesterProvider(_Tester(_Backend(store))), middleware=[])


@contextmanager
def operate_embedded(path: Path, version: int = LEDGER_VERSION) -> Iterator[Operator]:
    """Open the chain in `path` for writing. Create it and deploy this `version` if need be."""
    with closing(SqliteStore(path, create=True)) as store:
        web3 = _connect(store)
        ledger, key = Ledger(web3, EMBEDDED.contract), development_key()
        yield Operator(ledger, key) if ledger.code() else Operator.deploy(web3, key, version)


@contextmanager
def read_embedded(path: Path) -> Iterator[Ledger]:
    """Open the chain in `path` for reading. Blocks that are mined afterwards are not seen."""
    with closing(SqliteStore(path, create=False)) as store:
        if store.is_new:
            raise InputError(f"{path}: nothing is recorded here yet.")
        yield Ledger(_connect(store), EMBEDDED.contract, check_storage=store.check)
