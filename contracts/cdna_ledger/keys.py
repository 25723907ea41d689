"""Keys and addresses."""

import msgspec
from coincurve import PrivateKey, PublicKey

from cdna_ledger.hashing import keccak

DEVELOPMENT_KEY = PrivateKey(keccak(b"cdna-market development operator"))
"""Operates the embedded chain. Anyone can derive it, so it guards nothing."""


def address_of(key: PublicKey) -> bytes:
    return keccak(key.format(compressed=False)[1:])[-20:]


def device_key(seed: int, user: str) -> PrivateKey:
    """The key of a replay's simulated device."""
    return PrivateKey(keccak(msgspec.msgpack.encode(["cdna-market device", seed, user])))


def device_address(seed: int, user: str) -> bytes:
    return address_of(device_key(seed, user).public_key)
