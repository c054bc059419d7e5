"""Files of the optional formats, among the usual ones."""

import os
import shutil
import struct
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from containers import develops_raws, dng, encoded
from files import RGB, through
from support import limited, random_image, rows, tree


def add(photos, *names):
    np.save("rgb.npy", np.resize(RGB, (64, 80, 3)))
    for name in names:
        through("rgb.npy", str(photos / name), **{"depth": "float"} if name.endswith("exr") else {})


def test_an_unreadable_one_is_passed_over_unless_it_is_named(run, photos):
    (photos / "x.heic").write_bytes(b"\0\0\0\x18ftypheic" + bytes(30))
    (photos / "y.nef").write_text("not a picture")
    result = run("filter", photos, "-o", "out", "-f", "median")
    [warning] = [line for line in result.err.splitlines() if "warning" in line]
    assert all(part in warning for part in ("2 files", "x.heic", "y.nef")) and len(tree("out")) == 3
    assert "x.heic" in run("filter", photos / "x.heic", "-o", "out", code=2).err
    shutil.copy(photos / "x.heic", "out")
    result = run("evaluate", photos, "out", "--require", "psnr>=20", "--junit", "j.xml")
    skipped = ElementTree.parse("j.xml").findall(".//testcase[skipped]")
    assert sorted(Path(case.get("name")).name for case in skipped) == ["x.heic", "y.nef"]
    assert "x.heic" in result.err and "y.nef" in result.err


def test_the_warning_names_a_few_and_verbose_names_all(run, photos):
    names = [f"x{number}.nef" for number in range(5)]
    for name in names:
        (photos / name).write_text("not a picture")
    short, long = (run("filter", photos, "-o", "out", "-f", "none", *more).err for more in ([], ["-v"]))
    assert "5 files" in short and sum(name in short for name in names) == 3
    assert all(name in long for name in names)


def test_a_missing_extra_is_named(run, photos):
    add(photos, "x.fits", "y.exr")
    Path("sitecustomize.py").write_text("import sys\nsys.modules.update(astropy=None, OpenEXR=None)")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([".", *sys.path])}
    result = run("filter", photos, "-o", "out", "-f", "median", env=environment)
    assert result.err.count("warning") == 1 and "[science]" in result.err and len(tree("out")) == 3
    assert "[science]" in run("filter", photos / "x.fits", "-o", "out", code=2, env=environment).err


def test_in_place_and_stack_take_them_only_by_name(run, photos):
    add(photos, "x.jxl")
    (photos / "sub/c.png").unlink()
    before = (photos / "x.jxl").read_bytes()
    for options in (["--in-place", "-f", "mean"], ["--stack", "-f", "stack-mean", "-o", "out.png"]):
        assert run("filter", photos, *options).err.count("warning") == 1
    assert (photos / "x.jxl").read_bytes() == before
    run("filter", photos / "x.jxl", "--in-place", "-f", "mean")
    assert (photos / "x.jxl").read_bytes() != before


def test_where_names_would_clash_the_old_extension_stays(run, photos):
    for name in ("a.tga", "d.tga"):
        (photos / name).write_bytes(encoded("TGA"))
    run("filter", photos, "-o", "out", "-f", "median", "--csv", "log.csv")
    assert sorted(tree("out")) == ["a.png", "a.tga.png", "b.png", "d.png", "sub/c.png"]
    assert {row["status"] for row in rows("log.csv")} == {"ok"}


def oversized(name, content):
    if name == "a.jxl":  # the size is the first thing in its header: 30 bits, and then "square"
        return (
            b"\xff\x0a"
            + (0b110 | 99_999 << 3 | 1 << 33 | 1 << 36 | 1 << 37).to_bytes(5, "little")
            + content[4:]
        )
    old, new = {
        "a.avif": (struct.pack(">II", 80, 64), struct.pack(">II", 100_000, 100_000)),
        "a.heif": (
            b"ispe" + struct.pack(">III", 0, 128, 128),
            b"ispe" + struct.pack(">III", 0, 100_000, 100_000),
        ),
        "a.exr": (struct.pack("<ii", 79, 63), struct.pack("<ii", 99_999, 99_999)),
        "a.dng": (struct.pack("<HII", 4, 1, 64), struct.pack("<HII", 4, 1, 60_000)),
        "a.tga": (struct.pack("<HH", 48, 32), b"\xff" * 4),
        "a.fits": (b"      80", b"99999999"),
    }[name]
    assert old in content
    return content.replace(old, new)


def samples(request):
    add(Path(), "a.avif", "a.jxl", "a.exr", "a.fits")
    found = {name: Path(name).read_bytes() for name in ("a.avif", "a.jxl", "a.exr", "a.fits")}
    if os.environ.get("DENOISECLI_TEST_DATA"):
        found["a.heif"] = (request.getfixturevalue("data") / "formats/heif/RGB_12__128x128.heif").read_bytes()
    return found | {"a.dng": dng(random_image((64, 64), "uint16") >> 4), "a.tga": encoded("TGA")}


@pytest.mark.parametrize("harm", ["oversized", "truncated"])
def test_a_bad_file_gets_one_line_and_little_memory(run, request, harm):
    files = samples(request)
    for name, content in files.items():
        Path(name).write_bytes(
            oversized(name, content) if harm == "oversized" else content[: len(content) * 2 // 3]
        )
    result = run(
        "filter", *files, "-o", "out", "-f", "median", "-j", "1", code=2,
        preexec_fn=limited("RLIMIT_AS", 2**31),
    )  # fmt: skip
    lines = result.err.splitlines()[:-1]
    assert sorted(line.split(": ")[1] for line in lines) == sorted(files) and not result.out
    assert not any("memory" in line for line in lines) and not tree("out")


def test_a_library_adds_no_lines_of_its_own(run):
    add(Path(), "a.exr")
    Path("a.exr").write_bytes(Path("a.exr").read_bytes()[:-200] + bytes(200))
    result = run("estimate", "a.exr", "--csv", "-", code=2)
    assert len(result.out.splitlines()) == 1 and len(result.err.splitlines()) == 2


@develops_raws
def test_a_raw_file_and_its_jpeg_each_find_their_own_result(run, photos):
    (photos / "a.dng").write_bytes(dng(np.uint16(random_image((64, 64))) * 4 + 256))
    run("filter", photos, "-o", "out", "-f", "none")
    assert "4 scored" in run("evaluate", photos, "out", "-m", "mse", "--require", "mse<=0").err
