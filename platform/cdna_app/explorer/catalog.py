"""The runs, sweeps and ledgers that are served, by name."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import Literal

from cdna.documents.wording import printable, quoted, suggestion
from cdna.errors import InputError
from cdna.identity.keys import as_address
from cdna.runs.folder import RunFolder
from cdna_app.audit.source import AuditSource
from cdna_app.explorer.errors import NotFoundError
from cdna_app.explorer.results import Results
from cdna_app.explorer.sweeps import Sweep
from cdna_ledger.chain.location import LedgerLocation
from cdna_ledger.chain.urls import public_part

Kind = Literal["run", "sweep", "ledger"]
State = Literal["finished", "in_progress"]

_NODE = re.compile(r"(the node at |(?<![\"\w]))https?://[^\s\"]*[^\s\".,:]")
_FOLDERS_OF_A_FILE = re.compile(r"(?<![^\s('])/(?:[^\s/]+/)+(?=[^\s/]+\.\w)")


@dataclass(frozen=True)
class Entry:
    """One thing that is served. A ledger is a recorder's folder, or a contract on a node."""

    name: str
    content: AuditSource | Sweep

    @property
    def kind(self) -> Kind:
        """What is served."""
        if isinstance(self.content, Sweep):
            return "sweep"
        return "run" if self.content.replay else "ledger"

    @property
    def state(self) -> State:
        """Whether it can still grow."""
        folder = self.content if isinstance(self.content, Sweep) else self.content.replay
        return "finished" if folder and folder.finished else "in_progress"

    @property
    def folder(self) -> RunFolder | Sweep | None:
        """Its folder, which a contract on a node lacks."""
        return self.content if isinstance(self.content, Sweep) else self.content.folder

    @property
    def source(self) -> AuditSource:
        """The history of a run or of a ledger."""
        if isinstance(self.content, Sweep):
            raise NotFoundError(f"{quoted(self.name)} is a sweep, which keeps only its results.")
        return self.content

    @property
    def sweep(self) -> Sweep:
        """The results of a sweep."""
        if not isinstance(self.content, Sweep):
            raise NotFoundError(f"{quoted(self.name)} is a {self.kind}. Only a sweep has this.")
        return self.content

    def stamp(self) -> str:
        """Return a short text that changes whenever the content does. It is quick to compute."""
        state: list[object] = [*_file_states(self.folder.path)] if self.folder else []
        if self.kind != "sweep" and self.state == "in_progress" and self._is_on_node():
            with self.source.ledger() as ledger:
                state.append(ledger.tip())
        return sha256(repr(state).encode()).hexdigest()[:32]

    def _is_on_node(self) -> bool:
        return self.source.has_ledger and self.source.is_on_node


class Catalog:
    """All that one server serves."""

    def __init__(
        self, folders: Sequence[Path] = (), rpc: str | None = None, contract: str | None = None
    ) -> None:
        """Take the `folders`, and the `contract` on the node at `rpc`.

        A run that was recorded on a node keeps only the public part of its URL. So `rpc` is also
        used for those runs: for all of them, or with a `contract`, for those on the same node.
        """
        self.results = Results()
        self.notes: list[str] = []
        """What the user should be told about the names."""
        self._entries: dict[str, Entry] = {}
        if contract:
            if not rpc:
                raise InputError("`contract=` needs the `rpc=` of its node.")
            public_part(rpc)  # This refuses whatever is not a URL.
            name = as_address(contract, "`contract=`")
            self._entries[name] = Entry(name, AuditSource(None, rpc, contract, read_only=True))
        given = {path.resolve(): path for path in folders}
        for resolved, path in given.items():
            name = self._free_name(resolved, {_own_name(each) for each in given})
            if name != _own_name(resolved):
                self.notes.append(f"{path} is served as {name}, since its own name is taken.")
            self._entries[name] = Entry(name, _content(path, rpc, any_node=not contract))
        if rpc and not any(entry.kind != "sweep" and entry.source.rpc for entry in self):
            raise InputError("`rpc=` needs a `contract=`, or a run that was recorded on a node.")

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._entries.values())

    def named(self, name: str) -> Entry:
        """Return the entry with this name. The name is never used as a path."""
        if name not in self._entries:
            advice = suggestion(name, self._entries, most=8) if self._entries else "None is."
            raise NotFoundError(f"no run {quoted(name)} is served. {advice}")
        return self._entries[name]

    def redacted(self, text: str) -> str:
        """Return a message with runs' names for their folders, and with no other path or URL."""
        names = {str(entry.folder.path): entry.name for entry in self if entry.folder}
        for path in sorted(names, key=len, reverse=True):
            text = text.replace(path, names[path])
        return _FOLDERS_OF_A_FILE.sub("", _NODE.sub("the node", text))

    def _free_name(self, path: Path, reserved: set[str]) -> str:
        """Return the folder's own name, or else that with a number which no other folder has."""
        if (name := _own_name(path)) not in self._entries:
            return name
        numbered = (f"{name}-{number}" for number in count(2))
        return next(each for each in numbered if each not in {*reserved, *self._entries})


def _own_name(path: Path) -> str:
    return printable(path.name) or "run"


def _content(path: Path, rpc: str | None, *, any_node: bool) -> AuditSource | Sweep:
    if (path / "sweep.json").is_file():
        return Sweep(path.resolve())
    folder = RunFolder(RunFolder.existing(path).path.resolve())
    if rpc:
        node = LedgerLocation(folder.manifest().ledger if folder.is_replay else "embedded")
        if node.kind == "node" and (any_node or node.where == public_part(rpc)):
            return AuditSource(folder, rpc, read_only=True)
    return AuditSource(folder, read_only=True)


def _file_states(folder: Path) -> Iterator[tuple[str, int, int, int]]:
    for path in sorted(folder.glob("*")):
        with suppress(OSError):  # A writer has renamed it since.
            status = path.stat()
            yield path.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns
