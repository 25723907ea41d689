"""Filling in the terms of an order that a trace does not give."""

import numpy as np

from cdna.model.ranges import MAX_CREDITS, MAX_PLAN_GB
from cdna.numeric.arrays import Bools, Floats
from cdna.settings import Settings
from cdna.simulation.population import Population
from cdna.traces.trace import Sessions


def completed(sessions: Sessions, population: Population, settings: Settings) -> Sessions:
    """Return `sessions` with the users' drawn traits, and the settings, where the trace is silent.

    A buyer that names no price pays at most `max_price_share` of what its own plan charges a GB.
    A seller's drawn plan grows to hold the `spare_gb` that its row gives.
    """
    devices, user = settings.devices, sessions.user
    sells = _or_else(sessions.sells, population.sells[user])
    drawn_gb = np.fmax(population.plan_gb[user], sells * _needed_plan_gb(sessions, settings))
    plan_gb = _or_else(sessions.plan_gb, drawn_gb)
    max_price = np.full(len(user), np.nan)
    if devices.max_price_share != "none":
        bill = devices.max_price_share * devices.plan_price
        np.divide(bill, plan_gb, out=max_price, where=plan_gb > 0)
    return sessions._replace(
        sells=sells,
        min_sinr_db=_or_else(sessions.min_sinr_db, population.min_sinr_db[user]),
        plan_gb=plan_gb,
        max_price=_or_else(sessions.max_price, np.minimum(max_price, MAX_CREDITS)),
        spare_gb=_or_else(sessions.spare_gb, plan_gb * devices.spare_share),
        energy_cost=_or_else(sessions.energy_cost, devices.energy_cost),
    )


def with_fixed_plans(fixed: Sessions, settings: Settings) -> Sessions:
    """Give each fixed seller that has no plan one that is large enough for its `spare_gb`."""
    default_gb = np.fmax(_needed_plan_gb(fixed, settings), settings.devices.fixed_plan_gb)
    return fixed._replace(plan_gb=_or_else(fixed.plan_gb, default_gb))


def _needed_plan_gb(rows: Sessions, settings: Settings) -> Floats:
    """Return the smallest plan that can spare each row's `spare_gb`, or NaN if it gives none."""
    return np.minimum(rows.spare_gb / settings.market.max_spare_share, MAX_PLAN_GB)


def _or_else(given: Floats, default: Floats | Bools | float) -> Floats:
    return np.where(np.isnan(given), default, given)
