"""Version 2 of a payload, which leaves out of each record what follows from the rest.

A number is written in groups of seven bits, the lowest first. Where a field nearly always equals a
value that can be predicted, only its difference from that value is written. So every record can be
written, even one that breaks the market's rules, and the audit finds the fault.
"""

from collections.abc import Callable, Iterator
from enum import IntEnum

import msgspec

from cdna.model.records import PayBasis, Record, Report, Report2, Score, Trade, User
from cdna.model.units import BYTES_PER_GB, POINTS

END_BYTES = 1
_SIGNATURE_BYTES, _ADDRESS_BYTES = 64, 20
_MOST_BITS = 140
_BILL_UNITS = BYTES_PER_GB * POINTS
_encode = msgspec.msgpack.Encoder().encode


class _Code(IntEnum):
    """The low four bits of a record's first number. The others hold its step from the last."""

    MESSAGE_PACK = 0
    USER = 1
    TRADE = 2
    SCORE = 3
    REPORT = 4
    """Add 1 for the seller's side, and 2 for a signature of type 2."""
    PAY_BASIS = 8
    ROUND_GOES_ON = 14
    ROUND_ENDS = 15


class PartWriter:
    """Encodes the records of one part in turn, each relative to the last of its kind."""

    def __init__(self, market: str, number: int) -> None:
        name = market.encode()
        self.header = _numbers(len(name)) + name + _numbers(number)
        self._last, self._buyer = dict.fromkeys(_Code, 0), 0

    def encode(self, record: Record) -> bytes:
        """Return the bytes of the part's next record."""
        match record:
            case Report() if len(record.signature) == _SIGNATURE_BYTES:
                kind = record.side + 2 * isinstance(record, Report2)
                head = self._head(_Code.REPORT, record.trade) + kind
                return _numbers(head, record.share) + record.signature
            case Score():
                head = self._head(_Code.SCORE, record.user)
                return _numbers(head, record.reliability, record.standing)
            case Trade():
                return self._trade(record)
            case PayBasis():
                head = self._head(_Code.PAY_BASIS, record.trade)
                return _numbers(head, record.price_micro, record.quantity)
            case User() if len(record.address) == _ADDRESS_BYTES:
                head = self._head(_Code.USER, record.number)
                return _numbers(head, record.qos_class) + record.address
        packed = _encode(record)
        return _numbers(len(packed) << 4 | _Code.MESSAGE_PACK) + packed

    def _head(self, code: _Code, number: int) -> int:
        step, self._last[code] = number - self._last[code], number
        return _unsigned(step) << 4 | code

    def _trade(self, t: Trade) -> bytes:
        step, self._buyer = t.buyer - self._buyer, t.buyer
        usual = _usual_nets(t.volume_bytes * t.price_micro, t.subsidy, t.revenue_share)
        errors = [net - due for net, due in zip(t.nets_micro, usual, strict=False)]
        return _numbers(
            *(self._head(_Code.TRADE, t.number), _unsigned(step), t.seller, t.channel),
            *(t.volume_bytes, t.price_micro),
            *(t.trust_in_seller, t.trust_in_buyer, t.subsidy, t.revenue_share),
            *map(_unsigned, (*errors, sum(t.nets_micro))),
        )


def part_end(completes_round: bool) -> bytes:
    """Return the byte that ends a part."""
    return bytes([_Code.ROUND_ENDS if completes_round else _Code.ROUND_GOES_ON])


def read_parts(data: bytes) -> Iterator[tuple[str, int, bool, list[bytes]]]:
    """Yield each part's market, round, whether it completes that round, and its whole records.

    The records are in MessagePack. Damaged data raises `ValueError`, `IndexError` or
    `OverflowError`.
    """
    at = 0

    def number() -> int:
        nonlocal at
        value, shift = data[at], 7
        at += 1
        while value >> shift:
            if shift >= _MOST_BITS:
                raise ValueError("a number is too long")
            value ^= (data[at] ^ 1) << shift
            at, shift = at + 1, shift + 7
        return value

    def take(length: int) -> bytes:
        nonlocal at
        if (at := at + length) > len(data):
            raise ValueError("it is cut short")
        return data[at - length : at]

    while at < len(data):
        market, round_number = take(number()).decode(), number()
        yield market, round_number, *_read_records(number, take)


def _read_records(
    number: Callable[[], int], take: Callable[[int], bytes]
) -> tuple[bool, list[bytes]]:
    records, last, buyer = [], [0] * 16, 0
    while (head := number()) not in (_Code.ROUND_GOES_ON, _Code.ROUND_ENDS):
        rest, code = divmod(head, 16)
        kind = code - _Code.REPORT
        code = _Code.REPORT if 0 <= kind < 4 else code
        own = last[code] = last[code] + _signed(rest)
        record: Record
        if code == _Code.REPORT:
            report = Report2 if kind & 2 else Report
            record = report(own, kind & 1, number(), take(_SIGNATURE_BYTES))  # type: ignore[arg-type]
        elif code == _Code.SCORE:
            record = Score(own, number(), number())
        elif code == _Code.TRADE:
            step, seller, channel, volume, price, *shares = (number() for _ in range(9))
            usual = _usual_nets(volume * price, *shares[2:])
            nets, buyer = [due + _signed(number()) for due in usual], buyer + _signed(step)
            nets.append(_signed(number()) - sum(nets))
            record = Trade(own, buyer, seller, channel, volume, price, *nets, *shares)
        elif code == _Code.PAY_BASIS:
            record = PayBasis(own, number(), number())
        elif code == _Code.USER:
            qos_class = number()
            record = User(own, take(_ADDRESS_BYTES), qos_class)
        elif code == _Code.MESSAGE_PACK and rest:
            records.append(take(rest))
            continue
        else:
            raise ValueError(f"a record begins with the unknown code {head}")
        records.append(_encode(record))
    return head == _Code.ROUND_ENDS, records


def _usual_nets(bill: int, subsidy: int, revenue_share: int) -> tuple[int, int, int]:
    """Predict the buyer's, the seller's and the secondary operator's amounts, in whole numbers."""

    def share(points: int) -> int:
        return (bill * points + _BILL_UNITS // 2) // _BILL_UNITS

    return -share(POINTS - subsidy), share(revenue_share), -share(subsidy)


def _numbers(*values: int) -> bytes:
    encoded = bytearray()
    for value in values:
        while value > 127:
            encoded.append(value & 127 | 128)
            value >>= 7
        encoded.append(value)
    return bytes(encoded)


def _unsigned(value: int) -> int:
    """Map 0, -1, 1, -2, ... to 0, 1, 2, 3, ..., so that a small number of either sign is short."""
    return 2 * value if value >= 0 else -2 * value - 1


def _signed(value: int) -> int:
    return -(value + 1) // 2 if value & 1 else value // 2
