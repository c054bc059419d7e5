"""Writing a file so that it is whole or absent, whatever happens to the process."""

import errno
import os
import shutil
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO, cast

from denoisecli.core.errors import warn_user
from denoisecli.io.permissions import inherit

_temporary_paths: set[str] = set()
# Linux can write a file that has no name until it is whole. Then even SIGKILL leaves no litter.
_UNNAMED: int = getattr(os, "O_TMPFILE", 0) if os.path.isdir("/proc/self/fd") else 0


@contextmanager
def atomic_write(
    path: str,
    mode: int = 0o666,
    durable: bool = False,
    warn: Callable[[str], None] = warn_user,
    times: tuple[int, int] | None = None,
) -> Iterator[BinaryIO]:
    """Yields a file that takes the place of `path` if the block ends well.

    As with `cp`, a new file gets `mode` less the umask, an existing one keeps its permissions or is
    refused by them, and a symbolic link is followed. `durable` also survives a power cut, at
    the cost of waiting for the disk. `times` are those of its last access and change, in nanoseconds.
    """
    try:
        existing = os.stat(path)
    except FileNotFoundError:
        existing = None
    if existing and not stat.S_ISREG(existing.st_mode):
        with open(path, "wb") as device, spooled_into(device) as file:
            yield file
        return
    if existing and not os.access(path, os.W_OK):  # renaming over it would take no notice
        raise PermissionError(errno.EACCES, "The file is read-only")
    if os.path.islink(path):
        path = os.path.realpath(path)
    folder = os.path.dirname(path) or "."
    if not os.path.isdir(folder):
        os.makedirs(folder, exist_ok=True)
    temporary = os.path.join(folder, f".denoisecli-{os.urandom(8).hex()}.tmp")
    _temporary_paths.add(temporary)
    try:
        file, named = _create(folder, temporary, 0o600 if existing else mode)
        with file:
            yield file
            file.flush()
            if existing and sys.platform != "win32":
                inherit(file.fileno(), path, existing, warn)
            if times and not named:
                os.utime(file.fileno(), ns=times)
            if durable:
                os.fsync(file.fileno())
            if not named:
                if not existing and _link(file, path):
                    return
                if not _link(file, temporary):
                    _copy(file, temporary, path, existing)
        if existing and sys.platform == "win32":
            from denoisecli.io import windows_attributes

            windows_attributes.inherit(temporary, path, warn)
        if times:
            os.utime(temporary, ns=times)
        os.replace(temporary, path)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise
    finally:
        _temporary_paths.discard(temporary)


def remove_temporary_files() -> None:
    """For a process that is about to exit without unwinding its threads."""
    for path in list(_temporary_paths):
        with suppress(OSError):
            os.unlink(path)


@contextmanager
def spooled_into(stream: BinaryIO) -> Iterator[BinaryIO]:
    """A device or a pipe is written to, never replaced. Encoders need to seek, so they get a buffer."""
    from tempfile import SpooledTemporaryFile

    with SpooledTemporaryFile(1 << 26) as buffer:
        yield cast(BinaryIO, buffer)
        buffer.seek(0)
        shutil.copyfileobj(buffer, stream)
        stream.flush()


def _create(folder: str, temporary: str, mode: int) -> tuple[BinaryIO, bool]:
    if _UNNAMED:
        with suppress(OSError):  # not every file system can
            return open(
                temporary, "r+b", opener=lambda *_: os.open(folder, _UNNAMED | os.O_RDWR, mode)
            ), False
    return open(temporary, "x+b", opener=lambda name, flags: os.open(name, flags, mode)), True


def _link(file: BinaryIO, path: str) -> bool:
    try:
        # A dir_fd makes Python call linkat, the only call that follows /proc's link.
        os.link(f"/proc/self/fd/{file.fileno()}", path, src_dir_fd=file.fileno(), follow_symlinks=True)
    except OSError:
        return False
    return True


def _copy(file: BinaryIO, temporary: str, path: str, existing: os.stat_result | None) -> None:
    file.seek(0)
    mode = 0o600 if existing else stat.S_IMODE(os.fstat(file.fileno()).st_mode)
    with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as copy:
        shutil.copyfileobj(file, copy)
        copy.flush()
        if existing:
            inherit(copy.fileno(), path, existing, lambda already_said: None)
        os.fsync(copy.fileno())
