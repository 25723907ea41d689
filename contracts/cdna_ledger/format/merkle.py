"""Keccak, the hash chain and Merkle trees, each as the contract computes it."""

from collections.abc import Iterable, Sequence

from cdna.identity.keccak import keccak

EMPTY_HEAD = bytes(32)


def next_head(head: bytes, root: bytes, payload: bytes) -> bytes:
    return keccak(head + root + keccak(payload))


class MerkleTree:
    """Siblings are hashed in sorted order, and a node with no sibling moves up as it is."""

    def __init__(self, leaves: Iterable[bytes]) -> None:
        self._levels = [[_leaf(leaf) for leaf in leaves] or [EMPTY_HEAD]]
        while len(level := self._levels[-1]) > 1:
            odd = level[-1:] if len(level) % 2 else []
            self._levels.append([*map(_node, level[0::2], level[1::2]), *odd])

    @property
    def root(self) -> bytes:
        return self._levels[-1][0]

    def proof(self, index: int) -> list[bytes]:
        siblings = ((level, index >> depth ^ 1) for depth, level in enumerate(self._levels))
        return [level[sibling] for level, sibling in siblings if sibling < len(level)]


def root_from(leaf: bytes, proof: Sequence[bytes]) -> bytes:
    node = _leaf(leaf)
    for sibling in proof:
        node = _node(node, sibling)
    return node


def _leaf(data: bytes) -> bytes:
    return keccak(b"\x00" + data)


def _node(one: bytes, other: bytes) -> bytes:
    return keccak(b"\x01" + one + other if one < other else b"\x01" + other + one)
