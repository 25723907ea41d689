import msgspec
from msgspec.structs import replace

from cdna.model.events import Bid
from tests.support.proven import GATEWAY, ProvenMarket, signed


def test_a_user_who_replaces_its_order_with_padded_messages_cannot_swell_a_checkpoint():
    market, bid = ProvenMarket(), Bid("ana", 0, 0)
    message = signed(GATEWAY, 0, bid)
    for _ in range(40):
        market.send(bid, replace(message, events=message.events + b" " * 900_000))
    assert len(msgspec.msgpack.encode(market.keeper)) < 6_000_000
    market.close()
    assert list(market.evidence[0].messages) == [39]
