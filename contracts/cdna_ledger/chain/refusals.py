"""Telling a node's lasting refusal of a transaction from a passing one, and finding its remedy."""

import re

from web3.exceptions import Web3RPCError

from cdna.errors import InputError
from cdna.identity.keys import Key
from cdna_ledger.chain.operator_key import SECRET_VARIABLE, development_key

_PASSING = (
    r"\bknown|already|nonce|underpriced|replace|fee ?too ?low|base ?fee|price (is )?(too low|below)"
    "|pool is full"
)
"""Words for a transaction that the node has, whose nonce is taken, or that bids too little."""
_REVERTED = "revert|ledger: "
_NO_FUNDS = r"funds|balance|allowance:? \(?0\b"


class TransactionRefusedError(InputError):
    """A transaction was refused, and sending it again would not help."""


class RevertedError(TransactionRefusedError):
    """The contract refused a call, in the state in which the node tried it."""


def words_of(error: Web3RPCError) -> str:
    """Return the message of the node's answer that web3 raised as `error`."""
    return error.rpc_response["error"]["message"] if error.rpc_response else str(error)


def is_passing(words: str) -> bool:
    """Return whether a transaction that a node answered with `words` may be mined all the same.

    Hardhat mines a transaction that reverts, and answers with the reason.
    """
    return _says(words, f"{_PASSING}|{_REVERTED}") and not _says(words, _NO_FUNDS)


def refusal(words: str, key: Key) -> TransactionRefusedError:
    """Return the error for a transaction of `key` that a node refused with `words`."""
    said = f"the node refuses a transaction of {key.address}: {words.rstrip('.')}."
    if _says(words, _REVERTED):
        return RevertedError(f"{said} Check the key and the contract, and run cdna audit verify.")
    return TransactionRefusedError(f"{said} {_remedy(words, key)}")


def _remedy(words: str, key: Key) -> str:
    if _says(words, _NO_FUNDS):
        give = f"set {SECRET_VARIABLE} to the key of an account that has some, or pass `keystore=`."
        if key.address == development_key().address:
            return (
                f"That is anvil's first account, which has too few funds on this node: {give} "
                "Ganache prints its accounts' keys when it starts."
            )
        return f"Send it funds, or {give}"
    if _says(words, r"\bcap\b|fee"):
        return "Raise the node's cap on fees (--rpc.txfeecap in geth), or wait for lower fees."
    if _says(words, "gas"):
        return "Raise the node's gas limit, or use a node whose estimates follow its chain's rules."
    return "Change that setting of the node, or use another node."


def _says(words: str, pattern: str) -> bool:
    return bool(re.search(pattern, words, re.IGNORECASE))
