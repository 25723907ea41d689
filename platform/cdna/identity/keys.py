"""Keys and addresses. An address is 0x and 40 hexadecimal digits, in lower case."""

import json
import os
import re
from pathlib import Path
from typing import Self

import msgspec
from coincurve import PrivateKey, PublicKey

from cdna.documents.atomic import unwritable
from cdna.documents.reading import read_json
from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.identity.keccak import keccak, to_hex


class Key:
    """A secp256k1 private key. Printing it shows its address, and never its secret.

    Only `address`, `generate`, `load` and `save` are public.
    """

    def __init__(self, secret: bytes) -> None:
        self._key = PrivateKey(secret)
        self.address = address_of(self._key.public_key)

    @classmethod
    def generate(cls) -> Self:
        """Create a new random key."""
        return cls(PrivateKey().secret)

    @classmethod
    def load(cls, path: str | os.PathLike[str], password: str) -> Self:
        """Read a key from an Ethereum keystore file, decrypting it with `password`."""
        from eth_account import Account

        keystore = read_json(Path(path))
        try:
            return cls(bytes(Account.decrypt(keystore, password)))
        except (ValueError, TypeError, LookupError, AttributeError, NotImplementedError):
            raise InputError(f"{path}: the password is wrong, or this is no keystore.") from None

    def save(self, path: str | os.PathLike[str], password: str) -> None:
        """Encrypt the key with `password` into a new keystore file that only its owner can read."""
        from eth_account import Account

        keystore = json.dumps(Account.encrypt(self.secret, password))
        try:
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            try:
                with os.fdopen(descriptor, "w") as file:
                    file.write(keystore)
            except BaseException:
                Path(path).unlink()  # Part of a keystore is useless, and would block another try.
                raise
        except FileExistsError:
            raise InputError(f"{path}: exists, and a key is never overwritten.") from None
        except OSError as error:
            raise unwritable(path, error) from None

    @property
    def secret(self) -> bytes:
        """The 32 bytes of the private key."""
        return self._key.secret

    def sign(self, digest: bytes) -> bytes:
        """Sign a 32-byte `digest`. The result is the 65 bytes r, s and v, as wallets give them."""
        signature = self._key.sign_recoverable(digest, hasher=None)
        return signature[:64] + bytes([27 + signature[64]])

    def __repr__(self) -> str:
        return f"<Key {self.address}>"


def address_of(key: PublicKey) -> str:
    """Return the Ethereum address that belongs to a public key."""
    return to_hex(keccak(key.format(compressed=False)[1:])[-20:])


def as_address(text: str, what: str) -> str:
    """Return `text` in lower case if it is an address, or else raise an error about `what`."""
    if not re.fullmatch("0x[0-9a-f]{40}", text.lower()):
        raise InputError(f"{what} is {quoted(text)}. An address is 0x and 40 hexadecimal digits.")
    return text.lower()


def device_key(seed: int, user: str) -> Key:
    """Derive a simulated device's key. Anyone who knows the seed and the user's id has the key."""
    return Key(keccak(msgspec.msgpack.encode(["cdna-market device", seed, user])))


def development_gateway() -> Key:
    """Return the key of the gateway on development chains. It is fixed, and so is no secret."""
    return Key(keccak(b"cdna-market development gateway"))
