"""The hash chain over batches, and Merkle trees, both computed as the contract computes them."""

from collections.abc import Iterable, Sequence

from cdna.identity.keccak import keccak

EMPTY_HEAD = bytes(32)


def next_head(head: bytes, root: bytes, payload: bytes) -> bytes:
    """Return the head of the hash chain after a batch with this `root` and `payload` is added."""
    return keccak(head + root + keccak(payload))


class MerkleTree:
    """A binary hash tree, which can prove that a leaf belongs to its root.

    Siblings are hashed in sorted order, and a node with no sibling moves up unchanged.
    """

    def __init__(self, leaves: Iterable[bytes]) -> None:
        self._levels = [[_leaf(leaf) for leaf in leaves] or [EMPTY_HEAD]]
        while len(level := self._levels[-1]) > 1:
            odd = level[-1:] if len(level) % 2 else []
            self._levels.append([*map(_node, level[0::2], level[1::2]), *odd])

    @property
    def root(self) -> bytes:
        """The hash at the top of the tree, or 32 zero bytes if there are no leaves."""
        return self._levels[-1][0]

    def proof(self, index: int) -> list[bytes]:
        """Return the sibling hashes on the path from leaf number `index` up to the root."""
        siblings = ((level, index >> depth ^ 1) for depth, level in enumerate(self._levels))
        return [level[sibling] for level, sibling in siblings if sibling < len(level)]


def root_from(leaf: bytes, proof: Sequence[bytes]) -> bytes:
    """Return the root that `proof` leads to from `leaf`, to compare with the known root."""
    node = _leaf(leaf)
    for sibling in proof:
        node = _node(node, sibling)
    return node


def _leaf(data: bytes) -> bytes:
    return keccak(b"\x00" + data)


def _node(one: bytes, other: bytes) -> bytes:
    return keccak(b"\x01" + one + other if one < other else b"\x01" + other + one)
