"""Running the benchmark's trials, and turning their results into rows and charts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from cdna.numeric.arrays import Floats
from cdna.numeric.threads import thread_count
from cdna.report.charts import MOST_SERIES, Chart, Panel
from cdna.report.estimates import estimate
from cdna.settings import Settings
from cdna.trust.reputation import TRUST_MODELS
from cdna_app.experiments.trust_bench.cases import BASE, NOBODY, Case, Cell, cells
from cdna_app.experiments.trust_bench.cases import BEHAVIOURS as BEHAVIOURS
from cdna_app.experiments.trust_bench.grids import GRIDS
from cdna_app.experiments.trust_bench.runner import Runner
from cdna_app.experiments.trust_bench.search import Search, searched_values
from cdna_app.experiments.trust_bench.trial import Trial, ratio

MODELS = ("hardened", "paper", "beta", "eigentrust", "none")
SHARES = (0.1, 0.3, 0.5)
MEASURES = {
    "volume": "honest buyers' volume, over that with the cheats known",
    "excluded": "share of honest users excluded",
    "earned": "cheats' earnings, over their own when honest",
    "operator_cost": "secondary operator's payments per GB delivered, over those with no cheats",
}
"""The measures that each have a chart."""
IN_CREDITS = {
    "operator_overpaid": "credits that the secondary operator paid on trades with a cheat, "
    "less the offload value of what those trades delivered",
}
AT_BEST = {
    "best_earned": "cheats' earnings at their best settings, over their own when honest",
    "best_volume": "honest buyers' volume at those settings, over that with the cheats known",
}
"""The measures that a search adds."""
_FEWEST_FOR_PROCESSES = 50
"""With fewer cases than this, starting processes takes longer than it saves."""

Table = dict[tuple[str, float, str], dict[str, Any]]
"""The results by behaviour, share and model.

Each measure has an array with a value for each seed, which is NaN where the measure is undefined.
After a search there is also `best_settings`, with the value of each setting that was searched.
"""


def bench(
    seeds: Sequence[int],
    models: Sequence[str] = MODELS,
    behaviours: Sequence[str] = BEHAVIOURS,
    shares: Sequence[float] = SHARES,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
    *,
    base: Settings = BASE,
    search_runs: int = 0,
) -> Table:
    """Run every combination of behaviour, share and model on each seed, and return the measures.

    Each model is also run with no cheats, under the behaviour "nobody". `on_progress` is called
    with the trials done and their total, baselines included.

    With `search_runs`, the cheats' best settings are chosen on that many of the seeds that follow
    `seeds`. They are then measured on `seeds`, so that luck does not pass for a good setting.
    """
    asked, after = cells(models, behaviours, shares), max(seeds) + 1
    searches = {
        cell: Search(cell, base, range(after, after + search_runs))
        for cell in asked
        if search_runs and GRIDS.get(cell.behaviour)
    }
    cases = [
        case(base, seed)
        for cell in asked
        for case in (cell.case, cell.if_known, cell.if_honest)
        for seed in seeds
    ]
    cases += chain.from_iterable(map(Search.cases, searches.values()))
    with Runner(_workers(len(set(cases)), models), on_progress) as runner:
        runner.run(cases, later=len(searches) * len(seeds))
        best = {cell: search.best(runner.trials) for cell, search in searches.items()}
        runner.run(cell.case(best[cell], seed) for cell in best for seed in seeds)

    def entry(cell: Cell) -> dict[str, Any]:
        fixed = _measures(cell, base, base, seeds, runner.trials)
        if not search_runs:
            return fixed
        settings = best.get(cell, base)
        found = _measures(cell, settings, base, seeds, runner.trials)
        if not estimate(found["earned"]).mean > estimate(fixed["earned"]).mean:
            settings, found = base, fixed
        values = None if cell.behaviour == NOBODY else searched_values(cell.behaviour, settings)
        at_best = {name: found[name.removeprefix("best_")] for name in AT_BEST}
        return {**fixed, **at_best, "best_settings": values}

    return {cell: entry(cell) for cell in asked}


def rows(table: Table) -> list[dict[str, Any]]:
    """Return a row for each entry, with each measure's mean and margin, or None if it has none."""
    found = []
    for (behaviour, share, model), measures in table.items():
        row: dict[str, Any] = {"behaviour": behaviour, "share": share, "model": model}
        for name, runs in measures.items():
            if name == "best_settings":
                row[name] = runs
                continue
            mean, margin = estimate(runs)
            known = not np.isnan(mean)
            row |= {name: mean if known else None, f"{name}_margin": margin if known else None}
        found.append(row)
    return found


def charts(table: Table) -> list[Chart]:
    """Return a chart for each measure, with a panel per behaviour and a line per model.

    After a search, each panel of earnings has beside it one for the behaviour's best settings.
    """
    behaviours = dict.fromkeys(behaviour for behaviour, share, _ in table if share)
    shares = sorted({share for _, share, _ in table if share})
    models = list(dict.fromkeys(model for _, _, model in table))

    def panels(behaviour: str, measure: str, title: str) -> Iterator[Panel]:
        for first in range(0, len(models), MOST_SERIES):
            series = {
                m: np.transpose([table[behaviour, s, m][measure] for s in shares])
                for m in models[first : first + MOST_SERIES]
            }
            yield Panel(title, "share of users who cheat", measure, shares, series)

    def chart(name: str) -> Chart:
        shown = {name: ""}
        if name == "earned" and any("best_earned" in entry for entry in table.values()):
            shown["best_earned"] = " at its best settings"
        drawn = [p for b in behaviours for m, note in shown.items() for p in panels(b, m, b + note)]
        return Chart(name, MEASURES[name], drawn, columns=3 if len(shown) == 1 else 4)

    return list(map(chart, MEASURES))


def _workers(cases: int, models: Sequence[str]) -> int:
    """Return how many processes to use.

    A model that was only registered may be impossible to send to another, so then there is one.
    """
    local = any(map(TRUST_MODELS.is_local, models))
    return 1 if local or cases < _FEWEST_FOR_PROCESSES else thread_count()


def _measures(
    cell: Cell,
    settings: Settings,
    base: Settings,
    seeds: Sequence[int],
    trials: Mapping[Case, Trial],
) -> dict[str, Floats]:
    """Return the cell's measures at the cheats' `settings`. The baselines are those of `base`."""
    by_seed = [
        _compared(
            trials[cell.case(settings, seed)],
            trials[cell.if_known(base, seed)],
            trials[cell.if_honest(base, seed)],
        )
        for seed in seeds
    ]
    return {name: np.array([each[name] for each in by_seed]) for name in by_seed[0]}


def _compared(ours: Trial, known: Trial, honest: Trial) -> dict[str, float]:
    """Return a trial's measures, given the trials of its two baselines."""
    cheats = ours.cheats
    cost_a_gb = (ratio(each.operator_paid, each.received_gb.sum()) for each in (ours, honest))
    return {
        "volume": ratio(ours.received_gb[~cheats].sum(), known.received_gb[~cheats].sum()),
        "excluded": ours.excluded,
        "earned": ratio(ours.earned[cheats].sum(), honest.earned[cheats].sum()),
        "operator_cost": ratio(*cost_a_gb),
        "operator_overpaid": ours.operator_overpaid,
    }
