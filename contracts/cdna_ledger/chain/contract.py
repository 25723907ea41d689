"""Reading the ledger contract. An auditor sees a chain only through this module."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

from eth_abi.abi import decode
from eth_abi.exceptions import DecodingError
from eth_utils.address import to_checksum_address
from web3 import EthereumTesterProvider, Web3
from web3.exceptions import Web3Exception
from web3.types import BlockIdentifier

from cdna.errors import FaultError, ServiceError
from cdna.identity.keccak import keccak, to_hex
from cdna.identity.signing import Domain
from cdna_ledger.chain.retries import NotYetError, briefly, patiently
from cdna_ledger.contract.artifact import LEDGER_VERSION, SOURCES, artifact
from cdna_ledger.format.merkle import EMPTY_HEAD, next_head

_BATCH_RECORDED = keccak(b"BatchRecorded(uint256,bytes32,bytes32,bytes)")
_MOST_BLOCKS = 64
"""The most blocks in one request for logs. With a full batch in each, that is 8 MB of JSON."""
_READINGS = 3
_Answer = TypeVar("_Answer")


def is_embedded(web3: Web3) -> bool:
    """Return whether `web3` reaches the embedded chain, and not a node."""
    return isinstance(web3.provider, EthereumTesterProvider)


class Tip(NamedTuple):
    """The contract's number of batches and the head of its hash chain after them."""

    batches: int
    head: bytes


class Predecessor(NamedTuple):
    """The ledger that another began as a copy of."""

    domain: Domain
    """What the reports in the copied batches were signed for."""
    tip: Tip
    periods: list[int]
    """How many batches each of its latest billing periods covered. It pays for all of those."""


class LoggedBatch(NamedTuple):
    """A batch as the contract logged it, with the block and the transaction that recorded it."""

    sequence: int
    root: bytes
    head: bytes
    payload: bytes
    block: int
    tx: str


class Settlement(NamedTuple):
    """A closed billing period, as the contract stores it.

    It covers the first `batches` batches. `root` and `liability_micro` are those of a `Payout`.
    """

    batches: int
    root: bytes
    liability_micro: int


class Settlements(list[Settlement]):
    """A ledger's closed billing periods, oldest first."""

    def __init__(self, ledger: "Ledger", closed: Iterable[Settlement]) -> None:
        super().__init__(closed)
        self.ledger = ledger
        """The ledger, whose version and predecessor decide what each period must pay."""


class Ledger:
    """Read-only access to one deployed ledger contract.

    A node may be behind, or answer each request from another state. So an answer that is missing,
    zero or at odds with another is asked for again, and ends in `ServiceError` if it stays so. Only
    on the embedded chain is such an answer a fault.
    """

    def __init__(
        self, web3: Web3, address: str, check_storage: Callable[[], None] = lambda: None
    ) -> None:
        self.web3, self.is_embedded = web3, is_embedded(web3)
        self.address = to_checksum_address(address)
        self.check_storage = check_storage
        """Raises `FaultError` if an embedded chain's file is damaged. Does nothing for a node."""
        self._version: int | None = None

    @property
    def version(self) -> int:
        """The version of the deployed contract. Other code is read as the newest version."""
        return self._version if self.has_known_code() and self._version else LEDGER_VERSION

    @cached_property
    def contract(self) -> Any:
        """web3's object for the contract."""
        return self.web3.eth.contract(self.address, abi=artifact(self.version)["abi"])

    @cached_property
    def predecessor(self) -> "Predecessor | None":
        """The ledger whose batches this one begins with, if it was moved from another."""
        if self.version < 2:
            return None
        chain_id, contract, batches, head = max(self.readings("predecessor"), key=itemgetter(2))
        if not batches:
            return None
        periods = max(self.readings("inherited_periods"), key=len)
        return Predecessor(Domain(chain_id, contract.lower()), Tip(batches, head), periods)

    @property
    def inherited_batches(self) -> int:
        """How many of the ledger's first batches were copied from its predecessor."""
        return self.predecessor.tip.batches if self.predecessor else 0

    @cached_property
    def moved_from(self) -> "Ledger | None":
        """The predecessor's contract, if it is a ledger of version 1 on this chain."""
        if self.predecessor is None or self.predecessor.domain.chain_id != self.domain.chain_id:
            return None
        earlier = Ledger(self.web3, self.predecessor.domain.contract)
        is_deployed = any(earlier.code() for _ in range(_READINGS))
        return earlier if is_deployed and earlier.version == 1 else None

    def moved_to(self) -> "Ledger | None":
        """Return the contract that this ledger was moved to, which is then named its operator."""
        for operator in set(self.readings("operator")) if self.version == 1 else ():
            successor = Ledger(self.web3, operator)
            if successor.code() and successor.has_known_code():
                return successor
        return None

    @cached_property
    def domain(self) -> Domain:
        """The chain id and the contract address that signatures for this ledger must name."""
        return Domain(self.web3.eth.chain_id, self.address.lower())

    def ask(self, attempt: Callable[[], _Answer]) -> _Answer:
        """Return the result of `attempt`, which raises `NotYetError` if an answer is unusable."""
        if not self.is_embedded:
            return patiently(attempt)
        try:
            return attempt()
        except (NotYetError, Web3Exception) as error:
            raise FaultError(str(error).rstrip(".")) from None

    def call(self, function: str, *arguments: object, block: BlockIdentifier = "latest") -> Any:
        """Call a read-only function of the contract at `block`."""
        call = self.contract.functions[function](*arguments).call
        return self.ask(partial(call, block_identifier=block, ccip_read_enabled=False))

    def readings(self, function: str, *arguments: object) -> Iterator[Any]:
        """Yield the result of a call a few times over, since one answer of a node may be old."""
        for _ in range(1 if self.is_embedded else _READINGS):
            yield self.call(function, *arguments)

    def newest(self, function: str, *arguments: object) -> Any:
        """Return the highest of a few readings of a value that never falls."""
        return max(self.readings(function, *arguments))

    def code(self) -> bytes:
        """Return the bytecode at the ledger's address, which is empty if nothing is deployed."""
        return bytes(self.web3.eth.get_code(self.address))

    def has_known_code(self) -> bool:
        """Return whether the deployed bytecode is that of a shipped ledger contract."""

        def attempt() -> bool:
            if not (code := self.code()) and not self.is_embedded:
                raise NotYetError(f"the node has no contract at {self.address}.")
            known = {artifact(version)["bytecode_runtime"]: version for version in SOURCES}
            self._version = known.get(to_hex(code))
            return self._version is not None

        return self._version is not None or self.ask(attempt)

    def tip(self, at_least: int = 0) -> Tip:
        """Return the number of batches, and the head of the hash chain after them.

        A node that has fewer than `at_least` batches is behind, and is waited for.
        """
        if self.is_embedded:
            return Tip(self.call("batches"), self.call("head"))

        def attempt() -> Tip:
            if (count := self.newest("batches")) < at_least:
                raise NotYetError(
                    f"the node is behind: it has {count} of the ledger's {at_least} batches."
                )
            # Two calls may see different states even at one block, but a log has both values.
            head = self._page(count - 1, 1)[0].head if count else EMPTY_HEAD
            if self.call("head") != head and self.newest("batches") <= count:
                raise NotYetError(f"the node's log of batch {count - 1} and its state disagree.")
            return Tip(count, head)

        return self.ask(attempt)

    def settlements(self) -> Settlements:
        """Return every closed billing period, oldest first."""

        def attempt(period: int) -> Settlement:
            posted = Settlement(*self.call("settlements", period))
            if posted.batches or any(posted.root):
                return posted
            if period:  # Only the first period can be closed before the first batch.
                raise NotYetError(f"the chain has no settlement {period}, although it counts it.")
            return Settlement(*self.newest("settlements", period))

        periods = range(self.newest("periods"))
        return Settlements(self, (self.ask(partial(attempt, period)) for period in periods))

    def claimed_micro(self, address: str) -> int:
        """Return the micro-credits paid to `address` so far, here and by `moved_from`."""
        earlier = self.moved_from.claimed_micro(address) if self.moved_from else 0
        return earlier + int(self.newest("claimed_micro", to_checksum_address(address)))

    def check_still_holds(self, tip: Tip, settlements: Sequence[Settlement]) -> None:
        """Raise `ServiceError` unless a node gives again the history that was read from it."""
        if not self.is_embedded and (
            (tip.batches and self.batch(tip.batches - 1).head != tip.head)
            or self.settlements()[: len(settlements)] != list(settlements)
        ):
            raise reorganised()

    def batch(self, sequence: int) -> LoggedBatch:
        """Fetch one batch from the logs, without checking its contents."""
        return next(self.batches(sequence + 1, first=sequence))

    def batches(self, end: int, first: int = 0, head: bytes | None = None) -> Iterator[LoggedBatch]:
        """Yield the batches from `first` to just before `end`, without checking their records.

        `head` is the head before `first`, if that is known. Nodes may refuse a long range of
        blocks, cut it short, or leave logs out. So a range that gives nothing is halved, and only a
        single block is insisted on.
        """
        sequence, width, head = first, 1, head if first else EMPTY_HEAD
        while sequence < end:
            page = []
            if width == 1:
                page = self.ask(partial(self._page, sequence, 1, head))
            else:
                with suppress(ServiceError, Web3Exception), briefly(0):
                    page = self._page(sequence, width, head)
            for batch in page[: end - sequence]:
                yield batch
                sequence, head = sequence + 1, batch.head
            width = min(2 * width, _MOST_BLOCKS) if page else width // 2

    def _page(self, sequence: int, width: int, head: bytes | None = None) -> list[LoggedBatch]:
        """Return batch `sequence`, and those that follow it without a gap within `width` blocks.

        The contract computes each head itself. So a node's log that does not follow from the `head`
        before it is garbled or from another fork, and counts as missing.
        """
        if not (block := self.call("recorded_in", sequence)):
            raise NotYetError(f"the chain has no batch {sequence}.")
        last = block if width == 1 else min(block + width - 1, self.web3.eth.block_number)
        page: list[LoggedBatch] = []
        for batch in sorted(self._logged(block, max(block, last))):
            if batch.sequence == sequence + len(page) and (
                self.is_embedded
                or head is None
                or batch.head == next_head(head, batch.root, batch.payload)
            ):
                page.append(batch)
                head = batch.head
        if not page:
            raise NotYetError(f"block {block} has no log of batch {sequence}.")
        return page

    def _logged(self, first: int, last: int) -> Iterator[LoggedBatch]:
        """Yield the batches that the node has logs of in blocks `first` to `last`, inclusive."""
        span: Any = {"address": self.address, "fromBlock": first, "toBlock": last}
        for log in self.web3.eth.get_logs(span):
            if log["topics"][:1] == [_BATCH_RECORDED] and not log.get("removed"):
                with suppress(DecodingError, IndexError):
                    root, head, payload = decode(["bytes32", "bytes32", "bytes"], log["data"])
                    sequence, tx = int.from_bytes(log["topics"][1]), to_hex(log["transactionHash"])
                    yield LoggedBatch(sequence, root, head, payload, log["blockNumber"], tx)


def reorganised() -> ServiceError:
    """Return the error for a history that changed on a node while it was read."""
    return ServiceError(
        "the node's chain changed while it was read, as it does in a reorganisation. This is no "
        "fault in the ledger: try again."
    )
