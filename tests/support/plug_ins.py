"""A package of plug-ins whose import leaves a file, so a test can tell whether it was imported."""

import sys

from cdna.simulation.plug_ins import REGISTRIES

SCHEME, MODEL = "marked:first", "marked:Wary"
_MODULE = """
from pathlib import Path

from cdna.trust.base import TrustModel

Path(__file__).with_name("imported").touch()


def first(links):
    return range(len(links))


def flat(pairs):
    return [0] * len(pairs)


class Wary(TrustModel):
    def __init__(self, settings):
        super().__init__(settings)
        self.good = {}

    def learn(self, feedback):
        for report in feedback:
            self.good[report.subject] = self.good.get(report.subject, 0) + report.share

    def standing(self, users, time_s):
        return [1 - 0.4 / (1 + self.good.get(user, 0)) for user in users]
"""


class Package:
    """The module `marked` in the working directory, with the entry points `first` and `wary`."""

    def __init__(self, folder):
        self.folder = folder
        (folder / "marked.py").write_text(_MODULE)
        (folder / "marked-1.dist-info").mkdir()
        (folder / "marked-1.dist-info/METADATA").write_text("Name: marked\nVersion: 1")
        self.declare(f"[cdna.schemes]\nfirst = {SCHEME}\n[cdna.trust_models]\nwary = {MODEL}\n")

    def declare(self, entry_points):
        (self.folder / "marked-1.dist-info/entry_points.txt").write_text(entry_points)

    @property
    def imported(self):
        return (self.folder / "imported").exists()

    def forget(self):
        """Make this process as one that has never loaded a plug-in."""
        (self.folder / "imported").unlink(missing_ok=True)
        for module in ("marked", "my_schemes", "my_trust"):
            sys.modules.pop(module, None)
        for registry in REGISTRIES.values():
            registry._loaded.clear()
            registry.plug_ins.clear()
