"""What only Windows keeps beside a file, or refuses to do with one."""

import ctypes
import os
import stat
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import random_image

from denoisecli import denoise
from denoisecli.io import windows_attributes
from denoisecli.io.atomic import atomic_write

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")


def test_a_replaced_file_keeps_its_flags_and_streams(run, photos):
    path = str(photos / "a.png")
    Path(f"{path}:note").write_text("mine")
    assert ctypes.windll.kernel32.SetFileAttributesW(path, stat.FILE_ATTRIBUTE_HIDDEN)
    assert "warning" not in run("filter", path, "--in-place", "-f", "min").err
    assert os.stat(path).st_file_attributes & stat.FILE_ATTRIBUTE_HIDDEN
    assert Path(f"{path}:note").read_text() == "mine"


def test_what_cannot_be_kept_is_named(monkeypatch):
    Path("a").write_text("old")
    monkeypatch.setattr(windows_attributes, "_named_streams", lambda path: [":gone:$DATA"])
    monkeypatch.setattr(windows_attributes, "_security", lambda path, part: b"" if path == "a" else b"other")
    with atomic_write("a", warn=(said := []).append) as file:
        file.write(b"new")
    assert said == ["a cannot keep its stream gone, access list, owner"] and Path("a").read_text() == "new"


def test_a_file_too_large_to_hold_is_closed_before_it_is_replaced(run):
    tifffile.imwrite("a.tif", movie := random_image((20, 1024, 1024)))
    run("filter", "a.tif", "--in-place", "-f", "min")
    np.testing.assert_array_equal(tifffile.imread("a.tif"), denoise(movie, "min"))
