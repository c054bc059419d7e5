"""The errors and warnings that users are meant to read."""

import warnings
from collections.abc import Iterable


class DenoiseError(ValueError):
    """Bad input. The message is one line that names the cause."""


class DenoiseWarning(UserWarning):
    """Something worth knowing that does not stop the work."""


def warn_user(message: str) -> None:
    warnings.warn(message, DenoiseWarning, stacklevel=2)


def unknown_name(what: str, name: str, known: Iterable[str]) -> DenoiseError:
    """An error for a misspelt name, with the nearest match or else all the choices."""
    from difflib import get_close_matches

    choices = sorted(known)
    if nearest := get_close_matches(name, choices, n=1):
        return DenoiseError(f"unknown {what} '{name}'; did you mean '{nearest[0]}'?")
    hint = f"choose from {', '.join(choices)}" if choices else "there are none"
    return DenoiseError(f"unknown {what} '{name}'; {hint}")


def explain(error: BaseException) -> str:
    """The cause of any failure, as one line."""
    text = " ".join(str(error).split())
    if isinstance(error, DenoiseError):
        return text
    if isinstance(error, OSError):
        cause = error.strerror or text
        return cause[:1].lower() + cause[1:]
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"internal error ({type(error).__name__}: {text})"
