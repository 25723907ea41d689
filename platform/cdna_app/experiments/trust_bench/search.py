"""The adaptive cheat, who tries each setting of its behaviour's grid and keeps the best."""

from collections.abc import Mapping, Sequence
from typing import Any

from cdna.settings import Settings, flattened
from cdna.study.cases import checked_axes, planned_runs
from cdna_app.experiments.trust_bench.cases import Case, Cell
from cdna_app.experiments.trust_bench.grids import GRIDS
from cdna_app.experiments.trust_bench.trial import Trial


class Search:
    """The search of one cell's settings, on the towns of `seeds`."""

    def __init__(self, cell: Cell, base: Settings, seeds: Sequence[int]) -> None:
        swept = planned_runs(base, checked_axes(base, GRIDS[cell.behaviour], None))
        candidates = dict.fromkeys([base, *(run.settings for run in swept)])
        self._cases = {each: [cell.case(each, seed) for seed in seeds] for each in candidates}

    def cases(self) -> list[Case]:
        """Return the trials that `best` needs."""
        return [case for each in self._cases.values() for case in each]

    def best(self, trials: Mapping[Case, Trial]) -> Settings:
        """Return the settings at which the cheats earned most. The fixed settings win a tie.

        The same users cheat at every setting, so their earnings compare without a baseline.
        """

        def earned(candidate: Settings) -> float:
            ours = (trials[case] for case in self._cases[candidate])
            return sum(each.earned[each.cheats].sum() for each in ours)

        return max(self._cases, key=earned)


def searched_values(behaviour: str, settings: Settings) -> dict[str, Any]:
    """Return the value in `settings` of each key of the behaviour's grid."""
    return {key: flattened(settings)[key] for key in GRIDS[behaviour]}
