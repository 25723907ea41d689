"""Finding a scheme or a trust model by its name."""

from collections.abc import Callable, Mapping
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any, Generic, TypeVar

from cdna.documents.wording import quoted, suggestion
from cdna.errors import InputError

T = TypeVar("T")


class Registry(Generic[T]):
    """The implementations of one kind: built in, registered, or installed as entry points.

    Args:
        kind: what an error calls one of them, such as "scheme".
        built_in: the "module:attribute" of each built-in name. It is imported on first use.
        group: the entry-point group in which other packages can declare theirs.
        adapt: a function that converts a user's plug-in to the form of the built-in ones.
    """

    def __init__(
        self,
        kind: str,
        built_in: Mapping[str, str],
        group: str = "",
        adapt: Callable[[Any], T] = lambda plug_in: plug_in,
    ) -> None:
        self._kind, self._built_in, self._group, self._adapt = kind, built_in, group, adapt
        self._loaded: dict[str, T] = {}

    def register(self, name: str, plug_in: object) -> None:
        """Register `plug_in` for this process only. A built-in name cannot be taken."""
        if name in self._built_in:
            raise InputError(f"the {self._kind} {quoted(name)} is built in. Choose another name.")
        self._loaded[name] = self._adapt(plug_in)

    def named(self, name: str) -> T:
        """Return the implementation called `name`, or raise an error that suggests another."""
        if name not in self._loaded and name in self._built_in:
            self._loaded[name] = resolve_name(self._built_in[name])
        elif name not in self._loaded:
            installed = entry_points(group=self._group)
            if name not in installed.names:
                known = dict.fromkeys([*self._built_in, *self._loaded, *sorted(installed.names)])
                raise InputError(f"unknown {self._kind} {quoted(name)}. {suggestion(name, known)}")
            self.register(name, installed[name].load())
        return self._loaded[name]
