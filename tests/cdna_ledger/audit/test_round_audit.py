import random

import numpy as np
import pytest
from msgspec.structs import replace

import cdna
from cdna.identity.keys import device_key
from cdna.identity.signing import EMBEDDED
from cdna.market.reference_check import ReferenceCheck
from cdna.market.snapshot_format import snapshot_to_dict
from cdna.model.events import Bid, Channel, Offer, Withdraw
from cdna.model.records import Commitment, PayBasis, Trade
from cdna.radio import RADIOS, register_radio
from cdna.trust.reputation import TRUST_MODELS
from cdna_ledger.audit.rounds.history import past_rounds
from cdna_ledger.audit.rounds.verdict import RoundAudit
from cdna_ledger.evidence.file import reading_evidence, writing_evidence
from cdna_ledger.evidence.format import StandingOrder
from cdna_ledger.history.reader import Place, RecordedRound
from tests.support.proven import GATEWAY, ProvenMarket, random_market, signed

SCHEMES = ["distributed", "centralized", "hybrid", "nearest", "random"]
BID, OFFER = Bid("ana", 0, 0), Offer("kiosk", 100, 0, rounds=9)
ANA, EVE = device_key(0, "ana"), device_key(0, "eve")


@pytest.fixture
def audited(tmp_path):
    def audit(market, packed=None):
        """Audit the market's rounds as they would be read from a chain."""
        with writing_evidence(tmp_path / "evidence") as keep:
            for number, evidence in market.evidence.items():
                keep("main", number, (packed or {}).get(number) or evidence.pack())
        recorded = [RecordedRound(each, [Place(each.number, 0, "")]) for each in market.rounds]
        with reading_evidence(tmp_path / "evidence") as file:
            audit = RoundAudit(EMBEDDED, file, whole=False)
            for followed in past_rounds(recorded, audit.faults.add):
                audit.check(followed)
            return audit.finish()

    return audit


def pair(**settings):
    market = ProvenMarket(**settings)
    market.send(OFFER)
    return market


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"market.accounting": "paper", "market.radio": "shadowing", "billing_period_s": 700},
        {"market.isolate_groups": False, "market.interference_range_m": 700, "trust.model": "beta"},
    ],
)
def test_an_honest_market_has_no_fault(audited, scheme, settings):
    market = random_market(1, scheme=scheme, **settings)
    verdict = audited(market)
    assert (verdict.faults, verdict.unchecked, verdict.gateway_orders) == ([], [], 0)
    assert verdict.rounds == 4
    assert verdict.trades == len(market.trades()) > 0


@pytest.mark.parametrize("accounting", ["cash", "paper"])
@pytest.mark.parametrize("scheme", SCHEMES[:3])
def test_a_change_to_any_term_of_a_trade_is_a_fault(audited, scheme, accounting):
    market = random_market(2, rounds=1, scheme=scheme, **{"market.accounting": accounting})
    (round_,), trade = market.rounds, max(market.trades(), key=lambda each: each.volume_bytes)
    honest = list(round_.records)
    edits = [(trade, {name: getattr(trade, name) + 5}) for name in Trade.__struct_fields__[1:]]
    edits += [
        (trade, {name: getattr(trade, name) - 9, "primary_net_micro": trade.primary_net_micro + 9})
        for name in ("buyer_net_micro", "seller_net_micro", "secondary_net_micro")
    ]
    for basis in (r for r in honest if isinstance(r, PayBasis) and r.trade == trade.number):
        edits += [(basis, {"price_micro": 0}), (basis, {"quantity": basis.quantity + 5})]
    for record, changes in edits:
        round_.records[:] = honest
        market.edit(record, **changes)
        # A centralized volume between its limits follows from a price that is not recorded exactly.
        if (scheme, *changes) != ("centralized", "volume_bytes"):
            assert audited(market).faults[0].startswith('round 0 of "main": trade main-'), changes


@pytest.mark.parametrize("seed", range(6))
def test_the_audit_finds_the_blocking_pairs_of_a_search_of_all_links(audited, seed):
    settings = {"market.switch_margin": [0.01, 0.001, 0][seed % 3], "market.isolate_groups": False}
    market = random_market(seed, rounds=1, users=45, scheme="random", **settings)
    clearing = market.results[0].clearing
    check = ReferenceCheck(snapshot_to_dict(clearing.network.snapshot))
    due = {link.buyer.id for link in check.blocking(clearing.to_dict(), slack=1e-10)}

    market.edit(market.rounds[0].records[0], scheme="distributed")
    market.evidence[0].rules.settings["scheme"] = "distributed"
    market.recommit(0)
    assert {fault.split('"')[3] for fault in audited(market).faults} == due != set()


@pytest.mark.parametrize("max_gb", [None, 0.005])
def test_an_ignored_bid_is_a_blocking_pair(audited, max_gb):
    market = pair()
    market.send(replace(BID, max_gb=max_gb))
    market.close(hidden=["ana"])
    (fault,) = audited(market).faults
    assert f'the bid of "ana" ({ANA.address})' in fault
    assert "blocking pair" in fault

    market.edit(market.rounds[0].records[-1], stable=False)
    verdict = audited(market)
    assert verdict.ok
    assert "no proven optimum, in 1 round" in verdict.notes[0]


@pytest.mark.parametrize("accounting", ["cash", "paper"])
@pytest.mark.parametrize("scheme", SCHEMES[1:])
def test_a_bid_that_any_other_scheme_would_have_served_is_named(audited, scheme, accounting):
    market = pair(scheme=scheme, **{"market.accounting": accounting})
    market.send(BID)
    market.send(Bid("far", 5000, 0))
    market.send(Offer("other", 5100, 0))
    market.close(hidden=["ana"])
    (fault,) = audited(market).faults
    assert f'the bid of "ana" ({ANA.address}) was passed over' in fault


def test_a_bid_is_not_passed_over_if_a_rival_that_was_dropped_later_held_its_channel(audited):
    """The kiosk takes two buyers, can serve only one, and so frees a channel too late for ana."""
    market = ProvenMarket(scheme="nearest", channels=2)
    market.send(Offer("kiosk", 0, 0, spare_gb=0.2))
    market.send(Offer("cafe", 200, 0))
    for bid in (Bid("a", 5, 0), Bid("b", 0, 6), Bid("ana", 250, 0)):
        market.send(bid)
    assert [match.seller for match in market.close().matches] == ["kiosk"]
    assert audited(market).faults == []


@pytest.mark.parametrize(
    ("message", "rule"),
    [
        (signed(EVE, 1, BID), "neither its user nor a gateway"),
        (replace(signed(EVE, 1, BID), sender=ANA.address), "did not sign"),
        (signed(ANA, 1, BID, market="other"), "did not sign for this ledger and market"),
        (signed(ANA, 1, BID, run="other"), 'signed for the run "other"'),
        (signed(ANA, 1, BID, Withdraw("ana")), "withdrawn later in the same message"),
        (signed(ANA, 1, replace(BID, start_s=300)), "does not fit the market"),
        (signed(ANA, 1, Withdraw("ana")), "no valid bid or offer"),
        (signed(ANA, 1, replace(BID, x=1e300)), "no valid bid or offer"),
        (signed(ANA, 1, replace(BID, user="kiosk")), "same user id as another order"),
        (signed(ANA, 1, replace(BID, max_price=0.001)), "more than its max_price"),
        (signed(ANA, 1, replace(BID, x=900)), "out of range"),
        (signed(ANA, 1, Offer("ana", 0, 0)), "buyer with no standing bid"),
    ],
)
def test_an_order_must_be_what_its_user_signed(audited, message, rule):
    market = pair()
    market.send(BID, message)
    market.close()
    fault = audited(market).faults[0]
    assert fault.startswith('round 0 of "main": ')
    assert ANA.address in fault
    assert rule in fault


def test_orders_that_only_a_gateway_signed_are_counted(audited):
    market = pair()
    market.send(BID, signed(GATEWAY, 1, BID, Bid("bo", 5, 5)))
    market.close()
    verdict = audited(market)
    assert (verdict.ok, verdict.orders, verdict.gateway_orders) == (True, 2, 1)
    assert "has 1 order signed for a round in which its user had none" in verdict.notes[1]


def test_an_order_cannot_outlive_its_rounds(audited):
    market = pair()
    market.send(replace(BID, rounds=3), signed(ANA, 1, replace(BID, rounds=2)))
    for _ in range(3):
        market.close()
    (fault,) = audited(market).faults
    assert fault.startswith("round 2")
    assert "signed for 2 rounds, and has expired" in fault


@pytest.mark.parametrize(
    ("sequence", "rule"), [(5, "already used in round 0"), (4, "which message 5 had replaced")]
)
def test_an_old_message_cannot_be_used_again(audited, sequence, rule):
    market = pair()
    for each in (5, sequence):
        market.send(BID, signed(ANA, each, BID))
        market.close()
    (fault,) = audited(market).faults
    assert fault.startswith("round 1")
    assert rule in fault


def test_a_closed_channel_carries_no_trade(audited):
    market = pair(channels=2)
    market.engine.apply(Channel(0, open=False))
    market.send(BID)
    market.close()
    assert audited(market).ok
    market.edit(market.trades()[0], channel=0)
    assert "not usable" in audited(market).faults[0]


def test_two_trades_nearby_cannot_share_a_channel(audited):
    market = pair()
    for order in (BID, Bid("bo", 700, 0), Offer("cafe", 450, 0, availability=[1] * 5)):
        market.send(order)
    market.close()
    one, other = market.trades()
    market.edit(other, channel=one.channel)
    assert "interferes with trade" in audited(market).faults[0]


def test_a_trade_needs_a_commitment(audited):
    market = pair()
    market.send(BID)
    market.close()
    assert isinstance(market.rounds[0].records.pop(), Commitment)
    assert "commits to no orders" in audited(market).faults[0]


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"scheme": "nearest"}, 'have scheme "nearest", and the charter has "distributed"'),
        ({"channels": 10**12}, "channels"),
        ({"market": {"range_m": float("nan")}}, "range_m"),
        ({"market": [1]}, "market"),
    ],
)
def test_committed_rules_must_be_valid_and_agree_with_the_charter(audited, change, rule):
    market = pair()
    market.close()
    market.evidence[0].rules.settings.update(change)
    assert "does not match the root" in audited(market).faults[0]
    market.recommit(0)
    (fault,) = audited(market).faults
    assert "its committed rules" in fault
    assert rule in fault


@pytest.mark.parametrize(
    ("orders", "rule"),
    [
        ([], "has 0 orders, and the chain commits to 1"),
        ([StandingOrder(2**62, 0, 0)], "not registered"),
        ([StandingOrder(0, 7, 0)], "in no message"),
        ([StandingOrder(0, 0, 2**62)], "no valid bid or offer"),
    ],
)
def test_evidence_with_wrong_numbers_is_a_fault(audited, orders, rule):
    market = pair()
    market.close()
    market.evidence[0] = replace(market.evidence[0], orders=orders)
    assert rule in audited(market).faults[0]


def test_a_gap_in_the_evidence_is_a_fault_and_an_early_end_is_unchecked(audited):
    market = pair()
    for _ in range(4):
        market.send(OFFER)
        market.close()
    del market.evidence[3]
    verdict = audited(market)
    assert (verdict.ok, verdict.faults, verdict.rounds, verdict.unchecked_rounds) == (
        False,
        [],
        3,
        1,
    )
    assert "--batches 3" in verdict.unchecked[0]
    del market.evidence[1]
    assert audited(market).faults == ['round 1 of "main": its evidence is missing']


def test_no_damaged_byte_of_evidence_passes_or_crashes(audited):
    market, draw = pair(), random.Random(0)
    market.send(BID)
    market.close()
    honest = market.evidence[0]
    for _ in range(60):
        data = bytearray(honest.pack())
        data[draw.randrange(1, len(data))] ^= 1 << draw.randrange(8)
        if audited(market, {0: bytes(data)}).ok:  # Only the spelling of an address can differ.
            assert (
                repr(honest.unpack(bytes(data))).lower()
                == repr(honest.unpack(honest.pack())).lower()
            )


def test_a_missing_radio_model_is_not_imported_and_leaves_prices_unchecked(audited, package):
    register_radio("walls", lambda pairs: np.full(len(pairs), -3.0))
    market = random_market(3, **{"market.radio": "walls"})
    assert audited(market).unchecked == []
    RADIOS._loaded.clear()
    verdict = audited(market)
    assert verdict.ok
    assert 'radio model "walls" is not loaded' in verdict.unchecked[0]


def test_a_missing_trust_model_leaves_trust_as_recorded(audited, package):
    class Wary(cdna.TrustModel):
        def trust(self, observers, subjects, time_s):
            return np.full(len(observers), 0.61)

        def standing(self, users, time_s):
            return np.full(len(users), 0.62)

    cdna.register_trust_model("wary", Wary)
    market = random_market(3, **{"trust.model": "wary"})
    TRUST_MODELS._loaded.clear()
    verdict = audited(market)
    assert verdict.ok
    assert 'trust model "wary" is not loaded' in verdict.unchecked[0]
    market.edit(trade := market.trades()[-1], price_micro=trade.price_micro + 2)
    assert "has price_micro" in audited(market).faults[0]
