"""Every part of a file is kept, or is named in a warning."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from containers import box, directory, encoded, with_chunk, with_riff_chunk, with_segment, written
from files import RGB, through
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from support import pixels, random_image, rows, tree

SECRET = b"<a part that nobody thought of>"
PNG, JPEG, GIF, BMP, PPM = (encoded(name) for name in ("PNG", "JPEG", "GIF", "BMP", "PPM"))
WEBP, AVIF = encoded("WEBP", lossless=True), imagecodecs.avif_encode(RGB, 100, speed=10)
JXL = imagecodecs.jpegxl_encode(RGB, lossless=True, usecontainer=True, effort=1)


def tiff(compression=None, **options):
    return written(tifffile.imwrite, RGB, metadata=None, compression=compression, **options)


def tagged(n, compression):
    return tiff(compression, extratags=[(60_000 + n, "Bs"[n % 2], len(SECRET), SECRET, True)])


def four_letters(n):
    return bytes([97 + n % 26, 97 + n // 26 % 26, 81, 90 + 32 * (n % 2)])


def in_a_gap(n):
    """Between a TIFF's strips and its directory, which is written again at the end."""
    content = tiff(["zlib", None][n % 2])
    count = struct.unpack_from("<H", content, 8)[0]
    return (
        content[:4]
        + struct.pack("<I", len(content + SECRET) + 1)
        + content[8:]
        + SECRET
        + b"\0"
        + content[8 : 14 + 12 * count]
    )


def fits(n):
    from astropy.io import fits

    picture = fits.PrimaryHDU(RGB[..., 0], fits.Header([("NOTE", SECRET.decode())] * bool(n and n % 2)))
    table = fits.BinTableHDU.from_columns([fits.Column("a", "40A", array=[SECRET])])
    return written(fits.HDUList([picture, table][: 1 if n is None or n % 2 else 2]).writeto)


def exr(n):
    import OpenEXR

    header = {f"note{n}": SECRET.decode()} if n else {}
    return written(OpenEXR.File(header, {"RGB": RGB / np.float32(255)}).write)


PARTS = {
    "chunk.png": lambda n: with_chunk(PNG, four_letters(n), SECRET, late=n % 3 == 0),
    "frames.png": lambda n: with_chunk(encoded("PNG", 2), four_letters(n), SECRET, late=n % 3 == 0),
    "segment.jpg": lambda n: with_segment(JPEG, [*range(0xE0, 0xF0), 0xFE][n % 17], SECRET),
    "exif.jpg": lambda n: encoded(
        "JPEG", exif=b"Exif\0\0II*\0\x08\0\0\0" + directory([(60_000 + n, [1, 2, 7, 129][n % 4], SECRET)], 8)
    ),
    "chunk.webp": lambda n: with_riff_chunk(WEBP, four_letters(n), SECRET),
    "frames.webp": lambda n: with_riff_chunk(encoded("WEBP", 2), four_letters(n), SECRET),
    "extension.gif": lambda n: (
        GIF[:-1] + bytes([0x21, [0xFE, 0xFF, 0x01, 0x77][n % 4], len(SECRET)]) + SECRET + b"\0;"
    ),
    "gap.bmp": lambda n: BMP[:10] + struct.pack("<I", 54 + len(SECRET)) + BMP[14:54] + SECRET + BMP[54:],
    "comment.ppm": lambda n: PPM.replace(b"\n", b"\n#" + SECRET + b"\n", 1),
    "tag.tif": lambda n: tagged(n, None),
    "packed.tif": lambda n: tagged(n, "lzw"),
    "gap.tif": in_a_gap,
    "box.avif": lambda n: AVIF + box(four_letters(n), SECRET),
    "box.jxl": lambda n: JXL + box(four_letters(n), SECRET),
    "card.fits": fits,
    "attribute.exr": lambda n: exr(n + 1),
}
WHOLE = {
    "png": PNG, "jpg": JPEG, "gif": GIF, "bmp": BMP, "ppm": PPM, "webp": WEBP, "avif": AVIF, "jxl": JXL,
    "tif": tiff(), "tiff": tiff("zlib"), "npy": written(np.save, RGB), "exr": exr(0),
    "fits": fits(None),
}  # fmt: skip
PARTS |= {f"trailer.{name}": lambda n, own=own: own + bytes(n % 5) + SECRET for name, own in WHOLE.items()}


@pytest.mark.parametrize("name", PARTS)
@settings(max_examples=8)
@given(n=st.integers(0, 600))
def test_an_unknown_part_is_kept_or_named(name, n):
    content, suffix = PARTS[name](n), Path(name).suffix
    Path(name).write_bytes(content)
    Path(f"plain{suffix}").write_bytes(WHOLE[suffix[1:]])
    for target in (f"b{suffix}", "b.png", "b.tif"):
        options = {"depth": "8"} if suffix == ".exr" and target == "b.png" else {}
        usual = through(f"plain{suffix}", target, "median", **options).message
        message = through(name, target, "median", **options).message
        assert SECRET in Path(target).read_bytes() or (message and message != usual), target
    outcome = through(name, name, "median")
    assert SECRET in Path(name).read_bytes()
    assert (Path(name).read_bytes() == content) == ("--allow-loss" in outcome.message)


@pytest.mark.parametrize("extension", WHOLE)
def test_an_unchanged_file_is_copied_byte_for_byte(extension):
    source = Path(f"a.{extension}")
    source.write_bytes(WHOLE[extension] + SECRET)
    before = source.stat().st_mtime_ns
    for target in (f"b.{extension}", source.name):
        assert not through(source, target, "auto:strength=0").message
        assert Path(target).read_bytes() == WHOLE[extension] + SECRET
    assert source.stat().st_mtime_ns == before


def test_in_place_loses_nothing_unless_it_is_allowed_to(run):
    Path("in").mkdir()
    Path("in/a.tif").write_bytes(in_a_gap(0))
    before = tree("in")
    result = run("filter", "in", "--in-place", "-f", "median", "--csv", "log.csv")
    assert "warning" in result.err and "unknown data" in result.err and tree("in") == before
    assert rows("log.csv")[0]["status"] == "skipped"
    assert "unknown data" in run("filter", "in", "--in-place", "-f", "median", "--allow-loss").err
    assert tree("in") != before


SIGNED = box(b"jumb", box(b"jumd", b"c2pa" + bytes(12) + b"\3c2pa\0") + box(b"cbor", SECRET))


@pytest.mark.parametrize(
    "name, content",
    [
        ("a.jpg", with_segment(JPEG, 0xEB, b"JP\0\1\0\0\0\1" + SIGNED)),
        ("a.png", with_chunk(PNG, b"caBX", SIGNED)),
        ("a.webp", with_riff_chunk(WEBP, b"C2PA", SIGNED)),
        ("a.jxl", JXL + SIGNED),
        ("a.tif", tiff("lzw", extratags=[(52545, 7, len(SIGNED), SIGNED, True)])),
    ],
    ids=range(5),
)
def test_a_signature_of_the_old_pixels_is_dropped_with_a_warning(name, content):
    Path(name).write_bytes(content)
    assert "C2PA" in through(name, name, "median").message
    assert SECRET not in Path(name).read_bytes()


@pytest.mark.parametrize(
    "name, body",
    [
        (b"cICP", bytes([9, 16, 0, 1])),
        (b"sCAL", b"\x011e-6\x001e-6"),
        (b"cHRM", struct.pack(">8I", 31270, 32900, 70800, 29200, 17000, 79700, 13100, 4600)),
        (b"sBIT", b"\5\6\5"),
        (b"gmAP", bytes(4)),
    ],
)
def test_what_a_png_says_of_its_samples(name, body):
    Path("a.png").write_bytes(with_chunk(PNG, name, body))
    message = through("a.png", "b.png", "median").message
    assert name + body in Path("b.png").read_bytes() or message
    assert "not carried over to TIFF" in through("a.png", "b.tif", "median").message


def test_a_resolution_too_fine_for_jpeg():
    Path("a.tif").write_bytes(tiff(resolution=(100_000, 100_000), resolutionunit=3))
    message = through("a.tif", "b.jpg").message
    with Image.open("b.jpg") as image:
        assert "resolution" in message or image.info["dpi"][0] == pytest.approx(254_000)


def test_the_extension_tells_the_kind_of_pnm():
    grey = random_image((8, 8))
    np.save("a.npy", grey)
    through("a.npy", "b.ppm")
    assert Path("b.ppm").read_bytes()[:2] == b"P6" and (pixels("b.ppm") == grey[..., None]).all()
    assert through("a.npy", "b.pbm").message or Path("b.pbm").read_bytes()[:2] == b"P4"


@pytest.mark.parametrize("dtype", [">u2", ">f4", "<i4"])
def test_an_array_keeps_its_byte_order(dtype):
    np.save("a.npy", random_image((8, 8)).astype(dtype))
    through("a.npy", "b.npy", "median")
    assert np.load("b.npy").dtype.str == dtype
