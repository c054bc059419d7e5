"""Nothing is lost."""

import io
import os
import random
import resource
import signal
import stat
import struct
import subprocess
import sys
import time
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from support import pixels, random_image, rows, sample, tree

from denoisecli import denoise
from denoisecli.io import atomic

PROGRAM = [sys.executable, "-m", "denoisecli"]
KILLS = int(os.environ.get("DENOISECLI_KILLS", 3))


def test_bad_files_cost_a_line_each_and_the_rest_are_done(run, photos):
    (photos / "empty.png").touch()
    (photos / "text.jpg").write_text("not a picture")
    (photos / "gone.png").symlink_to("nowhere")
    for extension in ("png", "jpg", "gif", "tif", "bmp", "webp", "ppm"):
        path = photos / f"cut.{extension}"
        Image.fromarray(sample("coffee")).save(path)
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    result = run("filter", photos, "missing.png", "-o", "out", "-f", "median", "--csv", "log.csv", code=2)
    assert sorted(tree("out")) == ["a.png", "b.png", "sub/c.png"]
    failed = [row["input"] for row in rows("log.csv") if row["status"] == "error"]
    assert len(failed) == 11 and len(result.err.splitlines()) == 12
    assert all(f"error: {name}: " in result.err for name in failed)
    assert result.err.count("truncated") == 7


def test_a_stack_cut_between_pages_is_not_taken_for_a_shorter_one(run):
    with tifffile.TiffWriter("a.tif") as file:
        for seed in range(3):
            file.write(random_image((9, 9), seed=seed), metadata=None)
    with tifffile.TiffFile("a.tif") as file:
        end = file.pages[2].offset
    os.truncate("a.tif", end)
    assert "truncated" in run("filter", "a.tif", "-o", "b.tif", "-f", "none", code=2).err


@pytest.mark.parametrize(
    "output", ["photos/a.png", "./photos/../photos/a.png", "soft.png", "hard.png", "photos", "link"]
)
def test_an_input_is_never_the_output_by_any_name(run, photos, output):
    os.symlink("photos/a.png", "soft.png"), os.link("photos/a.png", "hard.png"), os.symlink("photos", "link")
    before = tree(".")
    assert "--in-place" in run("filter", "photos/a.png", "-o", output, "-f", "median", code=2).err
    assert tree(".") == before


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ("filter photos/a.png photos/sub/a.png -o out -f mean", "both be written"),
        ("filter photos/a.png photos/a.bmp -o out --format tiff -f mean", "both be written"),
        ("filter photos --in-place --format png -f mean", "photos/a.png"),
        ("filter photos -o out -f mean --csv photos/b.png", "is an input"),
        ("filter photos/a.png -o out -f mean --csv photos/b.png", "an image's"),
        ("filter photos/a.png -o photos/b.png -f nfpca:sample=photos/b.png", "is an input"),
        ("filter photos --in-place --skip-existing -f mean", "cannot tell"),
        ("evaluate photos/a.png photos/b.png --json photos/a.png", "is an input"),
        ("evaluate photos/a.png photos/b.png --diff photos", "is an input"),
    ],
)
def test_a_plan_that_could_lose_a_file_is_refused_before_any_work(run, photos, arguments, cause):
    for name in ("sub/a.png", "a.bmp"):
        Image.fromarray(random_image((9, 9))).save(photos / name)
    before = tree(".")
    assert cause in run(*arguments.split(), code=2).err
    assert tree(".") == before


def test_in_place_filters_a_linked_file_once_and_keeps_the_link(run, photos):
    (photos / "link.png").symlink_to("a.png")
    expected = denoise(pixels(photos / "a.png"), "mean")
    run("filter", photos, "--in-place", "-f", "mean")
    assert (photos / "link.png").is_symlink()
    np.testing.assert_array_equal(pixels(photos / "a.png"), expected)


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
def test_no_room_to_write_loses_nothing(run, name):
    Image.fromarray(sample("camera")).save(name)
    before = tree(".")

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    result = run("filter", name, "--in-place", "-f", "mean", code=2, preexec_fn=small_disk, env=environment)
    assert f"cannot write {name}" in result.err
    assert tree(".") == before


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


@pytest.fixture
def batch(run):
    """200 files, their bytes, and the bytes of an unbroken run."""
    Path("in").mkdir()
    for number in range(200):
        Image.fromarray(sample("camera")[number : number + 200, :200]).save(
            f"in/{number:03}.png", compress_level=1
        )
    run("filter", "in", "-o", "whole", "-f", "mean", "-j", "1")
    return tree("in"), tree("whole")


def kill_once(condition, *arguments):
    with subprocess.Popen(
        [*PROGRAM, "filter", "in", "-f", "mean", "-j", "2", *arguments], stderr=subprocess.PIPE
    ) as process:
        while process.poll() is None and not condition():
            time.sleep(0.001)
        process.kill()
        process.communicate(timeout=60)  # ends only when the workers have gone too


def test_killed_in_place(batch):
    before, done = batch
    partial = 0
    for moment in random.Random(0).sample(range(180), KILLS):
        for name, content in before.items():
            Path("in", name).write_bytes(content)
        watched = f"{moment:03}.png"
        kill_once(lambda name=watched: Path("in", name).read_bytes() != before[name], "--in-place")
        after = tree("in")
        assert all(after[name] in (before[name], done[name]) for name in before)
        partial += any(after[name] == before[name] for name in before)
    assert partial


def test_killed_and_resumed(run, batch):
    for moment in sorted(random.Random(1).sample(range(150), KILLS)):
        kill_once(Path(f"out/{moment:03}.png").exists, "-o", "out", "--skip-existing")
    assert "skipped" in run("filter", "in", "-o", "out", "-f", "mean", "--skip-existing").err
    assert tree("out") == batch[1]


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c(jobs):
    Path("in").mkdir()
    for number in range(40):
        Image.fromarray(sample("camera")).save(f"in/{number}.png", compress_level=1)
    command = [*PROGRAM, "filter", "in", "-o", "out", "-f", "tv", "-v", "-j", jobs, "--csv", "log.csv"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        process.stderr.readline(), process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert 2 <= len(rows("log.csv")) <= len(tree("out")) < 40
    assert all(pixels(path).shape == (512, 512) for path in Path("out").iterdir())


def huge_header(extension):
    buffer = io.BytesIO()
    if extension == "npy":
        np.lib.format.write_array_header_1_0(
            buffer, {"descr": "u1", "fortran_order": False, "shape": (100_000,) * 2}
        )
        return buffer.getvalue()
    Image.new("L", (77, 77)).save(buffer, extension)
    content = buffer.getvalue()
    if extension == "png":
        header = content[12:29].replace(struct.pack(">I", 77), struct.pack(">I", 100_000))
        return content[:12] + header + struct.pack(">I", zlib.crc32(header)) + content[33:]
    if extension in ("jpeg", "gif"):  # their largest
        return content.replace(
            struct.pack(">HH" if extension == "jpeg" else "<HH", 77, 77),
            b"\xdc\xff"[:: -1 if extension == "jpeg" else 1] * 2,
        )
    return content.replace(b"77 77", b"100000 100000").replace(
        struct.pack("<I", 77), struct.pack("<I", 100_000)
    )


@pytest.mark.parametrize("extension", ["png", "tiff", "jpeg", "npy", "bmp", "ppm", "gif"])
def test_a_huge_header_is_refused_without_the_memory_for_it(run, extension):
    Path(f"a.{extension}").write_bytes(huge_header(extension))
    limit = (2**31, 2**31)
    result = run(
        "filter",
        f"a.{extension}",
        "-o",
        "out",
        code=2,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, limit),
    )
    assert "--max-pixels" in result.err


def test_max_pixels_counts_all_frames(run):
    tifffile.imwrite("a.tif", random_image((5, 10, 10)))
    run("filter", "a.tif", "-o", "out", "-f", "none", "--max-pixels", "499", code=2)
    run("filter", "a.tif", "-o", "out", "-f", "none", "--max-pixels", "500")


def test_a_200_megapixel_scan_is_ordinary(run):
    Image.new("L", (20_000, 10_000), 9).save("a.jpg")
    assert "1 measured" in run("estimate", "a.jpg").err
