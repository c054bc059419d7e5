"""Replacing a file never widens who can read it."""

import ctypes
import os
import stat
import struct
import subprocess
import sys

import pytest
from support import tree

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="access lists and capabilities are Linux's")
as_root = pytest.mark.skipif(sys.platform != "linux" or os.geteuid(), reason="only root can give a file away")
STRANGER = 23456
OWN_LIST, DEFAULT_LIST = "system.posix_acl_access", "system.posix_acl_default"


def without_privileges():
    for capability in range(40):
        ctypes.CDLL(None).prctl(24, capability)  # PR_CAPBSET_DROP


def set_list(path, name):
    """The owner and a stranger may read and write, and no one else."""
    entries = (1, 6, -1), (2, 6, STRANGER), (4, 0, -1), (16, 6, -1), (32, 0, -1)
    try:
        os.setxattr(
            path, name, struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
        )
    except OSError:
        pytest.skip("this file system has no access lists")


def test_a_file_keeps_its_own_access_list_and_gains_none(run, photos):
    set_list(photos / "a.png", OWN_LIST), set_list(photos, DEFAULT_LIST)
    before = os.getxattr(photos / "a.png", OWN_LIST)
    run("filter", photos, "--in-place", "-f", "median")
    assert os.getxattr(photos / "a.png", OWN_LIST) == before
    assert OWN_LIST not in os.listxattr(photos / "b.png")


def test_a_write_protected_output_is_not_replaced(run, photos):
    (photos / "b.png").chmod(0o444)
    before = tree(photos)
    result = run(
        "filter", photos / "a.png", "-o", photos / "b.png", "-f", "min", code=2, preexec_fn=without_privileges
    )
    assert "b.png" in result.err and tree(photos) == before


@as_root
def test_the_owner_is_kept_or_the_change_is_mentioned(run, photos):
    for name in ("a.png", "b.png"):
        os.chown(photos / name, STRANGER, os.getgid()), os.chmod(photos / name, 0o664)
    assert "warning" not in run("filter", photos / "a.png", "--in-place", "-f", "min").err
    assert (photos / "a.png").stat().st_uid == STRANGER
    assert (
        "another owner"
        in run("filter", photos / "b.png", "--in-place", "-f", "min", preexec_fn=without_privileges).err
    )


@as_root
def test_a_group_that_cannot_be_kept_does_not_pass_its_rights_on(run, photos):
    os.chown(photos / "a.png", 0, STRANGER), os.chmod(photos / "a.png", 0o660)
    assert (
        "group"
        in run("filter", photos / "a.png", "--in-place", "-f", "min", preexec_fn=without_privileges).err
    )
    assert stat.S_IMODE((photos / "a.png").stat().st_mode) == 0o600


def test_a_system_without_extended_attributes_says_so_once(photos):
    program = "import os; del os.listxattr; from denoisecli.__main__ import main; main()"
    command = [sys.executable, "-c", program, "filter", photos, "--in-place", "-f", "min", "-j", "1"]
    said = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    assert said.count("cannot keep its extended attributes") == 1
