"""A chain in memory, with one account and the ledger contract's rules for recording."""

from typing import NamedTuple

from cdna_ledger.format.merkle import EMPTY_HEAD, next_head
from tests.simulation.faults import Fault

CONFIRMATIONS = 3


class Transaction(NamedTuple):
    """A signed call of the contract's `record`."""

    hash: bytes
    nonce: int
    fee: int
    sequence: int
    root: bytes
    payload: bytes


class Entry(NamedTuple):
    """A batch that the contract has accepted."""

    transaction: Transaction
    head: bytes
    block: int


class Block(NamedTuple):
    """The whole state after a block. `mined` has every transaction so far, by nonce."""

    number: int = 0
    mined: tuple[tuple[Transaction, int], ...] = ()
    entries: tuple[Entry, ...] = ()
    posts: tuple[tuple, ...] = ()
    """The posted reports, as the contract's `posted` returns them."""

    @property
    def head(self):
        return self.entries[-1].head if self.entries else EMPTY_HEAD

    def after(self, transaction):
        """Return the state after a call, which uses up its nonce even if it is out of sequence."""
        entries = self.entries
        if transaction.sequence == len(entries):
            head = next_head(self.head, transaction.root, transaction.payload)
            entries += (Entry(transaction, head, self.number),)
        return Block(self.number, (*self.mined, (transaction, self.number)), entries, self.posts)


class Chain:
    """Mines a block at fixed times. It never undoes one that has `CONFIRMATIONS`."""

    def __init__(self, scheduler, faults, version):
        self.version, self._scheduler, self._unposted = version, scheduler, []
        self._faults, self._random = faults, scheduler.random
        self.blocks, self.mempool = [Block(number) for number in range(CONFIRMATIONS + 1)], {}
        scheduler.every(self._random.choice([0.3, 1]), self._mine)

    @property
    def final(self):
        """The batches that no reorganisation can undo."""
        return self.blocks[-CONFIRMATIONS].entries

    def submit(self, transaction):
        """Put a transaction in the mempool, or return geth's words for refusing it."""
        waiting = self.mempool.get(transaction.nonce)
        if transaction.nonce < len(self.blocks[-1].mined):
            return "nonce too low"
        if waiting == transaction:
            return "already known"
        if waiting and transaction.fee < 1.1 * waiting.fee:
            return "replacement transaction underpriced"
        self.mempool[transaction.nonce] = transaction
        return None

    def post(self, fields, signature):
        """Have a user's call of `post_report` go into the next block."""
        self._unposted.append((fields, signature))

    def pending(self):
        """Return the next block as it would be if it took all that it can from the mempool."""
        block = self.blocks[-1]._replace(number=len(self.blocks))
        while transaction := self.mempool.get(len(block.mined)):
            block = block.after(transaction)
        return block

    def _mine(self):
        height = len(self.blocks)
        recent = self.blocks[-1].mined[len(self.blocks[-CONFIRMATIONS].mined) :]
        recent += self.blocks[-1].posts[len(self.blocks[-CONFIRMATIONS].posts) :]
        if recent and self._faults.strikes(Fault.REORGANISATION):
            self._undo(self._random.randint(1, CONFIRMATIONS - 1))
        while len(self.blocks) <= height:
            self._add_block()

    def _undo(self, depth):
        undone = self.blocks[-1].mined[len(self.blocks[-1 - depth].mined) :]
        posts = self.blocks[-1].posts[len(self.blocks[-1 - depth].posts) :]
        self._unposted += [post[:2] for post in reversed(posts)]  # They get other numbers.
        del self.blocks[-depth:]
        for transaction, _ in undone:
            self._faults.note("undone_transaction")
            self.mempool[transaction.nonce] = transaction

    def _add_block(self):
        if self.mempool and self._faults.strikes(Fault.DROPPED_TRANSACTION):
            del self.mempool[self._random.choice(sorted(self.mempool))]
        if self.mempool and self._faults.strikes(Fault.DELAYED_TRANSACTION):
            self.blocks.append(self.blocks[-1]._replace(number=len(self.blocks)))
            return
        block, time_s = self.pending(), int(self._scheduler.time())
        posts = [(*post, time_s, len(block.entries)) for post in self._unposted]
        self.blocks.append(block._replace(posts=(*block.posts, *posts)))
        self._unposted = []
        self.mempool = {n: each for n, each in self.mempool.items() if n >= len(block.mined)}
