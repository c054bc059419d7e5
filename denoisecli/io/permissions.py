"""Gives a new file the owner and permissions of the one that it replaces, and never wider ones."""

import os
import stat
from collections.abc import Callable
from contextlib import suppress
from itertools import count

ACCESS_LIST = "system.posix_acl_access"
# The system sets these itself, so that failing to copy one is no loss.
SYSTEM_ATTRIBUTES = ("security.",)
_replacements = count()


def inherit(descriptor: int, path: str, existing: os.stat_result, warn: Callable[[str], None]) -> None:
    with suppress(OSError, AttributeError):
        os.fchown(descriptor, -1, existing.st_gid)
    same_group = os.fstat(descriptor).st_gid == existing.st_gid
    failed = _copy_attributes(descriptor, path, same_group)
    mode = stat.S_IMODE(existing.st_mode)
    if ACCESS_LIST in failed:  # it may have shut out anyone but the owner
        mode &= stat.S_IRWXU
    elif not same_group:  # people move between "group" and "others", so each gets what both had
        common = mode >> 3 & mode & 0o7
        mode = mode & stat.S_IRWXU | common << 3 | common
    with suppress(OSError, AttributeError):
        os.fchmod(descriptor, mode & 0o777)
    with suppress(OSError, AttributeError):  # last, since a file that is given away cannot be changed
        os.fchown(descriptor, existing.st_uid, -1)
    if os.fstat(descriptor).st_uid != existing.st_uid:
        warn(f"{path} had another owner, and is now yours")
    if not same_group:
        warn(f"{path} cannot keep its group, which gets no more access than others have")
    if not hasattr(os, "listxattr") and next(_replacements) == 0:  # Python can copy them only on Linux.
        warn("on this system, a replaced file cannot keep its extended attributes or access list")
    if failed:
        warn(f"{path} cannot keep its extended attributes: {', '.join(failed)}")


def _copy_attributes(descriptor: int, path: str, same_group: bool) -> list[str]:
    """Returns the names of those that could not be copied."""
    names, failed = [], []
    with suppress(OSError, AttributeError):
        names = os.listxattr(path)
        os.removexattr(descriptor, ACCESS_LIST)  # a new file inherits its folder's default list
    for name in names:
        try:
            if name == ACCESS_LIST and not same_group:  # its entry for the group would go to another
                raise PermissionError
            os.setxattr(descriptor, name, os.getxattr(path, name))
        except OSError:
            failed += [name] * (not name.startswith(SYSTEM_ATTRIBUTES))
    return failed
