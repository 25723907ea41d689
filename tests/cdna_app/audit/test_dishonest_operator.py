"""An operator tries each cheat with its own key. The contract refuses it, or an audit names it."""

import random
import re
from contextlib import ExitStack
from itertools import count

import pytest
from eth_utils import to_checksum_address
from msgspec.structs import fields, replace

from cdna.identity.keys import Key
from cdna.model.events import Bid
from cdna.model.records import Charter, Commitment, PayBasis, Report, Side, Trade, User
from cdna.schemes import BUILT_IN
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.chain.node import operate_node
from cdna_ledger.chain.posted import post_report
from cdna_ledger.chain.refusals import RevertedError
from cdna_ledger.format.merkle import MerkleTree
from cdna_ledger.settlement.payments import claim, settle
from tests.support.command import cdna, refusal
from tests.support.dishonest import KEYS, MARKET, NUMBERS, ROUNDS, Market

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("scheme", BUILT_IN)]
LAST = ROUNDS - 1


class Audited:
    """A new ledger, with the options by which an auditor finds it."""

    def __init__(self, operator, folder, target):
        self.operator, self.target, self.evidence = operator, target, folder / "export.sqlite"

    def publish(self, market):
        market.publish(self.evidence)
        return self

    def faults(self):
        """Return what `audit verify` and `audit rounds` find, as two texts."""
        commands = (("verify",), ("rounds", "--evidence", self.evidence))
        verdicts = [cdna("audit", *c, *self.target, "--json", status=(0, 1)).json for c in commands]
        assert all(verdict["ok"] == (not verdict["faults"]) for verdict in verdicts)
        return ["\n".join(verdict["faults"]) for verdict in verdicts]


@pytest.fixture(params=["embedded", "anvil"])
def new_ledger(request, tmp_path, monkeypatch):
    folders = (tmp_path / str(number) for number in count())

    def new():
        (folder := next(folders)).mkdir()
        if request.param == "embedded":
            operator = stack.enter_context(operate_embedded(folder / "chain.sqlite"))
            return Audited(operator, folder, [folder])
        url, key = request.getfixturevalue("anvil"), Key.generate()
        monkeypatch.setenv("CDNA_OPERATOR_KEY", key.secret.hex())
        operator = operate_node(url, None, key)
        return Audited(operator, folder, ["--rpc", url, "--contract", operator.ledger.address])

    with ExitStack() as stack:
        yield new


@pytest.fixture
def attempt(new_ledger, scheme):
    """A function that runs a market of the given class, and returns what the two audits find."""

    def run(cheat):
        ledger = new_ledger()
        return ledger.publish(cheat(ledger.operator, scheme).trade()).faults()

    return run


def edited(round_, edit):
    return round_._replace(records=[edit(record) for record in round_.records])


def test_an_honest_operator_passes_both_audits(attempt):
    assert attempt(Market) == ["", ""]


def test_swapping_a_trades_sides_breaks_both_signatures(attempt):
    def swap(record):
        if isinstance(record, Trade) and record.number == 0:
            return replace(record, buyer=record.seller, seller=record.buyer)
        if isinstance(record, Report) and record.trade == 0:
            return replace(record, side=Side(1 - record.side))
        return record

    class Swapping(Market):
        def recorded(self, round_):
            return edited(round_, swap)

    chain, _ = attempt(Swapping)
    assert re.search("town-0.* its buyer did not sign", chain)
    assert re.search("town-0.* its seller did not sign", chain)


def test_a_trade_for_a_user_who_never_bid_is_named(attempt):
    """The operator's own engine makes the trade, so its money and its trust are all in order."""
    invented = Bid("dora", 5000, 30, plan_gb=50)

    class Inventing(Market):
        def cleared(self, orders):
            return [*orders, invented] if self.number == LAST else orders

    class Forging(Market):
        def received(self, orders):
            return [*super().received(orders), (invented, self.operator.key)]

    for cheat, rule in ((Inventing, "bid"), (Forging, "sign")):
        chain, rounds = attempt(cheat)
        assert chain == ""
        assert re.search(f"round {LAST} .*{KEYS['dora'].address}.*{rule}", rounds), rounds


@pytest.mark.parametrize(
    ("user", "terms"),
    [
        ("cleo", {"y": 10, "min_sinr_db": 30, "plan_gb": 50}),
        ("cafe", {"plan_price": 2, "energy_cost": 0.01}),
    ],
)
def test_matching_or_pricing_on_other_terms_than_were_signed_is_named(attempt, user, terms):
    class Altering(Market):
        def cleared(self, orders):
            altered = [replace(order, **terms) if order.user == user else order for order in orders]
            return altered if self.number == 2 else orders

    chain, rounds = attempt(Altering)
    assert chain == ""
    assert "round 2 " in rounds


def test_ignoring_a_bid_that_stood_is_named(attempt):
    class Ignoring(Market):
        def cleared(self, orders):
            return [order for order in orders if (order.user, self.number) != ("cleo", 2)]

    chain, rounds = attempt(Ignoring)
    assert chain == ""
    assert re.search(f"round 2 .*{KEYS['cleo'].address}", rounds), rounds


def test_an_order_that_was_left_out_has_no_proof(new_ledger, scheme, tmp_path):
    class LeavingOut(Market):
        def received(self, orders):
            kept = [order for order in orders if (order.user, self.number) != ("cleo", 2)]
            return super().received(kept)

    ledger, proof = new_ledger(), tmp_path / "proof.json"
    ledger.publish(LeavingOut(ledger.operator, scheme).trade())
    asking = ("audit", "order-proof", *ledger.target, "--evidence", ledger.evidence)
    assert "no order" in refusal(*asking, KEYS["cleo"].address, 2)

    proof.write_text(text := cdna(*asking, KEYS["cleo"].address, 1).out)
    cdna("audit", "check-order-proof", *ledger.target, proof)
    proof.write_text(text.replace('"round": 1', '"round": 2'))
    cdna("audit", "check-order-proof", *ledger.target, proof, status=1)


def test_withholding_a_posted_report_is_named(attempt):
    class Withholding(Market):
        def origin_s(self):
            """A post binds only in time, so this market begins at the chain's own time."""
            return self.operator.ledger.web3.eth.get_block("latest")["timestamp"]

        def takes(self, report):
            if withheld := report.trade == 0 and report.share < 1:
                self.flush()
                post_report(self.operator, MARKET, report)
            return not withheld

    assert re.search("town-0 lacks its buyer's report, which was withheld", attempt(Withholding)[0])


def test_zeroing_a_sellers_pay_is_named_even_if_its_basis_is_forged_too(attempt):
    def unpaid(record):
        if not isinstance(record, Trade):
            return record
        kept = record.primary_net_micro + record.seller_net_micro
        return replace(record, seller_net_micro=0, primary_net_micro=kept)

    def baseless(record):
        return replace(record, price_micro=0) if isinstance(record, PayBasis) else unpaid(record)

    class Keeping(Market):
        """It cheats in the last round, whose amounts no recorded report has signed."""

        edit = staticmethod(unpaid)

        def recorded(self, round_):
            return edited(round_, self.edit) if self.number == LAST else round_

    class Forging(Keeping):
        edit = staticmethod(baseless)

    assert re.search(r"town-\d+ .*the seller's amount is 0", attempt(Keeping)[0])
    assert re.search(rf"town-\d+|round {LAST} ", "".join(attempt(Forging)))


def test_a_false_settlement_takes_nothing_from_the_sellers(new_ledger, scheme):
    ledger = new_ledger()

    class Settling(Market):
        def recorded(self, round_):
            if self.number == LAST:
                self.flush()
                self.owed_micro = settle(self.operator).owed_to_users_micro
            return round_

    ledger.publish(market := Settling(ledger.operator, scheme).trade())
    operator, owed_micro = ledger.operator, market.owed_micro
    thief = to_checksum_address(operator.key.address)
    root = MerkleTree([int(thief, 16).to_bytes(32) + owed_micro.to_bytes(32)]).root
    with pytest.raises(RevertedError):
        operator.transaction("settle", 1, 2, root, owed_micro).send_until_mined()
    operator.transaction("settle", 1, 2, root, 0).send_until_mined()
    for period in (0, 1):
        with pytest.raises(RevertedError):
            operator.transaction("claim", period, thief, owed_micro, []).send_until_mined()

    assert re.search("period 1|settlement 1", ledger.faults()[0])
    paid = [claim(operator, KEYS[seller].address).paid_micro for seller in ("kiosk", "cafe")]
    assert sum(paid) == owed_micro > 0


def random_edit(draw, history):
    """Change, drop or repeat one record. Return the new history, the record, and what was done."""
    round_ = draw.choice(history)
    at = draw.randrange(len(round_.records))
    record = round_.records[at]
    what = draw.choice(["dropped", "repeated", *(field.name for field in fields(record))])
    if what in ("dropped", "repeated"):
        changed = [record] * (2 if what == "repeated" else 0)
    else:
        changed = [replace(record, **{what: other_value(draw, getattr(record, what))})]
        if what.endswith("_net_micro"):  # The four amounts still sum to zero.
            payer = draw.choice([f.name for f in fields(Trade) if "_net_" in f.name != what])
            moved = getattr(changed[0], what) - getattr(record, what)
            changed = [replace(changed[0], **{payer: getattr(record, payer) - moved})]
    records = [*round_.records[:at], *changed, *round_.records[at + 1 :]]
    return [r._replace(records=records) if r is round_ else r for r in history], record, what


def other_value(draw, value):
    match value:
        case bool():
            return not value
        case Side():
            return Side(1 - value)
        case bytes():
            return draw.randbytes(len(value))
        case int() if abs(value) < 100:
            return draw.choice([n for n in range(max(value - 2, 0), value + 3) if n != value][:3])
        case int() | float():
            return type(value)(value * draw.uniform(0.5, 0.98))
        case str():
            return draw.choice([scheme for scheme in BUILT_IN if scheme != value])
    return value | {(key := draw.choice(sorted(value))): other_value(draw, value[key])}


def was_not_promised(record, what):
    """Whether the edited history is one that an honest operator could have recorded."""
    return (
        (isinstance(record, Charter) and what == "origin_s")  # The operator picks the first round.
        or (isinstance(record, User) and what == "qos_class")  # It is not kept as evidence.
        or (isinstance(record, User) and (record.number, what) == (NUMBERS["dora"], "address"))
        or (isinstance(record, Trade) and what == "channel")  # Another channel may be as good.
        or (isinstance(record, Commitment) and what == "stable")  # It then claims less.
    )


@pytest.mark.parametrize("edits", [12])
def test_random_edits_are_caught_although_roots_and_heads_are_recomputed(
    new_ledger, scheme, edits, request
):
    draw, missed = random.Random(request.node.callspec.id), []
    for _ in range(edits):
        ledger = new_ledger()
        market = Market(ledger.operator, scheme).trade()
        market.history, record, what = random_edit(draw, market.history)
        if not any(ledger.publish(market).faults()) and not was_not_promised(record, what):
            missed.append((record, what))
    assert missed == []
