"""Loading the operator's key, and refusing well-known keys outside development chains."""

import os
import sys
from functools import cache
from getpass import getpass
from pathlib import Path

from eth_account.hdaccount import key_from_seed, seed_from_mnemonic

from cdna.errors import InputError
from cdna.identity.keys import Key, development_gateway
from cdna.identity.signing import is_development

SECRET_VARIABLE, KEYSTORE_VARIABLE = "CDNA_OPERATOR_KEY", "CDNA_KEYSTORE"
PASSWORD_VARIABLE = "CDNA_KEYSTORE_PASSWORD"
_PUBLIC_MNEMONIC = "test " * 11 + "junk"
"""The seed phrase of the accounts that anvil and Hardhat fund."""
_PUBLIC_ACCOUNTS = 20


@cache
def development_key(number: int = 0) -> Key:
    """Return the well-known key of one of the accounts that anvil and Hardhat fund."""
    return Key(key_from_seed(seed_from_mnemonic(_PUBLIC_MNEMONIC, ""), f"m/44'/60'/0'/0/{number}"))


def password(prompt: str, variable: str = PASSWORD_VARIABLE) -> str:
    """Read a keystore's password from the environment `variable`, or else ask at the terminal."""
    if variable in os.environ:
        return os.environ[variable]
    if not sys.stdin.isatty():
        raise InputError(f"a keystore needs its password. Set {variable}.")
    return getpass(prompt)


def given_key(keystore: Path | None) -> Key | None:
    """Return the key in `keystore`, or else the one that the environment gives, or else None."""
    secret = os.environ.get(SECRET_VARIABLE, "").strip()
    if secret and not keystore:
        try:
            if len(raw := bytes.fromhex(secret.removeprefix("0x"))) == 32:
                return Key(raw)
        except ValueError:
            pass
        raise InputError(f"{SECRET_VARIABLE} is not a key of 64 hexadecimal digits.")
    path = keystore or os.environ.get(KEYSTORE_VARIABLE)
    return Key.load(path, password(f"Password of {path}: ")) if path else None


def key_for_chain(key: Key | None, chain_id: int) -> Key:
    """Return the key to sign with on this chain.

    A development chain accepts any key, and defaults to the development key. On any other chain, a
    missing or well-known key raises `InputError`.
    """
    if is_development(chain_id):
        return key or development_key()
    if key is None or _is_public(key):
        raise InputError(
            f"chain {chain_id} is no development chain, so it needs a key that only you know. Make "
            f"one with cdna key new, and pass `keystore=`; or set {SECRET_VARIABLE}."
        )
    return key


def _is_public(key: Key) -> bool:
    """Return whether `key` is well known, or so small that anyone could guess it."""
    known = [development_gateway(), *map(development_key, range(_PUBLIC_ACCOUNTS))]
    is_small = int.from_bytes(key.secret) < 2**64  # eth-tester's keys are 1, 2, 3 and so on.
    return is_small or key.address in (each.address for each in known)
