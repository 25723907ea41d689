from concurrent.futures import ThreadPoolExecutor

import pytest
from eth_account.typed_transactions import TypedTransaction
from eth_utils import to_checksum_address
from hexbytes import HexBytes

from cdna.errors import InputError
from cdna_ledger.chain.fees import FEE_CEILING, gas_limit
from cdna_ledger.chain.node import operate_node
from cdna_ledger.chain.operator import Operator
from cdna_ledger.format.batches import Batch
from cdna_ledger.recording.submitter import NodeSubmitter
from tests.support.command import refusal
from tests.support.proxy import DROP, ESTIMATE, RECEIPT, SEND, Answers, error, proxy, shorten_waits

BATCH = Batch(b"\1" * 32, b"ours")


def sent(operator, receipt):
    return operator.ledger.web3.eth.get_transaction(receipt["transactionHash"])


def transactions_of(operator):
    return operator.ledger.web3.eth.get_transaction_count(to_checksum_address(operator.key.address))


def block_with(**fields):
    return lambda method, params, forward: {"result": forward(method, params)["result"] | fields}


def decoded(params):
    return TypedTransaction.from_bytes(HexBytes(params[0])).as_dict()


def test_gas_follows_the_nodes_estimate(proxied, direct, node):
    node.answers[ESTIMATE] = {"result": hex(5_900_000)}
    assert sent(direct, proxied.record(0, BATCH))["gas"] == 5_900_000 * 1.25 + 150_000


@pytest.mark.parametrize(("block_gas", "due"), [(15_000_000, 15_000_000), (60_000_000, 2**24)])
def test_the_margin_stays_within_the_caps(proxied, node, block_gas, due):
    node.answers["eth_getBlockByNumber"] = block_with(gasLimit=hex(block_gas))
    assert gas_limit(proxied.ledger.web3, 14_000_000) == due


@pytest.mark.parametrize(("block", "kind"), [({"baseFeePerGas": None}, 0), ({}, 2)])
def test_fees_are_legacy_only_without_a_base_fee(proxied, direct, node, block, kind):
    node.answers["eth_getBlockByNumber"] = block_with(extraData="0x" + "ab" * 97, **block)
    node.answers["eth_maxPriorityFeePerGas"] = error("no such method", -32601)
    assert sent(direct, proxied.record(0, BATCH))["type"] == kind


@pytest.mark.parametrize(
    ("method", "words", "remedy"),
    [
        (SEND, "intrinsic gas too low: gas 21000, minimum needed 53000", "gas limit"),
        (SEND, "insufficient gas for floor data gas cost", "gas limit"),
        (SEND, "tx fee (1.20 ether) exceeds the configured cap (1.00 ether)", "txfeecap"),
        (SEND, "insufficient funds for gas * price + value", "Send it funds"),
        (SEND, "sender is not on the allow list", "another node"),
        (ESTIMATE, "gas required exceeds allowance (0)", "Send it funds"),
        (ESTIMATE, "execution reverted: ledger: closed", "Check the key and the contract"),
    ],
)
def test_a_refusal_for_good_shows_the_nodes_words_at_once(
    proxied, node, clock, method, words, remedy
):
    node.answers[method] = error(words)
    submitter = NodeSubmitter(proxied, 0)
    for send in (lambda: proxied.record(0, BATCH), lambda: submitter.advance(1, lambda _: BATCH)):
        with pytest.raises(InputError, match=remedy) as raised:
            send()
        assert words in str(raised.value)
    assert (node.asked[method], clock.slept) == (2, [])


def test_a_node_with_other_accounts_is_told_how_to_give_a_key(anvil):
    ganache = Answers(
        eth_getBalance={"result": "0x0"},
        hardhat_setBalance=error("The method hardhat_setBalance does not exist", -32700),
        eth_sendRawTransaction=error("insufficient funds for gas * price + value", -32003),
    )
    with proxy(anvil, ganache) as url:
        words = refusal("deploy", "--ledger", url)
    assert "set CDNA_OPERATOR_KEY" in words
    assert "--keystore" in words


def test_fees_rise_up_to_their_ceiling_and_no_further(proxied, node, clock):
    offers = []

    def keep_pending(method, params, forward):
        offers.append(decoded(params)["maxFeePerGas"])
        node.answers["eth_gasPrice"] = {"result": hex(offers[-1])}  # The market keeps rising.
        return error("replacement transaction underpriced")

    node.answers[SEND], transaction = keep_pending, proxied.transaction("record", 0, *BATCH)
    for _ in range(12):
        transaction.push()
        clock.sleep(61)
    assert offers == sorted(offers)
    assert offers[0] < offers[1] < offers[-2] == offers[-1] == FEE_CEILING * offers[0]


def test_a_raised_fee_that_is_over_the_cap_leaves_the_earlier_one_standing(proxied, node, clock):
    node.answers[SEND] = [{"result": "0x1"}, error("tx fee exceeds the configured cap")]
    transaction = proxied.transaction("record", 0, *BATCH)
    transaction.push()
    clock.sleep(61)
    assert transaction.send_until_mined()["status"] == 1


def test_a_transaction_whose_nonce_is_taken_is_signed_again(proxied, direct, node):
    def come_first(method, params, forward):
        rivals.append(Operator.deploy(direct.ledger.web3, direct.key))
        return forward(method, params)

    rivals, node.answers[SEND] = [], [come_first]
    ours = Operator.deploy(proxied.ledger.web3, proxied.key)
    assert ours.ledger.address != rivals[0].ledger.address
    assert ours.ledger.has_known_code()
    assert transactions_of(direct) == 3


def test_a_lost_answer_and_a_late_receipt_do_not_deploy_twice(proxied, direct, node):
    def take_in_silence(method, params, forward):
        direct.ledger.web3.eth.wait_for_transaction_receipt(forward(method, params)["result"])
        return DROP

    node.answers[SEND] = [take_in_silence]
    node.answers[RECEIPT] = [error("transaction indexing is in progress"), *[{"result": None}] * 9]
    Operator.deploy(proxied.ledger.web3, proxied.key)
    assert transactions_of(direct) == 2


def test_commands_with_one_key_all_succeed(anvil, direct, monkeypatch):
    def command(number):
        operator = operate_node(anvil, None, direct.key)
        operator.record(0, Batch(BATCH.root, bytes([number])))
        return operator.ledger.batch(0).payload[0]

    shorten_waits(monkeypatch, patience_s=30)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(command, range(3))) == [0, 1, 2]
    assert transactions_of(direct) == 7
