"""A stand-in for web3's contract object, which would take most of a simulation's time.

It sends the same requests, but does not search the ABI again for each one.
"""

from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

from eth_abi import decode, encode
from eth_utils.abi import (
    function_abi_to_4byte_selector,
    get_abi_input_types,
    get_abi_output_types,
)

from cdna.identity.keccak import to_hex
from cdna_ledger.contract.artifact import artifact


class Function(NamedTuple):
    name: str
    inputs: list[str]
    outputs: list[str]


FUNCTION_SELECTED = {
    function_abi_to_4byte_selector(abi): Function(
        abi["name"], get_abi_input_types(abi), get_abi_output_types(abi)
    )
    for abi in artifact()["abi"]
    if abi["type"] == "function"
}
_SELECTORS = {function.name: selector for selector, function in FUNCTION_SELECTED.items()}


class QuickContract:
    def __init__(self, web3, address):
        self._web3, self._address = web3, address
        self.functions = {name: partial(self._bound, name) for name in _SELECTORS}

    def encode_abi(self, name, arguments):
        selector = _SELECTORS[name]
        return to_hex(selector + encode(FUNCTION_SELECTED[selector].inputs, arguments))

    def _bound(self, name, *arguments):
        return SimpleNamespace(call=partial(self._call, name, arguments))

    def _call(self, name, arguments, block_identifier, **options):
        block = hex(block_identifier) if isinstance(block_identifier, int) else block_identifier
        call = {"to": self._address, "data": self.encode_abi(name, arguments)}
        answer = self._web3.manager.request_blocking("eth_call", [call, block])
        (value,) = decode(FUNCTION_SELECTED[_SELECTORS[name]].outputs, bytes.fromhex(answer[2:]))
        return value
