"""An Ethereum node for development: anvil, fetched with npm and run on loopback."""

import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from cdna.errors import ServiceError
from cdna_app.cache import cached
from cdna_app.dev.processes import LOOPBACK, ChildProcess, free_port, listens

ANVIL_VERSION = "1.7.1"
_BINARY = "node_modules/@foundry-rs/anvil-*/bin/anvil*"


class DevNode:
    """An anvil node, which saves its chain in `folder` when stopped, but not when killed.

    Port 0 takes any free port, and `tell` receives progress messages.
    """

    def __init__(
        self, folder: Path, port: int = 0, tell: Callable[[str], None] = lambda news: None
    ) -> None:
        self._folder, self.port = folder, free_port(port)
        self._anvil = next(
            cached(f"anvil-{ANVIL_VERSION}", lambda at: _install(at, tell)).glob(_BINARY)
        )

    @property
    def url(self) -> str:
        """The URL of the node's JSON-RPC endpoint."""
        return f"http://{LOOPBACK}:{self.port}"

    def start(self, options: Sequence[object] = ()) -> ChildProcess:
        """Start anvil with these extra command-line options, and wait until it listens."""
        self._folder.mkdir(parents=True, exist_ok=True)
        files = ("--state", self._folder / "anvil.json", "--cache-path", self._folder / "cache")
        network = ("--host", LOOPBACK, "--port", self.port, "--hardfork", "prague")
        command = (self._anvil, *network, "--quiet", *files, *options)
        child = ChildProcess("anvil", command, self._folder / "anvil.log")
        child.wait_until(lambda: listens(self.port))
        return child


def _install(folder: Path, tell: Callable[[str], None]) -> None:
    npm = shutil.which("npm")
    if npm is None:
        raise ServiceError(
            "a development chain needs npm to fetch anvil, and npm is not on the PATH. Install "
            "Node.js, or pass --ledger the URL of a node that is running."
        )
    tell(f"Fetching anvil {ANVIL_VERSION} with npm, this once.")
    options = ("--prefix", folder, "--ignore-scripts", "--no-audit", "--no-fund")
    ChildProcess(
        "npm", (npm, "install", *options, f"@foundry-rs/anvil@{ANVIL_VERSION}"), folder / "npm.log"
    ).finish()
    binary = next(folder.glob(_BINARY), None)
    if binary is None:
        raise ServiceError(
            "npm has no anvil for this system. Pass --ledger the URL of another node."
        )
    binary.chmod(0o755)
