"""The live workload: two markets whose rounds close on the clock, and clients with no Kafka key."""

from collections import Counter, defaultdict
from functools import cache, partial

from cdna.identity.keys import device_key
from cdna.identity.signing import Domain, ReportTerms, signed_report
from cdna.model import events, records
from cdna.model.events import Refusal
from cdna.settings import Settings
from cdna_streams.clients.signer import MessageSigner
from cdna_streams.runtime.evidence_export import Export
from cdna_streams.wire.topics import Log, Topic
from tests.simulation.evidence import check_evidence
from tests.simulation.history import require
from tests.simulation.node import DOMAIN
from tests.support.memory import MemoryBroker

SETTINGS = Settings(round_s=3, report_rounds=2)
_OPENS_S = {"east": 0, "west": 11}
"""When each market gets its first orders. By then the second finds batches on the chain."""
_BIDS = 6
_key_of = cache(partial(device_key, 0))
GATEWAY = _key_of("gateway")


class Live:
    """Sends orders at random times, and reports on the matches.

    Each order is for a new user, and each bid stands for one round. So every message that takes
    effect leaves one trace, by which it can be counted.
    """

    def __init__(self, kafka, config, history, chain):
        self._chain, self._posted = chain, []
        self._kafka, self._history, self._partitions = kafka, history, config.partitions
        self._scheduler, self._random = kafka.scheduler, kafka.scheduler.random
        self._signer, self._sent, self._unsent = MessageSigner(DOMAIN), {}, 0
        self._reported, self._misdirected = set(), set()
        for market, opens_s in _OPENS_S.items():
            for number in range(2):
                offer = events.Offer(f"{market}-seller{number}", 60 * number, 90, rounds=5)
                self._later((opens_s, opens_s + 2), self._order, market, offer)
            for number in range(_BIDS):
                bid = events.Bid(f"{market}-buyer{number}", self._random.randint(0, 100), 0)
                self._later((opens_s, opens_s + 12), self._order, market, bid)
        self._later((0, 20), self._order_for_another_ledger)
        self._scheduler.every(1, self._report_new_matches)

    def unfinished(self):
        if self._unsent:
            return "the clients have more to send"
        if unrelayed := self._unrelayed():
            return f"{unrelayed[0]} was posted, and has not been relayed"
        outcomes = self._outcomes()
        for value, (_, event) in self._sent.items():
            copies, effects, rejections = outcomes[value]
            if effects + len(rejections) < copies:
                return f"{event} has neither taken effect nor been rejected"
        return None

    def check(self, verdict):
        check_evidence(self._history.rounds_on_chain(), self._exported(), self._chain.version)
        traces = self._effects()
        for market, report in self._posted:  # One that was relayed too late has no effect.
            if traces[market, _effect_of(report)]:
                self._kafka.faults.note("recorded_post")
        for value, (copies, effects, rejections) in self._outcomes().items():
            event, repeats = self._sent[value][1], [Refusal.REPEATED_MESSAGE] * (copies - 1)
            allowed = [(1, repeats)]
            if value in self._misdirected:
                allowed = [(0, [Refusal.WRONG_LEDGER] * copies)]
            elif isinstance(event, events.Report):
                allowed.append((0, [Refusal.LATE_REPORT, *repeats]))
            require(
                (effects, sorted(rejections)) in allowed,
                f"{event} was sent {copies} times, took effect {effects} times, and was rejected "
                f"as {rejections}",
            )
        announced = Counter(
            (
                market,
                *_terms(match, match.trade, match.round),
                match.buyer_address,
                match.seller_address,
            )
            for market, match in self._notices(events.Match)
        )
        address = {
            (market, user.number): f"0x{user.address.hex()}"
            for market, _, user in self._records(records.User)
        }
        recorded = Counter(
            (
                market,
                *_terms(trade, trade.number, round_),
                address[market, trade.buyer],
                address[market, trade.seller],
            )
            for market, round_, trade in self._records(records.Trade)
        )
        require(announced == recorded, "the trades on the chain are not the announced matches")

    def _later(self, span_s, send, *arguments):
        def act():
            self._unsent -= 1
            send(*arguments)

        self._unsent += 1
        self._scheduler.after(self._random.uniform(*span_s), act)

    def _order(self, market, order):
        """Send an order that its user has signed, or else the gateway."""
        key = _key_of(order.user)
        if self._random.random() < 0.5:
            self._send(self._signer, key, market, order)
        else:
            self._send(
                self._signer, GATEWAY, market, events.Register(order.user, key.address), order
            )

    def _order_for_another_ledger(self):
        signer, bid = MessageSigner(Domain(1, DOMAIN.contract)), events.Bid("stray", 0, 0)
        self._misdirected.add(self._send(signer, _key_of(bid.user), "west", bid))

    def _report_new_matches(self):
        for market, match in self._notices(events.Match):
            if (market, match.trade) not in self._reported:
                self._reported.add((market, match.trade))
                for user in (match.buyer, match.seller):
                    self._later((0, 2), self._report, market, match, user)

    def _report(self, market, match, user):
        report = events.Report(user, match.trade, self._random.choice([0.9, 1.0]))
        report = signed_report(_key_of(user), DOMAIN, market, match, report)
        if self._chain.version > 1 and self._random.random() < 0.3:
            self._post(market, report)
        else:
            self._send(self._signer, GATEWAY, market, report)

    def _post(self, market, report):
        """Post a report to the contract, and then the same terms with a signature of nobody's."""
        terms = ReportTerms.of(market, report)
        self._posted.append((market, report))
        for signature in (report.proof.compact(), bytes(64)):
            self._chain.post((market.encode(), *terms[1:]), signature)

    def _unrelayed(self):
        """Return the posted reports that have not reached their market's journal."""
        relayed = {(each.market, each.signature) for each in self._history.relayed}
        return [r for market, r in self._posted if (market, r.proof.compact()) not in relayed]

    def _exported(self):
        packed = {}
        export = Export(lambda market, number, data: packed.setdefault((market, number), data))
        broker = MemoryBroker(partitions=self._partitions)
        for log in (Log(Topic.EVIDENCE, number) for number in range(self._partitions)):
            broker.ends[log] = self._kafka.ends[log]
            broker.logs[log] = self._kafka.between(log, 0, broker.ends[log])
        export.add(broker)
        return packed

    def _send(self, signer, key, market, *sent):
        """Write a message to any partition, as a producer does that is given no key."""
        topic = Topic.REPORTS if isinstance(sent[-1], events.Report) else Topic.BIDS
        (output,) = signer.signed(key, topic, market, sent)
        self._sent[output.value] = market, sent[-1]
        self._kafka.append(Log(topic, self._random.randrange(self._partitions)), b"", output.value)
        return output.value

    def _outcomes(self):
        """Return, for each message, its copies in Kafka, its effects, and why any were rejected."""
        requests, rejections = self._history.requests, defaultdict(list)
        for each in self._history.written(Topic.REJECTED):
            source = "/".join(each.id.split("/")[:3])  # An event's id also has its place.
            require(source in requests, f"no message explains {each}")
            rejections[requests[source]].append(each.reason)
        copies, effects = Counter(requests.values()), self._effects()
        return {
            value: (copies[value], effects[market, _effect_of(event)], rejections[value])
            for value, (market, event) in self._sent.items()
        }

    def _effects(self):
        answers = self._notices(events.Match | events.Unmatched)
        effects = Counter((market, answer.buyer) for market, answer in answers)
        effects.update((market, user.address) for market, _, user in self._records(records.User))
        reports = self._records(records.Report)
        effects.update((market, (report.trade, report.signature)) for market, _, report in reports)
        return effects

    def _notices(self, kind):
        results = self._history.written(Topic.MATCHES)
        return [(r.market, each) for r in results for each in r.events if isinstance(each, kind)]

    def _records(self, kind):
        rounds = self._history.rounds_on_chain()
        return [(*r[:2], each) for r in rounds for each in r.records if isinstance(each, kind)]


def _effect_of(event):
    """Return the trace of an event: an answer to its buyer, a seller's address, or a report."""
    if isinstance(event, events.Report):
        return event.trade, event.proof.compact()
    if isinstance(event, events.Offer):
        return bytes.fromhex(_key_of(event.user).address[2:])
    return event.user


def _terms(trade, number, round_):
    return round_, number, trade.channel, trade.volume_bytes, trade.price_micro
