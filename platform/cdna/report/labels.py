"""How measures, settings and their values are named in figures and on pages."""

from typing import NamedTuple

from cdna.documents.wording import printable

PERCENT = "%"


class Measure(NamedTuple):
    """What a column of a sweep's table is called, and its unit. A share is shown in `PERCENT`."""

    title: str
    unit: str = ""

    @property
    def label(self) -> str:
        """The title with its unit, as on an axis."""
        return _with_unit(self.title, self.unit)

    @property
    def scale(self) -> int:
        """The factor that turns a value in the table into one in `unit`."""
        return 100 if self.unit == PERCENT else 1


MEASURES = {
    "offload_share": Measure("Demand offloaded", PERCENT),
    "served_share": Measure("Bids served", PERCENT),
    "handover_share": Measure("Handover rate", PERCENT),
    "mean_price": Measure("Mean price", "credits/GB"),
    "value": Measure("Value of the matchings"),
    "trades": Measure("Number of trades"),
    "volume_gb": Measure("Volume agreed", "GB"),
    "delivered_gb": Measure("Volume delivered", "GB"),
    "net.buyers": Measure("Buyers' net", "credits"),
    "net.sellers": Measure("Sellers' net", "credits"),
    "net.secondary_operator": Measure("Secondary operator's net", "credits"),
    "net.primary_operator": Measure("Primary operator's net", "credits"),
    "demand_gb": Measure("Demand", "GB"),
    "bids": Measure("Number of bids"),
    "unsized_bids": Measure("Bids that gave no size"),
    "rounds": Measure("Number of rounds"),
    "unstable_rounds": Measure("Unstable rounds"),
    "users": Measure("Number of users"),
    "rows_read": Measure("Rows read"),
    "rows_used": Measure("Rows used"),
}
"""The summary's measures, in the order in which a report shows them."""

_UNITS_BY_ENDING = {
    "track_demand_gb": "GB/h",
    "offload_value": "credits/GB",
    "plan_price": "credits",
    "energy_cost": "credits",
    "_m": "m",
    "_s": "s",
    "_db": "dB",
    "_gb": "GB",
    "_mhz": "MHz",
}


def measure_named(name: str) -> Measure:
    """Return the measure in this column. A column that the user added goes by its own name."""
    return MEASURES.get(name, Measure(name))


def setting_label(key: str) -> str:
    """Return a setting's dotted name with its unit, as on an axis."""
    units = (unit for ending, unit in _UNITS_BY_ENDING.items() if key.endswith(ending))
    return _with_unit(key, next(units, ""))


def value_text(value: object) -> str:
    """Return a setting's value as a user would type it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_text, value))}]"
    return printable(str(value).removesuffix(".0") if isinstance(value, float) else str(value))


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
