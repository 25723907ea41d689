# pragma version 0.4.3
# pragma evm-version shanghai
"""
@title CDNA Market ledger, version 2
@notice An append-only history of trades, reports and scores, and the payment of its sellers.
@dev Records live in logs, where a byte costs a small part of what it does in storage.
     Storage holds only what fixes them: a hash chain, and a Merkle root for each batch.
"""

MAX_PAYLOAD: constant(uint256) = 65536
MAX_LEAF: constant(uint256) = 4096
MAX_DEPTH: constant(uint256) = 40
MAX_MARKET: constant(uint256) = 256
MAX_INHERITED_PERIODS: constant(uint256) = 1024
WEI_PER_MICRO: constant(uint256) = 10**9


struct Settlement:
    batches: uint256
    root: bytes32
    payable_micro: uint256


struct Predecessor:
    chain_id: uint256
    ledger: address
    batches: uint256
    head: bytes32


struct Report:
    market: Bytes[MAX_MARKET]
    trade: uint64
    partner: address
    volume_bytes: uint64
    price_micro: uint64
    share: uint16
    side: uint8
    net_micro: int64


struct Posted:
    report: Report
    signature: Bytes[64]
    time: uint256
    batches: uint256


struct Inclusion:
    sequence: uint256
    round: uint64
    proof: DynArray[bytes32, MAX_DEPTH]


event BatchRecorded:
    sequence: indexed(uint256)
    root: bytes32
    head: bytes32
    payload: Bytes[MAX_PAYLOAD]


event OperatorProposed:
    operator: indexed(address)


event OperatorChanged:
    operator: indexed(address)


event Settled:
    period: indexed(uint256)
    root: bytes32
    deposit: uint256


event Claimed:
    user: indexed(address)
    period: indexed(uint256)
    amount_micro: uint256


event ReportPosted:
    number: indexed(uint256)


VERSION: public(constant(uint256)) = 2
operator: public(address)
proposed_operator: public(address)
deployed_in: public(uint256)
batches: public(uint256)
head: public(bytes32)
roots: public(HashMap[uint256, bytes32])
recorded_in: public(HashMap[uint256, uint256])
periods: public(uint256)
settlements: public(HashMap[uint256, Settlement])
deposited: public(uint256)
unclaimed_micro: public(HashMap[uint256, uint256])
has_claimed: public(HashMap[uint256, HashMap[address, bool]])
claimed_micro: public(HashMap[address, uint256])
posted_count: public(uint256)
posted: public(HashMap[uint256, Posted])
predecessor: public(Predecessor)
_inherited_periods: DynArray[uint256, MAX_INHERITED_PERIODS]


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
    if sequence + 1 == self.predecessor.batches:
        assert head == self.predecessor.head, "ledger: not the predecessor's history"
    self.batches = sequence + 1
    self.head = head
    self.roots[sequence] = root
    self.recorded_in[sequence] = block.number
    log BatchRecorded(sequence=sequence, root=root, head=head, payload=payload)


@external
def inherit(predecessor: Predecessor, periods: DynArray[uint256, MAX_INHERITED_PERIODS]):
    """
    @notice Declare that this ledger begins with a copy of another's batches.
    @param periods How many batches each of the other's billing periods covered. It pays for those.
    """
    self._check_operator()
    assert self.batches == 0 and self.predecessor.batches == 0, "ledger: already begun"
    assert self.periods == 0, "ledger: already begun"
    self.predecessor = predecessor
    self._inherited_periods = periods


@external
def propose_operator(operator: address):
    """
    @notice Offer the ledger to another key, or withdraw the offer with the zero address.
    """
    self._check_operator()
    self.proposed_operator = operator
    log OperatorProposed(operator=operator)


@external
def accept_operator():
    """
    @notice Take over the ledger. Only a key that works can do so, so a typing error loses nothing.
    """
    assert msg.sender == self.proposed_operator, "ledger: not the proposed operator"
    self.operator = msg.sender
    self.proposed_operator = empty(address)
    log OperatorChanged(operator=msg.sender)


@external
def post_report(report: Report, signature: Bytes[64]):
    """
    @notice Put a signed report where the operator cannot withhold it. Anyone may send it.
    @dev The operator must relay it to its market. The auditor checks the signature, and that it did.
    """
    assert report.side < 2 and report.share <= 10000, "ledger: not a report"
    assert len(signature) == 64, "ledger: not a report"
    number: uint256 = self.posted_count
    self.posted[number] = Posted(
        report=report, signature=signature, time=block.timestamp, batches=self.batches
    )
    self.posted_count = number + 1
    log ReportPosted(number=number)


@external
@payable
def settle(period: uint256, batches: uint256, root: bytes32, payable_micro: uint256):
    """
    @notice Close a billing period, with a deposit of exactly what it makes payable.
    @param period The number of periods so far, so that none is closed twice.
    @param batches How many batches the balances are summed over.
    @param root The Merkle root of each user's newly payable amount.
    @param payable_micro The sum of those amounts. The auditor checks both.
    """
    self._check_operator()
    assert period == self.periods, "ledger: out of sequence"
    assert batches <= self.batches, "ledger: not yet recorded"
    assert batches >= self.predecessor.batches, "ledger: the predecessor pays for these"
    assert period == 0 or batches > self.settlements[period - 1].batches, "ledger: nothing new"
    assert msg.value == payable_micro * WEI_PER_MICRO, "ledger: wrong deposit"
    self.deposited += msg.value
    self.unclaimed_micro[period] = payable_micro
    self.settlements[period] = Settlement(batches=batches, root=root, payable_micro=payable_micro)
    self.periods = period + 1
    log Settled(period=period, root=root, deposit=msg.value)


@external
def claim(period: uint256, user: address, amount_micro: uint256, proof: DynArray[bytes32, MAX_DEPTH]):
    """
    @notice Pay `user` its amount of a period, out of that period's deposit alone.
    @dev Anyone may ask on its behalf, at any later time.
    """
    assert period < self.periods, "ledger: not settled"
    root: bytes32 = self._fold(abi_encode(user, amount_micro), proof)
    assert root == self.settlements[period].root, "ledger: wrong proof"
    assert not self.has_claimed[period][user], "ledger: nothing is owed"
    assert amount_micro <= self.unclaimed_micro[period], "ledger: the period's deposit is spent"
    # Written before paying, so that a user who calls back finds nothing owed.
    self.has_claimed[period][user] = True
    self.unclaimed_micro[period] -= amount_micro
    self.claimed_micro[user] += amount_micro
    log Claimed(user=user, period=period, amount_micro=amount_micro)
    raw_call(user, b"", value=amount_micro * WEI_PER_MICRO)


@external
@view
def inherited_periods() -> DynArray[uint256, MAX_INHERITED_PERIODS]:
    """
    @notice The `periods` that were given to `inherit`.
    """
    return self._inherited_periods


@external
@view
def has_score(
    market: Bytes[MAX_MARKET],
    user: address,
    number: uint64,
    qos_class: uint64,
    registration: Inclusion,
    reliability: uint64,
    standing: uint64,
    score: Inclusion,
) -> bool:
    """
    @notice Whether `user` had this score in `score.round` of `market`. It may have a later one.
    @param number The user's number in the market, which `registration` ties to its address.
    @param reliability In ten-thousandths, as is `standing`.
    """
    who: Bytes[9] = self._packed(number)
    registered: Bytes[64] = concat(x"9401", who, x"c414", convert(user, bytes20), self._packed(qos_class))
    scored: Bytes[64] = concat(x"9404", who, self._packed(reliability), self._packed(standing))
    return self._holds(market, registered, registration) and self._holds(market, scored, score)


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
@view
def _holds(market: Bytes[MAX_MARKET], record: Bytes[64], inclusion: Inclusion) -> bool:
    # A leaf is the MessagePack array [market, round, record].
    length: bytes32 = convert(len(market), bytes32)
    prefix: Bytes[3] = slice(convert(160 + len(market), bytes32), 31, 1)
    if len(market) > 255:
        prefix = concat(x"da", slice(length, 30, 2))
    elif len(market) > 31:
        prefix = concat(x"d9", slice(length, 31, 1))
    leaf: Bytes[MAX_LEAF] = concat(x"93", prefix, market, self._packed(inclusion.round), record)
    if inclusion.sequence >= self.batches:
        return False
    return self._fold(leaf, inclusion.proof) == self.roots[inclusion.sequence]


@internal
@pure
def _packed(number: uint64) -> Bytes[9]:
    # MessagePack's shortest form of a whole number.
    word: bytes32 = convert(number, bytes32)
    if number < 128:
        return slice(word, 31, 1)
    if number < 2**8:
        return concat(x"cc", slice(word, 31, 1))
    if number < 2**16:
        return concat(x"cd", slice(word, 30, 2))
    if number < 2**32:
        return concat(x"ce", slice(word, 28, 4))
    return concat(x"cf", slice(word, 24, 8))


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
