"""A file is whole or absent."""

import os
import stat
from pathlib import Path

import pytest
from PIL import Image
from support import limited, only_on_posix, sample, tree

from denoisecli.io import atomic


@only_on_posix("modes")
def test_permissions_are_those_of_cp(run, photos):
    os.chmod(photos / "a.png", 0o664), os.chmod(photos / "b.png", 0o600)
    Path("out/sub").mkdir(parents=True)
    Path("out/sub/c.png").touch(0o604)
    run("filter", photos, "-o", "out", "-f", "none", umask=0o027)
    modes = [stat.S_IMODE(os.stat(f"out/{name}").st_mode) for name in ("a.png", "b.png", "sub/c.png")]
    assert modes == [0o640, 0o600, 0o604]


@pytest.mark.parametrize("way", ["unnamed", "named", "no links"])
def test_a_failed_write_leaves_the_old_file_and_no_other(monkeypatch, way):
    if way == "named":
        monkeypatch.setattr(atomic, "_UNNAMED", 0)
    elif way == "no links":
        monkeypatch.setattr(atomic, "_link", lambda file, path: False)
    for content in (b"first", b"second"):
        with atomic.atomic_write("a") as file:
            file.write(content)
    with pytest.raises(ZeroDivisionError), atomic.atomic_write("a") as file:
        file.write(b"half")
        raise ZeroDivisionError
    assert tree(".") == {"a": b"second"}


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.jpg", "a.bmp"])
@only_on_posix("limit on the size of a process's files")
def test_no_room_to_write_loses_nothing(run, name):
    Image.fromarray(sample("camera")).save(name)
    before, small_disk = tree("."), limited("RLIMIT_FSIZE", 4000)
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    result = run("filter", name, "--in-place", "-f", "mean", code=2, preexec_fn=small_disk, env=environment)
    assert f"cannot write {name}" in result.err
    assert tree(".") == before


@only_on_posix("read-only folders")
def test_a_read_only_folder_loses_nothing(run, photos):
    def without_privileges():
        if os.geteuid() == 0:
            import ctypes

            ctypes.CDLL(None).prctl(24, 1)  # PR_CAPBSET_DROP of CAP_DAC_OVERRIDE

    before = tree(".")
    photos.chmod(0o555), (photos / "sub/c.png").chmod(0o444)
    result = run("filter", photos, "--in-place", "-f", "mean", code=2, preexec_fn=without_privileges)
    photos.chmod(0o755)
    assert result.err.count("permission denied") == 2 and "read-only" in result.err
    assert tree(".") == before
