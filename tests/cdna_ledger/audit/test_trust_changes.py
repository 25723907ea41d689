import math
from collections import defaultdict

import pytest

from cdna.errors import FaultError
from cdna.model.records import Charter, Report, Round, Score, Side, Trade, User
from cdna.runs.records import stored_rounds
from cdna.trust.reputation import MODELS
from cdna_ledger.audit import trust_changes
from cdna_ledger.audit.trust_changes import SPLITTABLE_MODELS, TrustChange, market_reports
from tests.support.command import cdna

ADDRESSES = [bytes([number]) * 20 for number in range(3)]
SELLER = 2


def trade(number, buyer, seller=SELLER):
    return Trade(number, buyer, seller, 0, 10**8, *[0] * 9)


def changes(*rounds, **trust):
    """Return the seller's changes. Users 0 and 1 buy from it in round 0, and `rounds` follow."""
    users = [User(number, address, 0) for number, address in enumerate(ADDRESSES)]
    first = [Charter(0, 300, 3, "nearest", 0.5, trust), *users, trade(0, 0), trade(1, 1)]
    history = [Round("m", number, records) for number, records in enumerate([first, *rounds])]
    return market_reports(history)["m"].changes(ADDRESSES[SELLER])


def test_each_of_a_rounds_reports_has_its_own_change():
    reports = [Report(0, Side.BUYER, 10_000), Report(0, Side.SELLER, 0), Report(1, Side.BUYER, 0)]
    # Two reports count at the prior: 1.4 / 2, then 2.4 / 3 after praise, and 2.4 / 4.
    assert changes([*reports, Score(SELLER, 7000, 6000)], model="beta") == [
        TrustChange(round=1, trade=0, before=7000, after=8000, drift=0),
        TrustChange(round=1, trade=1, before=8000, after=6000, drift=0),
    ]


def test_a_complaint_is_told_apart_from_fading():
    def observed(share, half_lives):
        return 0.7 + (1 / (1 + math.exp(-20 * (share - 0.8))) - 0.7) / 2**half_lives

    # With two authors, each one's trust mixes both observations, and the standing is their mean.
    praised, faded = round(1e4 * observed(1, 1)), round(1e4 * observed(1, 2))
    accused = round(1e4 * (observed(1, 2) + observed(0.1, 2)) / 2)
    assert (praised, faded, accused) == (8410, 7705, 6478)
    assert changes(
        [Report(0, Side.BUYER, 10_000), Score(SELLER, 10_000, praised)],
        [Report(1, Side.BUYER, 1000), Score(SELLER, 7300, accused)],
        half_life_s=300.0,
    ) == [TrustChange(1, 0, 7000, praised, 0), TrustChange(2, 1, faded, accused, faded - praised)]


@pytest.mark.parametrize(
    ("scores", "found"), [([Score(SELLER, 0, 9000)], "the standing 0.9"), ([], "no standing")]
)
def test_a_score_that_does_not_follow_from_the_reports_is_a_fault(scores, found):
    with pytest.raises(FaultError, match=f"round 1 records {found}, but the reports give 0.4667"):
        changes([Report(0, Side.BUYER, 0), *scores], model="beta")


def test_a_report_that_the_auditor_skips_changes_nothing():
    complaints = [Report(number, Side.BUYER, 0) for number in (0, 0, 2, 77)]
    unregistered = trade(2, buyer=10**12)
    late = [Report(1, Side.BUYER, 0)]
    found = changes([unregistered], [*complaints, Score(SELLER, 0, 4667)], [], late, model="beta")
    assert found == [TrustChange(2, 0, 7000, 4667, 0)]


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    """Twenty users who stay within range of each other for twelve rounds."""
    path = tmp_path_factory.mktemp("trust") / "t.csv"
    rows = [f"u{n},{300 * (n % 4)},3600,{n % 5 * 60},{n // 5 * 60}" for n in range(20)]
    path.write_text("\n".join(["user,start,end,x,y", *rows]))
    return path


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_changes_and_drifts_add_up_to_each_recorded_standing(trace, tmp_path, model, monkeypatch):
    cheats = [f"cheats.{name}=0.15" for name in ("on_off", "bad_mouthing", "ring", "non_paying")]
    options = [f"--set={each}" for each in (f"trust.model={model}", *cheats)]
    cdna("replay", trace, "--out", tmp_path / "run", "--ledger", "none", *options)
    rounds = list(stored_rounds(tmp_path / "run/records.sqlite"))
    addresses, recorded, reports = [], defaultdict(dict), 0
    for _, number, records in rounds:
        for record in records:
            reports += isinstance(record, Report)
            if isinstance(record, User):
                addresses.append(record.address)
            elif isinstance(record, Score):
                recorded[record.user][number] = record.standing
    (market,) = market_reports(rounds).values()
    found = [market.changes(address) for address in addresses]

    assert sum(map(len, found)) == reports > sum(map(len, recorded.values())) > 40
    for user, own in enumerate(found):
        standing, summed = 7000, {}
        for each in own:
            standing = summed[each.round] = standing + each.drift + each.after - each.before
        assert summed == recorded[user]
    assert any(each.after < each.before for own in found for each in own) == (model != "none")
    if model in SPLITTABLE_MODELS:
        monkeypatch.setattr(trust_changes, "SPLITTABLE_MODELS", ())
        assert [market.changes(address) for address in addresses] == found
    else:
        monkeypatch.setattr(trust_changes, "SPLITTABLE_MODELS", MODELS)
        with pytest.raises(FaultError):
            list(map(market.changes, addresses))
