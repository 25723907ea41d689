"""Running the benchmark's trials, and turning their results into rows and charts."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np

from cdna.model.behaviours import Behaviour
from cdna.numeric.arrays import Floats
from cdna.numeric.threads import thread_count
from cdna.settings import CheatSettings, DeviceSettings, MarketSettings, Settings, TrustSettings
from cdna_app.experiments.trust_bench.trial import Trial, trial
from cdna_app.report.charts import Chart, Panel
from cdna_app.report.estimates import estimate

MODELS = ("hardened", "paper", "beta", "eigentrust", "none")
BEHAVIOURS = tuple(each.name.lower() for each in Behaviour if each != Behaviour.HONEST)
SHARES = (0.1, 0.3, 0.5)
MEASURES = {
    "volume": "honest buyers' volume, over that with the cheats known",
    "excluded": "share of honest users excluded",
    "earned": "cheats' earnings, over their own when honest",
}
_KNOWN = "known"


class Case(NamedTuple):
    """One trial to run: a trust model, a way to cheat, the share of users who cheat, and a seed."""

    model: str
    behaviour: str
    share: float
    seed: int

    def run(self) -> Trial:
        """Replay the seed's town with this model and these cheats."""
        unreliable = self.behaviour == "unreliable"
        cheats: dict[str, Any] = {} if unreliable else {self.behaviour: self.share}
        settings = Settings(
            seed=self.seed,
            billing_period_s=3600,  # With a longer period, sellers sell out under any model.
            market=MarketSettings(),  # The bench uses the paper's accounting, and a warm start.
            trust=TrustSettings(model="paper" if self.model == _KNOWN else self.model),
            devices=DeviceSettings(unreliable_share=self.share * unreliable),
            cheats=CheatSettings(**cheats),
        )
        return trial(settings, cheats_known=self.model == _KNOWN)

    # The same users cheat whatever the behaviour, so these two baselines serve every behaviour.
    def if_known(self) -> "Case":
        """Return the baseline in which the cheats are barred and the rest use `paper` trust."""
        return self._replace(model=_KNOWN, behaviour="unreliable")

    def if_honest(self) -> "Case":
        """Return the baseline with the same model, in which nobody cheats."""
        return self._replace(behaviour="unreliable", share=0.0)


Table = dict[tuple[str, float, str], dict[str, Floats]]
"""The results by behaviour, share and model. Each measure has a value for each seed."""


def bench(
    seeds: Sequence[int],
    models: Sequence[str] = MODELS,
    behaviours: Sequence[str] = BEHAVIOURS,
    shares: Sequence[float] = SHARES,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Table:
    """Run every combination of behaviour, share and model on each seed, and return the measures.

    Each model is also run with no cheats, under the behaviour "nobody". `on_progress` is called
    with the trials done and their total, baselines included.
    """
    cells = [*product(["unreliable"], [0.0], models), *product(behaviours, shares, models)]
    wanted = {cell: [Case(cell[2], cell[0], cell[1], seed) for seed in seeds] for cell in cells}
    asked = [case for each in wanted.values() for case in each]
    cases = sorted({*asked, *map(Case.if_known, asked), *map(Case.if_honest, asked)})
    trials = {}
    for case, result in zip(cases, _run_all(cases), strict=True):
        trials[case] = result
        on_progress(len(trials), len(cases))
    return {
        (behaviour if share else "nobody", share, model): dict(
            zip(MEASURES, np.transpose([_measures(case, trials) for case in each]), strict=True)
        )
        for (behaviour, share, model), each in wanted.items()
    }


def rows(table: Table) -> list[dict[str, Any]]:
    """Return a row for each entry, with each measure's mean and margin, or None if it has none."""
    found = []
    for (behaviour, share, model), measures in table.items():
        row: dict[str, Any] = {"behaviour": behaviour, "share": share, "model": model}
        for name, runs in measures.items():
            mean, margin = estimate(runs)
            known = not np.isnan(mean)
            row |= {name: mean if known else None, f"{name}_margin": margin if known else None}
        found.append(row)
    return found


def charts(table: Table) -> list[Chart]:
    """Return a chart for each measure, with a panel per behaviour and a line per model."""
    behaviours = dict.fromkeys(behaviour for behaviour, share, _ in table if share)
    shares = sorted({share for _, share, _ in table if share})
    models = dict.fromkeys(model for _, _, model in table)

    def panel(behaviour: str, measure: str) -> Panel:
        series = {
            m: np.transpose([table[behaviour, s, m][measure] for s in shares]) for m in models
        }
        return Panel(behaviour, "share of users who cheat", measure, shares, series)

    return [
        Chart(name, title, [panel(each, name) for each in behaviours], columns=3)
        for name, title in MEASURES.items()
    ]


def _run_all(cases: list[Case]) -> Iterator[Trial]:
    """Yield the cases' trials in order, using several processes if there are many cases."""
    if len(cases) < 50 or thread_count() == 1:
        yield from map(Case.run, cases)
        return
    for model in {case.model for case in cases}:
        Case(model, "unreliable", 0.1, 0).run()  # Compile once here, not in every process.
    with ProcessPoolExecutor(thread_count(), get_context("spawn")) as pool:
        yield from pool.map(Case.run, cases)


def _measures(case: Case, trials: dict[Case, Trial]) -> tuple[float, float, float]:
    """Return the case's `MEASURES`, comparing its trial with those of its two baselines."""
    ours, known, honest = trials[case], trials[case.if_known()], trials[case.if_honest()]
    volume = ours.received_gb[~ours.cheats].sum() / known.received_gb[~ours.cheats].sum()
    earned = (
        ours.earned[ours.cheats].sum() / honest.earned[ours.cheats].sum() if case.share else np.nan
    )
    return volume, ours.excluded, earned
