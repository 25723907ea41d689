"""The settings among which an adaptive cheat chooses, for each behaviour."""

from typing import Any

_SPELLS_S = (300, 1800, 7200)

# A setting at which the user no longer cheats is left out, since it would earn what honesty earns.
GRIDS: dict[str, dict[str, tuple[Any, ...]]] = {
    "unreliable": {"devices.unreliable_range": ((0.5, 0.9), (0.8, 0.9))},
    "on_off": {"cheats.kept_share": (0.1, 0.85), "cheats.spell_s": _SPELLS_S},
    "large_trades": {"cheats.kept_share": (0.1, 0.85), "cheats.large_gb": (0.25, 0.5)},
    "bad_mouthing": {"cheats.kept_share": (0, 0.1, 0.5, 0.85)},
    "ring": {"cheats.kept_share": (0.1, 0.9), "cheats.ring_size": (2, 6, 20)},
    "swarm": {"cheats.kept_share": (0.1, 0.9), "cheats.swarm_size": (1, 4, 12)},
    "whitewashing": {"cheats.kept_share": (0.1, 0.85), "cheats.spell_s": _SPELLS_S},
    "non_paying": {},
    "wash_trading": {},
    "fresh_wash_trading": {"cheats.identity_rounds": (1, 3, 12)},
    "under_reporting": {"cheats.reported_share": (0, 0.5, 0.85, 0.95)},
    "wide_gang": {"cheats.wide_gang_size": (10, 100), "cheats.outside_share": (0, 0.33, 0.67)},
}
"""The values to try for each setting. Every combination of a behaviour's values is tried."""
