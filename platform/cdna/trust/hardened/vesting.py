"""How much of its standing a user gets as η or σ.

A faked trade pays its two sides `η + σ − 1` times its bill, and identities are free. So both shares
start at a half, and the rest vests with trades among partners who also trade elsewhere. It follows
a user's latest trades, so it is lost again as soon as the user turns to faking them.
"""

import numpy as np

from cdna.numeric.arrays import NONE, Floats, Ints, Rows, record
from cdna.numeric.kernels import inlined, kernel
from cdna.trust.hardened.evidence import Evidence, pair_of

VESTING = record("reach", "vested", "usual_share", "understatement")
"""What vesting keeps about each user. Each is a moving average over trades with no complaint:

- `reach`: how far its partners were independent of it.
- `vested`: the same, but counting only partners who had some `reach` themselves. The centre of a
  star of false identities has none, so nobody in the star vests.
- `usual_share`: the share that its partners reported, or 0 before the first.
- `understatement`: how far its own reports were below their subjects' `usual_share`."""

_UNVESTED_SHARE = 0.5
_NEWEST_TRADE, _NEWEST_SHARE, _NEWEST_UNDERSTATEMENT = 0.5, 0.3, 0.1
"""The weights of the newest value in the moving averages."""
_ENOUGH_REACH, _ENOUGH_VESTED = 0.125, 0.5
"""The values at which `reach` and `vested` count in full."""
_FREE_TRADES = 6
"""How often two users can trade before they begin to count as dependent on each other."""
_CHANCE_SHORTFALL, _CHANCE_UNDERSTATEMENT = 0.05, 0.01
"""How much of each is put down to chance."""
_UNDERSTATEMENT_COST = 4.0


def vested_shares(vesting: Rows, standing: Floats) -> Floats:
    """Return the η or σ of users who have these rows of `VESTING` and this `standing`.

    A share falls with the user's `usual_share` and with its `understatement`. Giving or
    admitting a little less than is due thus costs more than it saves, even with no complaint.
    """
    usual_share = np.where(vesting["usual_share"], vesting["usual_share"], 1.0)
    full = np.minimum(standing, usual_share + _CHANCE_SHORTFALL)
    unvested = 1 - np.minimum(vesting["vested"] / _ENOUGH_VESTED, 1)
    withheld = unvested * np.maximum(full - _UNVESTED_SHARE, 0)
    understated = np.maximum(vesting["understatement"] - _CHANCE_UNDERSTATEMENT, 0)
    return np.asarray(full - withheld - _UNDERSTATEMENT_COST * understated)


@kernel
def vest(known: Evidence, accusers: Floats, vesting: Rows, numbers: Ints, reports: Floats) -> None:
    """Update `vesting` with `reports`, which `known` has counted as the pairs `numbers`."""
    for row, number in enumerate(numbers):
        author_number, share = int(reports[row, 0]), reports[row, 2]
        author, subject = vesting[author_number], vesting[int(reports[row, 1])]
        reply = pair_of(known, int(reports[row, 1]), author_number)
        if share < known.rules.passing_share or (
            reply != NONE and known.about_pairs[reply].accuses
        ):
            continue  # A disputed trade is no fake, and must not cost its victim what has vested.

        satisfied = known.about_users[author_number].partners - accusers[author_number]
        independence = _independence(known, number) if satisfied > (reply != NONE) else 0.0
        subject.reach += _NEWEST_TRADE * (independence - subject.reach)
        earned = independence * min(author.reach / _ENOUGH_REACH, 1.0)
        subject.vested += _NEWEST_TRADE * (earned - subject.vested)

        if subject.usual_share:
            gap = subject.usual_share - share
            author.understatement += _NEWEST_UNDERSTATEMENT * (gap - author.understatement)
            subject.usual_share -= _NEWEST_SHARE * gap
        else:
            subject.usual_share = share


@inlined
def _independence(known: Evidence, number: int) -> float:
    """Return 1 for a pair that has seldom traded, and near 0 if one side has little else."""
    pair = known.pairs[number]
    fewest = min(known.users[pair.author].reports_on, known.users[pair.subject].reports_on)
    return float((1 - max(pair.reports - _FREE_TRADES, 0) / max(fewest, pair.reports)) ** 8)
