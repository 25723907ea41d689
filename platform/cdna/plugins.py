"""Finding a scheme, a trust model, a radio model or a bidder by its name.

Importing a module runs its code. So `Registry.load` and `load_any`, which import, are given only
names from the user's own command or settings. Everything else calls `Registry.named`, which is safe
for a name that was read from a chain, a run folder, a snapshot or a message.
"""

import re
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from importlib.metadata import entry_points
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Generic, TypeVar

from cdna.documents.wording import quoted, suggestion
from cdna.errors import InputError

T = TypeVar("T")


class PluginError(InputError):
    """A plug-in cannot be used: it is missing, it fails, or its answer is not allowed."""


class MissingPluginError(PluginError):
    """A name is neither built in nor that of a plug-in which this process has loaded."""

    def __init__(self, message: str, option: str = "--plugin NAME") -> None:
        super().__init__(message)
        self.option = option
        """The option with which a command would load the plug-in."""


class Registry(Generic[T]):
    """The implementations of one kind: those that are built in, and the users' plug-ins.

    Args:
        kind: what an error calls one of them, such as "scheme".
        built_in: the "module:attribute" of each built-in name. It is imported on first use.
        group: the entry-point group in which other packages can declare theirs.
        adapt: a function that converts a user's plug-in to the form of the built-in ones. It
            raises `TypeError` for an object that is not a plug-in of this kind.
    """

    def __init__(
        self,
        kind: str,
        built_in: Mapping[str, str],
        group: str = "",
        adapt: Callable[[Any], T] = lambda plug_in: plug_in,
    ) -> None:
        self.kind, self._built_in, self._group, self._adapt = kind, built_in, group, adapt
        self._loaded: dict[str, T] = {}
        self.plug_ins: dict[str, object] = {}
        """Each plug-in that has been registered or loaded, as its author wrote it."""

    def register(self, name: str, plug_in: object) -> None:
        """Register `plug_in` for this process only. A built-in name cannot be taken."""
        if not (isinstance(name, str) and name):
            raise InputError(f"a {self.kind} needs a name, and {quoted(name)} is not one.")
        if name in self._built_in:
            raise InputError(f"the {self.kind} {quoted(name)} is built in. Choose another name.")
        try:
            self._loaded[name] = self._adapt(plug_in)
        except TypeError as error:
            raise InputError(f"{quoted(name)} is not a {self.kind}: {error}.") from None
        self.plug_ins[name] = plug_in

    def named(self, name: str) -> T:
        """Return the implementation called `name`, without ever importing a plug-in."""
        if name not in self._loaded and name in self._built_in:
            self._loaded[name] = resolve_name(self._built_in[name])
        if name not in self._loaded:
            # The name may be a stranger's, and the user may paste the option into a shell.
            shown = name if re.fullmatch(r"\w[\w.:-]*", name) else "NAME"
            if self.can_load(name):
                raise MissingPluginError(
                    f"the {self.kind} {quoted(name)} is not loaded.", f"--plugin {shown}"
                )
            known = dict.fromkeys([*self._built_in, *self._loaded, *self.installed()])
            raise MissingPluginError(
                f"unknown {self.kind} {quoted(name)}. {suggestion(name, known)}",
                f"--plugin {shown}=MODULE:NAME",
            )
        return self._loaded[name]

    def load(self, name: str) -> T:
        """Return the implementation that the user named, and import it if it is a plug-in."""
        if name not in self._loaded and name not in self._built_in and self.can_load(name):
            self.register(name, self.imported(name, self.kind))
        return self.named(name)

    def is_built_in(self, name: str) -> bool:
        """Return whether `name` needs no plug-in."""
        return name in self._built_in

    def is_local(self, name: str) -> bool:
        """Return whether `name` is a plug-in that another process could not load by that name."""
        if name not in self.plug_ins:
            return False
        if name.startswith("__main__:") or not self.can_load(name):
            return True
        try:
            return self.imported(name, self.kind) != self.plug_ins[name]
        except PluginError:
            return True

    def can_load(self, name: str) -> bool:
        """Return whether `name` is that of an entry point, or has the form `module:name`."""
        return ":" in name or name in self.installed()

    def installed(self) -> list[str]:
        """Return the names that installed packages declare as entry points."""
        return sorted(entry_points(group=self._group).names)

    def imported(self, name: str, noun: str) -> object:
        """Import and return the object that the user named. An error calls it a `noun`."""
        try:
            if ":" not in name:
                return entry_points(group=self._group)[name].load()
            # A console script, unlike `python`, does not look in the working directory.
            if str(Path.cwd()) not in sys.path:
                sys.path.append(str(Path.cwd()))
            return resolve_name(name)
        except (Exception, SystemExit) as error:  # The plug-in's module can raise anything.
            raise PluginError(
                f"the {noun} {quoted(name)} cannot be imported: {type(error).__name__}: {error}."
            ) from error


def load_any(registries: Collection[Registry[Any]], names: Iterable[str]) -> None:
    """Load plug-ins that the user named without their kind, into each registry that they fit.

    A name is that of an entry point, `module:name`, or `alias=module:name`. The last form registers
    the plug-in as `alias`, which is for a name that another program gave it with `register`.
    """
    for text in names:
        alias, _, source = text.rpartition("=")
        able = [registry for registry in registries if registry.can_load(source)]
        if not able and not any(registry.is_built_in(text) for registry in registries):
            raise PluginError(
                f"no installed package has the plug-in {quoted(source)}. "
                "Install it, or name it as MODULE:NAME."
            )
        refusals = []
        for registry in able:
            plug_in = registry.imported(source, "plug-in")
            try:
                registry.register(alias or source, plug_in)
            except InputError as error:
                refusals.append(str(error))
        if able and len(refusals) == len(able):
            raise PluginError(" ".join(refusals))
