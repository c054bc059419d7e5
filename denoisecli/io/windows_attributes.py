"""Gives a new file what Windows keeps beside the one that it replaces.

ReplaceFile would do this in one call, but it is not atomic: if it fails midway, the original is gone.
"""

import ctypes
import shutil
import stat
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

# The parts of a security descriptor.
OWNER_AND_GROUP, ACCESS_LIST = 0x3, 0x4
FLAGS = stat.FILE_ATTRIBUTE_HIDDEN | stat.FILE_ATTRIBUTE_SYSTEM | stat.FILE_ATTRIBUTE_NOT_CONTENT_INDEXED
MAIN_STREAM, NO_HANDLE = "::$DATA", ctypes.c_void_p(-1).value


class _Stream(ctypes.Structure):
    _fields_ = (("size", ctypes.c_int64), ("name", ctypes.c_wchar * 296))


@cache
def _library(name: str) -> Any:
    return getattr(ctypes, "WinDLL")(name)  # noqa: B009  # It exists only on Windows.


def inherit(new: str, path: str, warn: Callable[[str], None]) -> None:
    """Copies the named streams, flags, access list and owner of `path`, and warns of any that it cannot."""
    kernel, failed = _library("kernel32"), []
    for stream in _named_streams(path):
        try:
            with open(path + stream, "rb") as old, open(new + stream, "wb") as copy:
                shutil.copyfileobj(old, copy)
        except OSError:
            failed.append(f"stream {stream.split(':')[1]}")
    before, now = kernel.GetFileAttributesW(path), kernel.GetFileAttributesW(new)
    if before & FLAGS and not kernel.SetFileAttributesW(new, now | before & FLAGS):
        failed.append("flags")
    if before & ~now & stat.FILE_ATTRIBUTE_ENCRYPTED:
        failed.append("encryption")
    for name, part in (("access list", ACCESS_LIST), ("owner", OWNER_AND_GROUP)):
        wanted = _security(path, part)
        if wanted != _security(new, part) and not (
            wanted and _library("advapi32").SetFileSecurityW(new, part, wanted)
        ):
            failed.append(name)
    if failed:
        warn(f"{path} cannot keep its {', '.join(failed)}")


def _security(path: str, part: int) -> bytes:
    """Empty if it cannot be read, or the file system has none."""
    read, size = _library("advapi32").GetFileSecurityW, ctypes.c_uint32()
    read(path, part, None, 0, ctypes.byref(size))
    descriptor = ctypes.create_string_buffer(size.value)
    return descriptor.raw if size.value and read(path, part, descriptor, size, ctypes.byref(size)) else b""


def _named_streams(path: str) -> Iterator[str]:
    """NTFS keeps further data under names such as `:Zone.Identifier:$DATA`."""
    kernel, stream = _library("kernel32"), _Stream()
    kernel.FindFirstStreamW.restype = ctypes.c_void_p
    if (found := kernel.FindFirstStreamW(path, 0, ctypes.byref(stream), 0)) in (None, NO_HANDLE):
        return
    try:
        while True:
            if stream.name != MAIN_STREAM:
                yield stream.name
            if not kernel.FindNextStreamW(ctypes.c_void_p(found), ctypes.byref(stream)):
                return
    finally:
        kernel.FindClose(ctypes.c_void_p(found))
