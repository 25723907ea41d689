"""Where a ledger is, and how to open it there."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple, cast

from cdna.identity.keys import Key
from cdna_ledger.contract.artifact import LEDGER_VERSION

if TYPE_CHECKING:  # web3 takes seconds to import, so it is loaded only when a ledger is opened.
    from cdna_ledger.chain.contract import Ledger
    from cdna_ledger.chain.operator import Operator

ChainKind = Literal["embedded", "node", "none"]


class LedgerLocation(NamedTuple):
    """An embedded chain in a file, a contract on a node, or no ledger at all."""

    where: str = "embedded"
    """What the user gave: "embedded", "none", or a node's URL."""
    contract: str | None = None
    """The contract's address on a node, if it has been deployed."""
    file: Path = Path("chain.sqlite")
    """The file of an embedded chain."""
    deployed: bool = False
    """Whether a run has used the contract, so that a node that lacks it must be behind."""

    @property
    def kind(self) -> ChainKind:
        """Whether the ledger is on the embedded chain, on a node, or absent."""
        return cast(ChainKind, self.where if self.where in ("embedded", "none") else "node")

    @contextmanager
    def read(self) -> Iterator["Ledger"]:
        """Open the ledger for reading."""
        from cdna_ledger.chain import embedded, node

        if self.kind == "embedded":
            with embedded.read_embedded(self.file) as ledger:
                yield ledger
        else:
            yield node.read_node(self.where, self.contract or "", deployed=self.deployed)

    @contextmanager
    def operate(
        self, key: Key | None = None, version: int = LEDGER_VERSION
    ) -> Iterator["Operator"]:
        """Open it for writing, deploying this `version` if need be. Only a node uses `key`.

        The caller must be the only writer of an embedded chain.
        """
        from cdna_ledger.chain import embedded, node

        if self.kind == "embedded":
            with embedded.operate_embedded(self.file, version) as operator:
                yield operator
        else:
            yield node.operate_node(
                self.where, self.contract, key, deployed=self.deployed, version=version
            )
