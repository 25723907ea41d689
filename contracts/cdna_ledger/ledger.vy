# pragma version 0.4.3
# pragma evm-version shanghai
"""
@title CDNA Market ledger
@notice An append-only history of trades, reports and scores, kept in batches.
@dev Records live in logs, where a byte costs a small part of what it does in storage.
     Storage holds only what fixes them: a hash chain, and a Merkle root for each batch.
"""

MAX_PAYLOAD: constant(uint256) = 65536
MAX_LEAF: constant(uint256) = 4096
MAX_DEPTH: constant(uint256) = 40


event BatchRecorded:
    sequence: indexed(uint256)
    root: bytes32
    head: bytes32
    payload: Bytes[MAX_PAYLOAD]


operator: public(address)
deployed_in: public(uint256)
batches: public(uint256)
head: public(bytes32)
roots: public(HashMap[uint256, bytes32])


@deploy
def __init__():
    self.operator = msg.sender
    self.deployed_in = block.number


@external
def record(sequence: uint256, root: bytes32, payload: Bytes[MAX_PAYLOAD]):
    """
    @notice Append a batch.
    @param sequence The number of batches so far, so that none can land twice or out of turn.
    @param root The Merkle root of the payload's records. The auditor checks it.
    """
    assert msg.sender == self.operator, "ledger: not the operator"
    assert sequence == self.batches, "ledger: out of sequence"
    head: bytes32 = keccak256(concat(self.head, root, keccak256(payload)))
    self.batches = sequence + 1
    self.head = head
    self.roots[sequence] = root
    log BatchRecorded(sequence=sequence, root=root, head=head, payload=payload)


@external
@view
def includes(sequence: uint256, leaf: Bytes[MAX_LEAF], proof: DynArray[bytes32, MAX_DEPTH]) -> bool:
    """
    @notice Whether `proof` shows that the record `leaf` is in batch `sequence`.
    """
    return sequence < self.batches and self._fold(leaf, proof) == self.roots[sequence]


@internal
@pure
def _fold(leaf: Bytes[MAX_LEAF], proof: DynArray[bytes32, MAX_DEPTH]) -> bytes32:
    # Leaves and nodes have different prefixes, so that a node cannot pass for a record.
    node: bytes32 = keccak256(concat(x"00", leaf))
    for sibling: bytes32 in proof:
        if convert(node, uint256) < convert(sibling, uint256):
            node = keccak256(concat(x"01", node, sibling))
        else:
            node = keccak256(concat(x"01", sibling, node))
    return node
