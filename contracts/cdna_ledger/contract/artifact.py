"""The compiled contracts, shipped so that users need no compiler.

After a change to `ledger.vy`, `make contract` runs this module to compile it again, and to
publish its ABI in `docs/abi`. `ledger_v1.vy` is the contract of older ledgers, and never changes.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

LEDGER_VERSION = 2
"""The version of a new ledger's contract, which is also that of its batches and receipts."""
SOURCES = {1: Path(__file__).with_name("ledger_v1.vy"), 2: Path(__file__).with_name("ledger.vy")}


@cache
def artifact(version: int = LEDGER_VERSION) -> dict[str, Any]:
    """Return a shipped contract's `abi`, `bytecode` and `bytecode_runtime`."""
    return dict(json.loads(SOURCES[version].with_suffix(".json").read_text()))


def compile_source(version: int = LEDGER_VERSION) -> dict[str, Any]:
    """Compile a contract with Vyper, and return the result in the same form as `artifact`."""
    import vyper

    formats = ["abi", "bytecode", "bytecode_runtime"]
    return dict(vyper.compile_code(SOURCES[version].read_text(), output_formats=formats))


if __name__ == "__main__":
    compiled = json.dumps(compile_source(), indent=1) + "\n"
    SOURCES[LEDGER_VERSION].with_suffix(".json").write_text(compiled)
    for version in SOURCES:
        published = Path(__file__).parents[3] / f"docs/abi/ledger-v{version}.json"
        published.write_text(json.dumps(artifact(version)["abi"], indent=1) + "\n")
