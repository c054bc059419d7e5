"""Filters that other packages offer through entry points."""

import warnings
from collections.abc import Iterator
from typing import Any

from denoisecli.core.errors import DenoiseWarning
from denoisecli.core.methods import Filter
from denoisecli.core.params import normal_name

GROUP = "denoisecli.filters"


def load_plugins() -> Iterator[Filter]:
    from importlib.metadata import entry_points

    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        try:
            yield from _as_filters(entry.name, entry.load())
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            warnings.warn(f"the plugin '{entry.name}' is left out: {cause}", DenoiseWarning, stacklevel=2)


def _as_filters(name: str, offered: Any) -> list[Filter]:
    """An entry point names a Filter, a list of them, or a plain function from a plane to a plane."""
    if callable(offered):
        summary = (offered.__doc__ or "From a plugin.").strip().splitlines()[0]
        return [Filter(name=normal_name(name), summary=summary, apply=lambda tile: offered(tile.data.copy()))]
    filters = list(offered) if isinstance(offered, list | tuple) else [offered]
    if not all(isinstance(item, Filter) for item in filters):
        raise TypeError("expected a denoisecli.Filter")
    return filters
