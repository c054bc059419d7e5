"""Typed access to one TOML table, with errors that name the key."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from denoisecli.core.errors import DenoiseError, unknown_name

T = TypeVar("T")


class Section:
    def __init__(self, values: dict[str, Any], path: str = "") -> None:
        self._values, self._path = values, path

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    @contextmanager
    def blame(self, key: str) -> Iterator[None]:
        try:
            yield
        except DenoiseError as error:
            raise self.error(key, str(error)) from None

    def error(self, key: str, cause: str) -> DenoiseError:
        return DenoiseError(f"{self._path}{key}: {cause}")

    def allow(self, known: Iterable[str], required: Iterable[str] = ()) -> None:
        known = [*known, *required]
        for key in self._values:
            if key not in known:
                raise self.error(key, str(unknown_name("key", key, known)))
        for key in required:
            if key not in self._values:
                raise self.error(key, "is missing")

    def text(self, key: str, default: str = "") -> str:
        value = self._values.get(key, default)
        if not isinstance(value, str):
            raise self.error(key, f"must be text in quotes (got {value!r})")
        return value

    def parsed(self, key: str, parse: Callable[[str], T]) -> T:
        text = self.text(key)
        with self.blame(key):
            return parse(text)

    def each(self, key: str, parse: Callable[[str], T]) -> list[T]:
        """A list of texts, each kept once. One text stands for a list of one."""
        value = self._values.get(key, [])
        items = [value] if isinstance(value, str) else value
        if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
            raise self.error(key, f"must be a list of texts in quotes (got {value!r})")
        with self.blame(key):
            return list(dict.fromkeys(map(parse, items)))

    def whole(self, key: str, default: int, low: int, high: int) -> int:
        value = self._values.get(key, default)
        if type(value) is not int or not low <= value <= high:
            raise self.error(key, f"must be a whole number from {low} to {high} (got {value!r})")
        return value

    def number(self, key: str) -> float:
        value = self._values[key]
        if type(value) not in (int, float) or not abs(value) < 1e300 or math.isnan(value):
            raise self.error(key, f"must be a number (got {value!r})")
        return float(value)

    def sections(self, key: str) -> list["Section"]:
        value = self._values.get(key, [])
        if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
            raise self.error(key, f"must be a list of tables, as [[{key}]] makes")
        return [Section(item, f"{self._path}{key}[{number}].") for number, item in enumerate(value, start=1)]
