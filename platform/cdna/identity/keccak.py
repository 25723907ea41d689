"""Ethereum's hash function, Keccak-256, and its hexadecimal notation for bytes."""

from sha3 import keccak_256


def keccak(data: bytes) -> bytes:
    """Return the 32-byte Keccak-256 hash of `data`, which is not the same as its SHA3-256."""
    digest: bytes = keccak_256(data).digest()
    return digest


def to_hex(data: bytes) -> str:
    """Return `data` as 0x followed by lower-case hexadecimal digits."""
    return "0x" + data.hex()
