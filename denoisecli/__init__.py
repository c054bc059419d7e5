"""Denoise images, add noise to them, and score the results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from denoisecli.api import (
        DenoiseError,
        DenoiseWarning,
        Filter,
        Frames,
        Param,
        Tile,
        add_noise,
        denoise,
        evaluate,
    )

__version__ = "0.3.0"
__all__ = [
    "DenoiseError",
    "DenoiseWarning",
    "Filter",
    "Frames",
    "Param",
    "Tile",
    "add_noise",
    "denoise",
    "evaluate",
]


def __getattr__(name: str) -> Any:
    # Lazy, so that the command line can configure NumPy's threads before NumPy loads.
    if name in __all__:
        return getattr(import_module("denoisecli.api"), name)
    raise AttributeError(f"module 'denoisecli' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
