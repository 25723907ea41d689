import pytest
from msgspec.structs import replace

from cdna.engine import Engine
from cdna.model.events import Bid, Channel, Offer, RefusedError, Register, Report, Withdraw
from cdna.model.records import Trade
from cdna.settings import Settings

BID, OFFER = Bid("b", 0, 0, rounds=999), Offer("s", 90, 0, rounds=999)


def engine_with(*events, **settings):
    engine = Engine("m", Settings(**settings), origin_s=0)
    for number, user in enumerate(("b", "s", "c", "a little nearer")):
        engine.apply(Register(user, f"0x{number:040}"))
    for event in events:
        engine.apply(event)
    return engine


def trades(result):
    return [record for record in result.round.records if isinstance(record, Trade)]


def reasons(result):
    return [each.reason for each in result.unmatched]


def test_a_user_that_appears_twice_in_a_round_is_one_party():
    result = engine_with(OFFER, Offer("b", 5, 0), BID, BID).close(0)
    assert [(match.buyer, match.seller) for match in result.matches] == [("b", "s")]
    assert result.unmatched == []


def test_an_order_stands_for_its_rounds_or_until_withdrawn():
    engine = engine_with(OFFER, Bid("b", 0, 0, rounds=2), Bid("c", 0, 0, rounds=9))
    assert [len(engine.close(number).matches) for number in range(3)] == [2, 2, 1]
    engine.apply(Withdraw("c"))
    assert engine.close(3).matches == []


def test_a_round_starts_from_the_last_matching():
    engine = engine_with(BID, OFFER)
    (first,) = engine.close(0).matches
    engine.apply(Offer("a little nearer", 89, 0))
    (second,) = engine.close(1).matches
    assert (second.seller, second.channel) == (first.seller, first.channel)


def test_a_closed_channel_carries_nothing_until_it_opens():
    engine = engine_with(BID, OFFER, Channel(0, open=False), channels=1)
    assert reasons(engine.close(0)) == ["no_channel_open"]
    engine.apply(Channel(0, open=True))
    assert len(engine.close(1).matches) == 1


def test_a_plan_runs_out_and_renews_with_the_billing_period():
    engine = engine_with(BID, Offer("s", 90, 0, spare_gb=1, rounds=999), billing_period_s=3000)
    results = [engine.close(number) for number in range(11)]
    assert 0.87e9 < sum(m.volume_bytes for result in results[:10] for m in result.matches) <= 1e9
    assert reasons(results[9]) == ["not_enough_spare"]
    assert results[10].matches[0].volume_bytes == results[0].matches[0].volume_bytes


def test_a_plan_falls_only_by_what_was_delivered():
    engine = engine_with(BID, OFFER)
    (match,) = engine.close(0).matches
    engine.apply(Report("b", match.trade, 0.9))
    sellers = engine.close(1).clearing.network.snapshot.sellers
    assert sellers.spare_gb[0] == pytest.approx(5 - 0.9 * match.volume_bytes / 1e9)


@pytest.mark.parametrize("reporter", ["b", "s"])
def test_a_party_that_fails_is_not_matched_again(reporter):
    engine = engine_with(BID, OFFER)
    engine.close(0)
    engine.apply(Report(reporter, 0, 0.3))
    assert reasons(engine.close(1)) == ["trust_too_low"]


def test_good_reports_raise_trust_and_both_shares_and_so_move_the_price():
    engine = engine_with(BID, OFFER)
    (before,) = trades(engine.close(0))
    engine.apply(Report("b", 0, 1.0))
    engine.apply(Report("s", 0, 1.0))
    (after,) = trades(engine.close(1))
    assert (before.trust_in_seller, before.subsidy, before.revenue_share) == (7000, 7000, 7000)
    assert (after.trust_in_seller, after.subsidy, after.revenue_share) == (9807, 9500, 9500)
    assert after.price_micro != before.price_micro


@pytest.mark.parametrize(("delivered", "paid"), [(10_000, 10_000), (3333, 7777), (0, None)])
def test_a_trades_money_sums_to_zero_as_agreed_and_as_settled(delivered, paid):
    (trade,) = trades(engine_with(BID, OFFER).close(0))
    bill = trade.price_micro * trade.volume_bytes / 1e9
    assert trade.buyer_net_micro == pytest.approx(-0.3 * bill, abs=1)
    assert trade.seller_net_micro == pytest.approx(0.7 * bill, abs=1)
    assert sum(trade.nets_micro) == sum(trade.settled_micro(delivered, paid)) == 0
    share = delivered / 1e4 * (paid or 1e4) / 1e4
    assert trade.settled_micro(delivered, paid)[1] == pytest.approx(0.7 * bill * share, abs=2)


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (Report("b", 99, 1), "unknown_trade"),
        (Report("b", 0, 1), "late_report"),
        (Report("stranger", 3, 1), "not_your_trade"),
        (Report("s", 3, 0), "repeated_report"),
        (Bid("b", 0, 0, start_s=300), "out_of_range"),
        (Offer("s", 0, 0, availability=[1]), "out_of_range"),
        (Bid("stranger", 0, 0), "not_registered"),
        (Channel(5, open=False), "out_of_range"),
        (Register("b", "0x" + "11" * 20), "already_registered"),
    ],
)
def test_a_refused_event_changes_nothing(event, reason):
    troubled, calm = engine_with(BID, OFFER), engine_with(BID, OFFER)
    for engine in (troubled, calm):
        for number in range(4):
            engine.close(number)
        engine.apply(Report("s", 3, 1))
    with pytest.raises(RefusedError, match=reason):
        troubled.apply(event)
    assert troubled.close(4).round == calm.close(4).round


def test_an_engine_restored_from_the_records_trades_as_the_one_that_made_them():
    engine = engine_with(BID, Bid("c", 9, 0, rounds=999), replace(OFFER, plan_gb=20))
    restored = Engine.continuing("m", Settings(), engine.charter)
    for number in range(5):
        result = engine.close(number)
        restored.restore(result.round)
        for match in result.matches * (number < 4):
            engine.apply(Report(match.buyer, match.trade, 0.95 - number / 50))
    for user, address in zip(engine.users.names, engine.users.addresses, strict=True):
        restored.apply(Register(user, address))
    for order in engine.state.orders.values():
        restored.apply(order)
    due = engine.close(5)
    assert (restored.close(5).round, len(due.matches)) == (due.round, 2)
