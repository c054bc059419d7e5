"""Things by name."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Generic, Protocol, TypeVar

from denoisecli.core.errors import DenoiseError, DenoiseWarning, unknown_name
from denoisecli.core.params import normal_name


class Named(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def aliases(self) -> tuple[str, ...]: ...


T = TypeVar("T", bound=Named)


class Registry(Generic[T]):
    """Entries at hand. When a name is missed, the other built-in ones load, and then those of plugins."""

    def __init__(
        self,
        what: str,
        entries: Iterable[T],
        plugins: Callable[[], Iterable[T]] | None = None,
        every_built_in: Callable[[], Iterable[T]] | None = None,
    ) -> None:
        self.what = what
        self._at_hand = tuple(entries)
        self._by_name: dict[str, T] = {}
        self._plugins, self._every_built_in = plugins, every_built_in
        for entry in self._at_hand:
            self._add(entry)

    @cached_property
    def built_in(self) -> tuple[T, ...]:
        return tuple(self._every_built_in()) if self._every_built_in else self._at_hand

    def __getitem__(self, name: str) -> T:
        key = normal_name(name)
        if key not in self:
            raise unknown_name(self.what, name.strip(), self._by_name)
        return self._by_name[key]

    def __contains__(self, name: str) -> bool:
        for load in (self._load_built_in, self._load_plugins):
            if normal_name(name) not in self._by_name:
                load()
        return normal_name(name) in self._by_name

    def __iter__(self) -> Iterator[T]:
        self._load_built_in()
        self._load_plugins()
        return iter({entry.name: entry for entry in (*self.built_in, *self._by_name.values())}.values())

    def _add(self, entry: T) -> None:
        """Adding an entry again, as a second thread may, does nothing."""
        names = [normal_name(name) for name in (entry.name, *entry.aliases)]
        if taken := [name for name in names if self._by_name.get(name, entry) is not entry]:
            raise DenoiseError(f"the name '{taken[0]}' is taken")
        self._by_name.update(dict.fromkeys(names, entry))

    def _load_built_in(self) -> None:
        for entry in self.built_in:
            self._add(entry)

    def _load_plugins(self) -> None:
        if self._plugins is None:
            return
        for entry in self._plugins():
            try:
                self._add(entry)
            except DenoiseError as error:
                warnings.warn(f"a plugin {self.what} is left out: {error}", DenoiseWarning, stacklevel=2)
        self._plugins = None
