"""The paper's claims, each with a verdict computed from the runs."""

from cdna_app.experiments.paper.claims import pricing, reliability, speed, utilities, volumes
from cdna_app.experiments.paper.claims.judging import Claim, Runs, Verdict

__all__ = ["Runs", "claims"]

_IN_THE_PAPERS_ORDER = (
    pricing.agreement,
    pricing.equilibrium,
    utilities.users,
    utilities.operators,
    volumes.order,
    pricing.order,
    volumes.efficiency,
    speed.ratios,
    utilities.after_changes,
    utilities.baselines,
    reliability.unreliable,
    reliability.autonomy,
)


def claims(runs: Runs) -> list[Claim]:
    """Judge every claim."""
    found = [claim for judge in _IN_THE_PAPERS_ORDER for claim in judge(runs)]
    return [c._replace(cause="") if c.verdict == Verdict.REPRODUCED else c for c in found]
