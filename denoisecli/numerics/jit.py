"""The one way in which this package compiles a function."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

F = TypeVar("F", bound=Callable[..., Any])


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause of a first run, once, to someone who is watching."""

    told = False

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("denoisecli.")
        if ours and not self.told and sys.stderr is not None and sys.stderr.isatty():
            self.told = True
            print("\rdenoisecli: compiling for this processor; later runs start at once", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


class _ForgivingCache(caching.FunctionCache):  # type: ignore[misc]
    """A full disk or a damaged cache file costs a compilation, not the run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(Exception):
                self.flush()  # saving reads the index first, and so would never mend a damaged one
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


event.register("numba:compile", _CompileNotice())


def jit(function: F) -> F:
    """Compile without the GIL and without fast-math, whose reordering would let tiles change a result."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # no folder can be written, as in a read-only install with no home
        compiled._cache = _ForgivingCache(function)
    return cast(F, compiled)
