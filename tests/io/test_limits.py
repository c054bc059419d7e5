"""Damaged and oversized files."""

import io
import os
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from support import limited, random_image, rows, sample, tree


def test_bad_files_cost_a_line_each_and_the_rest_are_done(run, photos):
    (photos / "empty.png").touch()
    (photos / "text.jpg").write_text("not a picture")
    if os.name == "posix":
        (photos / "gone.png").symlink_to("nowhere")
    else:
        (photos / "gone.png").touch()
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
    result = run("filter", f"a.{extension}", "-o", "out", code=2, preexec_fn=limited("RLIMIT_AS", 2**31))
    assert "--max-pixels" in result.err


def test_max_pixels_counts_all_frames(run):
    tifffile.imwrite("a.tif", random_image((5, 10, 10)))
    run("filter", "a.tif", "-o", "out", "-f", "none", "--max-pixels", "499", code=2)
    run("filter", "a.tif", "-o", "out", "-f", "none", "--max-pixels", "500")


def test_a_200_megapixel_scan_is_ordinary(run):
    Image.new("L", (20_000, 10_000), 9).save("a.jpg")
    assert "1 measured" in run("estimate", "a.jpg").err
