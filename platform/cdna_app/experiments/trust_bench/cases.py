"""What the benchmark is asked to compare, and the settings of each of its trials."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from cdna.documents.wording import quoted, suggestion
from cdna.errors import InputError
from cdna.model.behaviours import CHEATING
from cdna.settings import Settings, changed, flattened
from cdna.study.inputs import usable
from cdna.trust.reputation import TRUST_MODELS

_SHARE_KEYS = {"unreliable": "devices.unreliable_share"} | {
    each.name.lower(): f"cheats.{each.name.lower()}" for each in CHEATING
}
"""For each behaviour, the setting that gives the share of users who have it."""
BEHAVIOURS = tuple(_SHARE_KEYS)
NOBODY = "nobody"
"""What stands for the behaviour where nobody cheats."""
# With a longer billing period, sellers sell out under any model.
BASE = changed(Settings(), {"billing_period_s": 3600, "devices.unreliable_share": 0})
"""The settings from which every trial starts."""
_OPTIONS = {"seed": "--seed", "trust.model": "--model"} | dict.fromkeys(
    _SHARE_KEYS.values(), "--behaviour and --share"
)
"""The settings that differ from trial to trial, each with the options that choose it."""


class Case(NamedTuple):
    """One trial to run."""

    settings: Settings
    cheats_known: bool = False
    """Whether the cheats are kept out of the market."""


class Cell(NamedTuple):
    """One entry of the results: a way to cheat, the share of users who cheat, and a trust model."""

    behaviour: str
    share: float
    model: str

    def case(self, base: Settings, seed: int) -> Case:
        """Return the trial of the seed's town with this model and these cheats."""
        cheats = {_SHARE_KEYS[self.behaviour]: self.share} if self.share else {}
        return Case(changed(base, {"seed": seed, "trust.model": self.model} | cheats))

    # The same users cheat whatever the behaviour, so these two baselines serve every behaviour.
    def if_known(self, base: Settings, seed: int) -> Case:
        """Return the baseline in which the cheats are barred and the rest use `paper` trust."""
        case = Cell("unreliable", self.share, "paper").case(base, seed)
        return case._replace(cheats_known=self.share > 0)

    def if_honest(self, base: Settings, seed: int) -> Case:
        """Return the baseline with the same model, in which nobody cheats."""
        return Cell(NOBODY, 0.0, self.model).case(base, seed)


def cells(models: Sequence[str], behaviours: Sequence[str], shares: Sequence[float]) -> list[Cell]:
    """Check the user's choices. Return each model with no cheats, and then every combination."""
    for model in models:
        TRUST_MODELS.load(model)
    for name in (name for name in behaviours if name not in BEHAVIOURS):
        raise InputError(f"unknown behaviour {quoted(name)}. {suggestion(name, BEHAVIOURS)}")
    for share in (share for share in shares if not 0 < share < 1):
        raise InputError(
            f"--share is {share:g}. Give a number above 0 and below 1, such as 0.3 for 30%."
        )
    asked = [*product([NOBODY], [0.0], models), *product(behaviours, shares, models)]
    return list(map(Cell._make, dict.fromkeys(asked)))


def base_settings(changes: Mapping[str, Any]) -> Settings:
    """Return `BASE` with the user's `changes`, and refuse any that the trials would override."""
    base = changed(BASE, changes, "`set=`")
    before, after = flattened(BASE), flattened(base)
    for key in (key for key in _OPTIONS if key in changes or before[key] != after[key]):
        raise InputError(f"`set=`: the bench sets {key} for each trial. Use {_OPTIONS[key]}.")
    return usable(base)
