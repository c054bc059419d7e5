"""FITS and OpenEXR, read back by astropy and by the OpenEXR library."""

import re
import struct
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
import tifffile
from astropy.io import fits
from files import RGB, median, through
from pictures import COLOUR
from support import psnr, random_image

pytestmark = pytest.mark.filterwarnings("error:.*(Checksum|Datasum) verification failed")


def verified(path, **options):
    with fits.open(path, checksum=True, memmap=False, **options) as file:
        file.verify("exception")
        return [(unit.header, unit.data) for unit in file]


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "int32", "float32"])
def test_a_fits_keeps_all_but_its_noise(kind, dtype):
    cube, errors = random_image((2, 9, 11), dtype), random_image((9, 11), "float32")
    exact = (
        {"compression_type": "GZIP_2", "quantize_level": 0}
        if (kind, dtype) == (fits.CompImageHDU, "float32")
        else {}
    )
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.5, 2.5])])
    science = kind(
        cube, fits.Header([("OBJECT", "M 13", "a cluster"), ("HISTORY", "stacked")]), name="SCI", **exact
    )
    planes = [fits.ImageHDU(errors, name="ERR"), fits.ImageHDU(errors.view(np.int32), name="DQ")]
    fits.HDUList([fits.PrimaryHDU(), science, *planes, table]).writeto("a.fits", checksum=True)
    assert not through("a.fits", "b.fits", "median").message
    _, (header, result), *others = verified("b.fits")
    np.testing.assert_array_equal(result, median(cube, (1, 2)))
    assert header.comments["OBJECT"] == "a cluster" and list(header["HISTORY"]) == [
        "stacked",
        "denoisecli median:size=3",
    ]
    for (new_header, new), (old_header, old) in zip(others, verified("a.fits")[2:], strict=True):
        assert new_header == old_header and new.tobytes() == old.tobytes()


def test_scaled_values_and_blanks():
    stored = random_image((12, 12)).astype(np.int16)
    stored[:, :3] = -32768
    unit = fits.PrimaryHDU(stored)
    unit.header.update(BSCALE=0.25, BZERO=100, BLANK=-32768)
    unit.writeto("a.fits")
    through("a.fits", "b.fits", "median")
    [(_, before)], [(_, after)] = verified("a.fits"), verified("b.fits")
    assert np.isnan(after[:, :3]).all() and np.isfinite(after[:, 3:]).all()
    np.testing.assert_array_equal(after[:, 4:], median(before[:, 3:])[:, 1:])
    through("a.fits", "b.tif")
    np.testing.assert_allclose(tifffile.imread("b.tif"), before)


def test_a_declared_mosaic_is_filtered_colour_by_colour():
    mosaic = np.tile(np.uint16([[900, 400], [400, 100]]), (8, 8))
    fits.writeto("a.fits", mosaic, fits.Header([("BAYERPAT", "RGGB")]))
    through("a.fits", "b.fits", "mean")
    np.testing.assert_array_equal(fits.getdata("b.fits"), mosaic)


@pytest.mark.parametrize(
    "image", [RGB, random_image((5, 7), "uint16"), random_image((5, 6, 7), "float64")], ids=range(3)
)
def test_a_new_fits(image):
    np.save("a.npy", image)
    through("a.npy", "b.fits")
    np.testing.assert_array_equal(
        verified("b.fits")[0][1], np.moveaxis(image, 2, 0) if image is RGB else image
    )


def test_public_fits(data):
    paths = sorted((data / "formats/fits").glob("*.fits"))
    assert paths
    for path in paths:
        through(path, "a.tif"), through(path, "a.fits", "median")
        before, after = (
            [array for _, array in verified(name) if array is not None] for name in (path, "a.fits")
        )
        for number, (old, new) in enumerate(zip(before, after, strict=True)):
            np.testing.assert_array_equal(tifffile.imread("a.tif", key=number), old)
            amid_valid = np.isfinite(
                sum(np.roll(old * 1.0, (y - 1, x - 1), (0, 1)) for y, x in np.ndindex(3, 3))
            )
            np.testing.assert_array_equal(new[amid_valid], median(np.nan_to_num(old))[amid_valid])


def parts(path):
    file = OpenEXR.File(str(path), separate_channels=True)
    return [(part.header, {name: own.pixels for name, own in part.channels.items()}) for part in file.parts]


@pytest.mark.parametrize("compression", ["NO", "ZIP", "PIZ", "DWAA"])
def test_an_exr_has_its_colour_filtered_and_the_rest_kept(compression):
    def part(name, channels):
        window = {"dataWindow": ((5, 7), (20, 22)), "displayWindow": ((0, 0), (63, 63))}
        header = window | {"compression": getattr(OpenEXR, f"{compression}_COMPRESSION"), "owner": "A studio"}
        planes = {
            own: random_image((16, 16), kind, seed) for seed, (own, kind) in enumerate(channels.items())
        }
        return OpenEXR.Part(header, planes, name)

    kept = {"Z": "float32", "N.X": "float16", "N.Y": "float16", "N.Z": "float16", "id": "uint32"}
    kept |= {f"normal.{name}": "float16" for name in "RGB"} | {
        f"crypto00.{name}": "float32" for name in "RGB"
    }
    layers = [
        part("beauty", dict.fromkeys("RGB", "float16") | kept),
        part("light", dict.fromkeys("RGB", "float32")),
    ]
    OpenEXR.File(layers).write("a.exr")
    assert not through("a.exr", "b.exr", "median").message
    for (old_header, old), (header, new) in zip(parts("a.exr"), parts("b.exr"), strict=True):
        assert header["owner"] == "A studio" and header["name"] == old_header["name"]
        np.testing.assert_array_equal(header["dataWindow"], [(5, 7), (20, 22)])
        assert {name: plane.dtype for name, plane in new.items()} == {
            name: plane.dtype for name, plane in old.items()
        }
        for name, plane in old.items():
            np.testing.assert_array_equal(new[name], plane if name in kept else median(plane.astype(float)))


def test_luminance_and_chroma():
    rgb = (COLOUR[:64, 100:164] / 255) ** 2 + 0.01
    luminance = rgb @ [0.2126, 0.7152, 0.0722]
    chromas = [np.float16(rgb[::2, ::2, index] / luminance[::2, ::2] - 1) for index in (2, 0)]
    # The library writes no subsampled channels, so its header gets their sampling, and new scan lines.
    full = dict.fromkeys(("BY", "RY", "Y"), np.float16(luminance))
    OpenEXR.File({"compression": OpenEXR.NO_COMPRESSION}, full).write("a.exr")
    head = Path("a.exr").read_bytes()[: -64 * (8 + 8 + 3 * 128)]
    head = re.sub(rb"(?s)([RB]Y\0.{8}).{8}", lambda found: found[1] + struct.pack("<ii", 2, 2), head)
    rows = [
        [*(plane[y // 2] for plane in chromas if y % 2 == 0), np.float16(luminance[y])] for y in range(64)
    ]
    lines = [np.concatenate(row).tobytes() for row in rows]
    chunks = [struct.pack("<ii", y, len(line)) + line for y, line in enumerate(lines)]
    table = np.cumsum([len(head) + 8 * 64, *map(len, chunks[:-1])]).astype("<u8").tobytes()
    Path("a.exr").write_bytes(b"".join([head, table, *chunks]))
    through("a.exr", "b.tif")
    assert psnr(rgb, tifffile.imread("b.tif"), 1) > 35
    through("a.exr", "b.exr", "mean"), through("b.exr", "c.tif"), through("b.tif", "d.tif", "mean")
    assert {name: len(plane) for name, plane in parts("b.exr")[0][1].items()} == {"BY": 32, "RY": 32, "Y": 64}
    assert psnr(tifffile.imread("d.tif"), tifffile.imread("c.tif"), 1) > 35


def test_public_exr(data):
    paths = sorted((data / "formats/exr").glob("*.exr"))
    assert paths
    for path in paths:
        through(path, "a.tif"), through(path, "a.exr", "median")
        [(_, old)], [(_, new)] = parts(path), parts("a.exr")
        names = [name for name in "RGBYA" if name in old]
        np.testing.assert_array_equal(
            np.atleast_3d(tifffile.imread("a.tif", key=0)), np.dstack([old[n] for n in names])
        )
        assert new.keys() == old.keys() and (new[names[0]] != old[names[0]]).any()
        if "A" not in old:
            np.testing.assert_array_equal(new[names[0]], median(np.float32(old[names[0]])))
        for name in (name for name in old if name[-1] not in "RGBY"):
            np.testing.assert_array_equal(new[name], old[name])


def test_unlike_extensions_each_keep_their_type_and_size():
    images = [
        random_image((9, 11), "float32"),
        random_image((12, 8), "float64"),
        random_image((7, 7), "int16"),
    ]
    fits.HDUList([fits.PrimaryHDU(images[0]), *map(fits.ImageHDU, images[1:])]).writeto("a.fits")
    through("a.fits", "b.fits", "median")
    for (_, result), image in zip(verified("b.fits"), images, strict=True):
        assert result.dtype.name == image.dtype.name
        np.testing.assert_array_equal(result, median(image))


def test_fits_planes_are_known_by_their_names():
    kept = [
        "STDEV",
        "PIXELDQ",
        "BADPIXMASK",
        "BPMAP",
        "ERRMAP",
        "SCIERR",
        "RMSMAP",
        "WGT",
        "UNC",
        "SEGMAP",
        "EXPOSURE",
        "SCI_VAR",
    ]
    image, names = random_image((9, 9), "float32"), [*kept, "CCD1", "TERRA", "VARIABLE"]
    fits.HDUList([fits.PrimaryHDU(), *(fits.ImageHDU(image, name=name) for name in names)]).writeto("a.fits")
    through("a.fits", "b.fits", "median")
    assert [header["EXTNAME"] for header, data in verified("b.fits")[1:] if (data == image).all()] == kept
    assert "are not merged" in through("a.fits", "c.fits", "stack-mean", frames=["a.fits", "b.fits"]).message
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(image, name="EXPOSURE")]).writeto("d.fits")
    through("d.fits", "e.fits", "median")
    np.testing.assert_array_equal(verified("e.fits")[1][1], median(image))


def test_a_compressed_extension_inherits_the_pattern_and_keeps_its_cards():
    mosaic = np.tile(np.int16([[4000, 3000], [3000, 8000]]), (8, 8))
    units = [
        fits.PrimaryHDU(header=fits.Header({"BAYERPAT": "RGGB"})),
        fits.CompImageHDU(mosaic, fits.Header({"ZVALUE": 1.5})),
    ]
    fits.HDUList(units).writeto("a.fits")
    through("a.fits", "b.fits", "mean", depth="16", data_range=65535)
    header, result = verified("b.fits")[1]
    assert header["ZVALUE"] == 1.5 and len(np.unique(result)) == 3 and result[0, 0] != result[1, 1]


def test_exr_layers_are_known_by_their_last_names():
    colour = ["Composition.Combined", "Mask_Character.Combined", "char_id.diffuse", "motionblur"]
    data = ["Scene.Normal", "worldPos", "Pworld", "nrm", "depth.left", "object_id", "Scene.CryptoObject00"]
    plane = random_image((9, 9), "float32")
    OpenEXR.File({}, {f"{name}.{letter}": plane for name in colour + data for letter in "RGB"}).write("a.exr")
    through("a.exr", "b.exr", "median")
    [(_, planes)] = parts("b.exr")
    assert [name for name in colour + data if (planes[f"{name}.R"] == plane).all()] == data
