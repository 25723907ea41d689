"""The compiled contract, shipped so that users need no compiler.

After a change to `ledger.vy`, `make contract` runs this module to compile it again.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

SOURCE = Path(__file__).with_name("ledger.vy")
COMPILED = SOURCE.with_suffix(".json")


@cache
def artifact() -> dict[str, Any]:
    """Return the shipped contract's `abi`, `bytecode` and `bytecode_runtime`."""
    return dict(json.loads(COMPILED.read_text()))


def compile_source() -> dict[str, Any]:
    """Compile `ledger.vy` with Vyper, and return the result in the same form as `artifact`."""
    import vyper

    formats = ["abi", "bytecode", "bytecode_runtime"]
    return dict(vyper.compile_code(SOURCE.read_text(), output_formats=formats))


if __name__ == "__main__":
    COMPILED.write_text(json.dumps(compile_source(), indent=1) + "\n")
