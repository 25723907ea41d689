# pragma version 0.4.3
# pragma evm-version shanghai
"""
@title CDNA Market ledger
@notice An append-only history of trades, reports and scores, and the payment of its sellers.
@dev Records live in logs, where a byte costs a small part of what it does in storage.
     Storage holds only what fixes them: a hash chain, and a Merkle root for each batch.
"""

MAX_PAYLOAD: constant(uint256) = 65536
MAX_LEAF: constant(uint256) = 4096
MAX_DEPTH: constant(uint256) = 40
WEI_PER_MICRO: constant(uint256) = 10**9


struct Settlement:
    batches: uint256
    root: bytes32
    liability_micro: uint256


event BatchRecorded:
    sequence: indexed(uint256)
    root: bytes32
    head: bytes32
    payload: Bytes[MAX_PAYLOAD]


event OperatorChanged:
    operator: indexed(address)


event Settled:
    period: indexed(uint256)
    root: bytes32
    deposit: uint256


event Claimed:
    user: indexed(address)
    amount_micro: uint256


operator: public(address)
deployed_in: public(uint256)
batches: public(uint256)
head: public(bytes32)
roots: public(HashMap[uint256, bytes32])
recorded_in: public(HashMap[uint256, uint256])
periods: public(uint256)
settlements: public(HashMap[uint256, Settlement])
deposited: public(uint256)
claimed_micro: public(HashMap[address, uint256])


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
    self._check_operator()
    assert sequence == self.batches, "ledger: out of sequence"
    head: bytes32 = keccak256(concat(self.head, root, keccak256(payload)))
    self.batches = sequence + 1
    self.head = head
    self.roots[sequence] = root
    self.recorded_in[sequence] = block.number
    log BatchRecorded(sequence=sequence, root=root, head=head, payload=payload)


@external
def set_operator(operator: address):
    """
    @notice Hand the ledger to another key.
    """
    self._check_operator()
    assert operator != empty(address), "ledger: no operator"
    self.operator = operator
    log OperatorChanged(operator=operator)


@external
@payable
def settle(period: uint256, batches: uint256, root: bytes32, liability_micro: uint256):
    """
    @notice Close a billing period, with a deposit that covers all that could be claimed.
    @param period The number of periods so far, so that none is closed twice.
    @param batches How many batches the balances are summed over.
    @param root The Merkle root of every user's balance since the first batch.
    @param liability_micro The sum of each user's highest balance so far. The auditor checks it.
    """
    self._check_operator()
    assert period == self.periods, "ledger: out of sequence"
    assert batches <= self.batches, "ledger: not yet recorded"
    assert period == 0 or batches > self.settlements[period - 1].batches, "ledger: nothing new"
    self.deposited += msg.value
    assert self.deposited >= liability_micro * WEI_PER_MICRO, "ledger: deposit too small"
    self.settlements[period] = Settlement(batches=batches, root=root, liability_micro=liability_micro)
    self.periods = period + 1
    log Settled(period=period, root=root, deposit=msg.value)


@external
def claim(user: address, balance_micro: int256, proof: DynArray[bytes32, MAX_DEPTH]):
    """
    @notice Pay `user` its latest balance, less what it has had. Anyone may ask on its behalf.
    """
    assert self.periods > 0, "ledger: not settled"
    root: bytes32 = self._fold(abi_encode(user, balance_micro), proof)
    assert root == self.settlements[self.periods - 1].root, "ledger: wrong proof"
    assert balance_micro > convert(self.claimed_micro[user], int256), "ledger: nothing is owed"
    amount_micro: uint256 = convert(balance_micro, uint256) - self.claimed_micro[user]
    # Written before paying, so that a user who calls back finds nothing owed.
    self.claimed_micro[user] += amount_micro
    log Claimed(user=user, amount_micro=amount_micro)
    raw_call(user, b"", value=amount_micro * WEI_PER_MICRO)


@external
@view
def includes(sequence: uint256, leaf: Bytes[MAX_LEAF], proof: DynArray[bytes32, MAX_DEPTH]) -> bool:
    """
    @notice Whether `proof` shows that the record `leaf` is in batch `sequence`.
    """
    return sequence < self.batches and self._fold(leaf, proof) == self.roots[sequence]


@internal
@view
def _check_operator():
    assert msg.sender == self.operator, "ledger: not the operator"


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
