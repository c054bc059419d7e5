"""Writing a file so that it is whole or absent, whatever happens to the process."""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

_temporary_paths: set[str] = set()
# Linux can write a file that has no name until it is whole. Then even SIGKILL leaves no litter.
_UNNAMED: int = getattr(os, "O_TMPFILE", 0) if os.path.isdir("/proc/self/fd") else 0


@contextmanager
def atomic_write(path: str, mode: int = 0o666, durable: bool = False) -> Iterator[BinaryIO]:
    """Yields a file that takes the place of `path` if the block ends well.

    As with `cp`, a new file gets `mode` less the umask, an existing one keeps its permissions, and a
    symbolic link is followed. `durable` also survives a power cut, at the cost of waiting for the disk.
    """
    try:
        existing = os.stat(path)
    except FileNotFoundError:
        existing = None
    if existing and not stat.S_ISREG(existing.st_mode):
        with _spooled_into(path) as file:
            yield file
        return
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
            if existing:
                _inherit(file.fileno(), path, existing)
            if durable:
                os.fsync(file.fileno())
            if not named:
                if not existing and _link(file, path):
                    return
                if not _link(file, temporary):
                    _copy(file, temporary)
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
def _spooled_into(path: str) -> Iterator[BinaryIO]:
    """A device or a pipe is written to, never replaced. Encoders need to seek, so they get a buffer."""
    from io import BytesIO

    buffer = BytesIO()
    yield buffer
    with open(path, "wb") as device:
        device.write(buffer.getbuffer())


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


def _copy(file: BinaryIO, path: str) -> None:
    file.seek(0)
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as copy:
        shutil.copyfileobj(file, copy)
        copy.flush()
        os.fsync(copy.fileno())
    os.chmod(path, stat.S_IMODE(os.fstat(file.fileno()).st_mode))


def _inherit(descriptor: int, path: str, existing: os.stat_result) -> None:
    """Owner, permissions and extended attributes, as far as the system allows."""
    with suppress(OSError, AttributeError):
        os.fchown(descriptor, -1, existing.st_gid)
        os.fchown(descriptor, existing.st_uid, -1)
    with suppress(OSError, AttributeError):
        for name in os.listxattr(path):
            with suppress(OSError):
                os.setxattr(descriptor, name, os.getxattr(path, name))
    with suppress(OSError, AttributeError):
        os.fchmod(descriptor, stat.S_IMODE(existing.st_mode))
