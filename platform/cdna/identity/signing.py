"""Signatures on reports and messages, as EIP-712 typed data bound to one chain and one contract."""

from functools import lru_cache
from typing import Annotated, Literal, NamedTuple, Self

from coincurve import PublicKey
from msgspec import Meta

from cdna.documents.validation import Strict
from cdna.identity.keccak import keccak, to_hex
from cdna.identity.keys import Key, address_of
from cdna.model import events
from cdna.model.events import HexAddress
from cdna.model.records import Report, Report2, Side, Trade
from cdna.model.units import POINTS

_DOMAIN = keccak(
    b"EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
)
_REPORT = keccak(
    b"Report(string market,uint64 trade,address partner,uint64 volumeBytes,uint64 priceMicro,"
    b"uint16 share)"
)
_REPORT_2 = keccak(
    b"Report(string market,uint64 trade,address partner,uint64 volumeBytes,uint64 priceMicro,"
    b"uint16 share,uint8 side,int64 netMicro)"
)
_SIDE_NAMES: tuple[Literal["buyer", "seller"], ...] = ("buyer", "seller")
_MESSAGE = keccak(b"Message(string topic,string run,string market,uint64 sequence,bytes events)")
_HALF_ORDER = 0x7FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF5D576E7357A4501DDFE92F46681B20A0
"""Half the order of the secp256k1 curve. A signature with a larger s is rejected (EIP-2)."""


class Domain(Strict, frozen=True):
    """The ledger that a signature is valid for: a chain, and the contract's address on it."""

    chain_id: Annotated[int, Meta(ge=1, le=2**63 - 1)]
    contract: HexAddress

    def __str__(self) -> str:
        return f"{self.contract} on chain {self.chain_id}"


EMBEDDED = Domain(131_277_322_940_537, "0x5fbdb2315678afecb367f032d93f642f64180aa3")
"""The embedded ledger: eth-tester's chain id, and the development key's first contract."""


def is_development(chain_id: int) -> bool:
    """Return whether `chain_id` is that of the embedded chain or of a local development node."""
    return chain_id in (1337, 31337, EMBEDDED.chain_id)


class ReportTerms(NamedTuple):
    """What a user signs to report the `share`, in points, that its partner delivered or paid.

    The signature covers the trade's terms, so the operator cannot record others than it announced.
    """

    market: str
    trade: int
    partner: str
    volume_bytes: int
    price_micro: int
    share: int
    side: Side | None = None
    """The author's side, or None for a signature of type 1, which also leaves out `net_micro`."""
    net_micro: int = 0

    @classmethod
    def of(cls, market: str, report: events.Report) -> Self:
        """Return the terms that a report's proof claims to sign."""
        proof, share = report.proof, round(report.share * POINTS)
        assert proof is not None
        side = None if proof.side is None else Side[proof.side.upper()]
        terms = (proof.partner.lower(), proof.volume_bytes, proof.price_micro)
        return cls(market, report.trade, *terms, share, side, proof.net_micro)

    @classmethod
    def recorded(cls, market: str, report: Report, trade: Trade, partner: str) -> Self:
        """Return the terms that a recorded report must have signed, given its partner's address."""
        terms = cls(
            market, trade.number, partner, trade.volume_bytes, trade.price_micro, report.share
        )
        if isinstance(report, Report2):
            return terms._replace(side=report.side, net_micro=trade.nets_micro[report.side])
        return terms

    def digest(self, domain: Domain) -> bytes:
        """Return the hash to sign for the ledger `domain`."""
        words = [self.trade, int(self.partner, 16), self.volume_bytes, self.price_micro, self.share]
        if self.side is not None:
            words += [self.side, self.net_micro % 2**256]
        kind = _REPORT if self.side is None else _REPORT_2
        return _digest(
            domain, kind + _hashed(self.market) + b"".join([w.to_bytes(32) for w in words])
        )


def message_digest(
    domain: Domain, topic: str, run: str, market: str, sequence: int, events_json: bytes
) -> bytes:
    """Return the hash that the sender of a message signs. `events_json` holds its events."""
    texts = _hashed(topic) + _hashed(run) + _hashed(market)
    return _digest(domain, _MESSAGE + texts + sequence.to_bytes(32) + keccak(events_json))


def signed_report(
    key: Key, domain: Domain, market: str, match: events.Match, report: events.Report
) -> events.Report:
    """Return `report` with a proof: a signature by `key` on it and on the terms of `match`."""
    side = Side.BUYER if report.user == match.buyer else Side.SELLER
    partner = (match.seller_address, match.buyer_address)[side]
    net_micro = (match.buyer_net_micro, match.seller_net_micro)[side]
    terms = (partner, match.volume_bytes, match.price_micro)
    own = () if net_micro is None else (side, net_micro)
    signed = ReportTerms(market, report.trade, *terms, round(report.share * POINTS), *own)
    signature = to_hex(key.sign(signed.digest(domain)))
    named = None if net_micro is None else _SIDE_NAMES[side]
    proof = events.Proof(key.address, *terms, signature, named, net_micro or 0)
    return events.Report(report.user, report.trade, report.share, proof)


def signer(digest: bytes, signature: bytes) -> str | None:
    """Return the address that signed `digest`, or None if the signature is not well formed.

    The signature has either the usual 65 bytes or the compact 64 bytes of EIP-2098.
    """
    if len(signature) == 64:
        s = int.from_bytes(signature[32:])
        signature = signature[:32] + (s % 2**255).to_bytes(32) + bytes([s >> 255])
    if len(signature) != 65 or signature[64] not in (0, 1, 27, 28):
        return None
    if int.from_bytes(signature[32:64]) > _HALF_ORDER:
        return None
    try:
        recoverable = signature[:64] + bytes([signature[64] % 27])
        return address_of(PublicKey.from_signature_and_message(recoverable, digest, hasher=None))
    except ValueError:
        return None


def _digest(domain: Domain, encoded: bytes) -> bytes:
    """Return the EIP-712 hash to sign for an `encoded` struct."""
    return keccak(_prefix(domain) + keccak(encoded))


@lru_cache(64)
def _prefix(domain: Domain) -> bytes:
    """Return the EIP-712 prefix, followed by the domain separator."""
    words = domain.chain_id.to_bytes(32) + int(domain.contract, 16).to_bytes(32)
    return b"\x19\x01" + keccak(_DOMAIN + _hashed("CDNA Market") + _hashed("1") + words)


@lru_cache(1024)
def _hashed(text: str) -> bytes:
    return keccak(text.encode())
