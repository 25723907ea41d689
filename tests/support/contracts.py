"""Calling a contract as any program would, and deploying a test's own contracts."""

import vyper
from eth_tester.exceptions import TransactionFailed
from eth_utils import to_checksum_address

from cdna.errors import ServiceError
from cdna_ledger.chain.transactions import Transaction


def refusal_of(sender, function, *arguments, wei=0, contract=None):
    """Return the reason why the contract would refuse a call, or None. Nothing is sent."""
    call = (contract or sender.ledger.contract).functions[function](*arguments).call
    try:
        call({"from": to_checksum_address(sender.key.address), "value": wei})
    except (TransactionFailed, ServiceError) as error:
        return str(error.args[0]).split(": ")[-1].rstrip(".")
    return None


def send(sender, wei=0, **fields):
    fields = {"value": wei, "gas": 3_000_000} | fields
    return Transaction(sender.ledger.web3, sender.key, fields).send_until_mined()


def deploy_source(sender, source, *arguments):
    """Compile a Vyper contract and deploy it beside the ledger of `sender`."""
    eth = sender.ledger.web3.eth
    compiled = vyper.compile_code(source, output_formats=["abi", "bytecode"])
    data = eth.contract(**compiled).constructor(*arguments).data_in_transaction
    return eth.contract(send(sender, data=data)["contractAddress"], abi=compiled["abi"])
