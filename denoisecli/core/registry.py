"""Things by name."""

import warnings
from collections.abc import Callable, Iterable, Iterator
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
    """Built-in entries, and those of other packages once a name is missed or all are listed."""

    def __init__(
        self, what: str, entries: Iterable[T], plugins: Callable[[], Iterable[T]] | None = None
    ) -> None:
        self.what = what
        self.built_in = tuple(entries)
        self._by_name: dict[str, T] = {}
        self._plugins = plugins
        for entry in self.built_in:
            self._add(entry)

    def __getitem__(self, name: str) -> T:
        key = normal_name(name)
        if key not in self:
            raise unknown_name(self.what, name.strip(), self._by_name)
        return self._by_name[key]

    def __contains__(self, name: str) -> bool:
        if normal_name(name) not in self._by_name:
            self._load_plugins()
        return normal_name(name) in self._by_name

    def __iter__(self) -> Iterator[T]:
        self._load_plugins()
        return iter({entry.name: entry for entry in self._by_name.values()}.values())

    def _add(self, entry: T) -> None:
        names = [normal_name(name) for name in (entry.name, *entry.aliases)]
        if taken := [name for name in names if name in self._by_name]:
            raise DenoiseError(f"the name '{taken[0]}' is taken")
        self._by_name.update(dict.fromkeys(names, entry))

    def _load_plugins(self) -> None:
        if self._plugins is None:
            return
        for entry in self._plugins():
            if self._by_name.get(normal_name(entry.name)) is entry:
                continue  # another thread got here first
            try:
                self._add(entry)
            except DenoiseError as error:
                warnings.warn(f"a plugin {self.what} is left out: {error}", DenoiseWarning, stacklevel=2)
        self._plugins = None
