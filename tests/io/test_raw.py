"""Raw files: denoised on the sensor's samples, and then developed or written as DNG."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
import rawpy
import tifffile
from containers import FROM_SRGB, develops_raws, dng
from files import through
from pictures import COLOUR
from PIL import Image, ImageCms
from scipy import ndimage
from support import program, psnr, tree

from denoisecli import DenoiseError

pytestmark = develops_raws
BLACK, WHITE = 256, 4095
BAYER = np.array([[0, 1], [1, 2]])
X_TRANS = np.array(
    [list(map("RGB".index, row)) for row in ("GGRGGB", "GGBGGR", "BRGRBG", "GGBGGR", "GGRGGB", "RBGBRG")]
)
SENSORS = {"Bayer": BAYER, "X-Trans": X_TRANS, "linear": None, "monochrome": np.array([[1]])}
# LibRaw needs 512 pixels a side for X-Trans.
SCENE = 0.4 * (np.array(Image.fromarray(COLOUR).resize((528, 528))) / 255) ** 2.2


def shoot(name, scene, sensor="Bayer", photons=None, tags=(), seed=0, hot=None):
    """`scene` is linear sRGB, or one grey level for all channels."""
    light = np.maximum(np.broadcast_to(np.atleast_3d(scene), (*scene.shape[:2], 3)) @ FROM_SRGB.T, 0)
    pattern = SENSORS[sensor]
    if pattern is not None:
        y, x = np.indices(light.shape[:2])
        light = light[y, x, pattern[y % len(pattern), x % len(pattern)]]
    if photons:
        rng = np.random.default_rng(seed)
        light = (rng.poisson(photons * light) + rng.normal(0, 3, light.shape)) / photons
    samples = np.uint16(
        np.clip(np.rint(BLACK + (WHITE - BLACK) * (light + (0 if hot is None else hot))), 0, WHITE)
    )
    Path(name).write_bytes(dng(samples, pattern=pattern, more=tags))
    return name


def developed(name, spec="none"):
    through(name, "out.tif", spec)
    return tifffile.imread("out.tif") / 257


def by_libraw(path):
    with rawpy.imread(str(path)) as raw:
        return raw.postprocess(use_camera_wb=True, no_auto_bright=True, output_bps=16) / 257


def srgb(light):
    return 255 * (1.055 * light ** (1 / 2.4) - 0.055)


@pytest.mark.parametrize("light", [0.005, 0.02, 0.18, 0.6])
@pytest.mark.parametrize("sensor", ["Bayer", "linear", "monochrome"])
def test_grey_is_shown_as_in_srgb(light, sensor):
    gain = 1 / FROM_SRGB.sum(axis=1)[1 if sensor == "monochrome" else slice(None)].max()
    shown = Image.fromarray(
        np.uint8(np.rint(developed(shoot("a.dng", np.full((64, 64), gain * light), sensor))))
    )
    with tifffile.TiffFile("out.tif") as file:
        profile = io.BytesIO(file.pages[0].iccprofile)
    shown = ImageCms.profileToProfile(shown, profile, ImageCms.createProfile("sRGB"), outputMode="RGB")
    np.testing.assert_allclose(shown, srgb(light), atol=1.6)


def test_equal_exposures_are_equally_bright():
    def wall(lamp):
        return developed(shoot("a.dng", np.pad(np.full((10, 10), lamp), (8, 46), constant_values=0.1)))[
            40:, 40:
        ].mean()

    assert np.ptp([wall(lamp) for lamp in (0.3, 0.7, 0.8, 0.9, 1.5)]) < 0.01


@pytest.mark.parametrize("stops", [-1, 0.5, 2])
def test_baseline_exposure(stops):
    held = shoot("a.dng", np.full((64, 64), 0.15 / 2**stops), tags=[(50730, "2i", 1, (int(2 * stops), 2))])
    assert developed(held).mean() == pytest.approx(
        developed(shoot("b.dng", np.full((64, 64), 0.15))).mean(), abs=0.5
    )


def opcode_list(code, *opcodes):
    data = len(opcodes).to_bytes(4) + b"".join(
        struct.pack(">4I", n, 0x01030000, 0, len(body)) + body for n, body in opcodes
    )
    return code, 7, len(data), data


@pytest.mark.parametrize("kind", ["a map for each site", "a map for the picture", "a polynomial"])
def test_lens_shading_is_corrected(kind):
    def gains(count):
        return 1 + 0.6 * np.square(np.mgrid[-1 : 1 : count * 1j, -1 : 1 : count * 1j]).sum(axis=0)

    def gain_map(top, left, planes, pitch):
        area = struct.pack(
            ">10I4dI", top, left, 128, 128, 0, planes, pitch, pitch, 17, 17, 1 / 16, 1 / 16, 0, 0, 1
        )
        return 9, area + gains(17).astype(">f4").tobytes()

    tag = {
        "a map for each site": opcode_list(51009, *(gain_map(*site, 1, 2) for site in np.ndindex(2, 2))),
        "a map for the picture": opcode_list(51022, gain_map(0, 0, 3, 1)),
        "a polynomial": opcode_list(51022, (3, struct.pack(">7d", 1.2, 0, 0, 0, 0, 0.5, 0.5))),
    }[kind]
    even = developed(shoot("b.dng", np.full((128, 128), 0.2)))
    np.testing.assert_allclose(developed(shoot("a.dng", 0.2 / gains(128), tags=[tag])), even, atol=2.5)


@pytest.mark.parametrize("sensor", SENSORS)
def test_every_sensor_is_denoised_before_black_is_cut_off(sensor):
    scene = SCENE.copy()
    scene[380:, 380:] = 0
    clean, noisy = developed(shoot("clean.dng", scene, sensor)), developed(shoot("a.dng", scene, sensor, 300))
    result = developed("a.dng", "auto")
    assert (
        psnr(clean, result) > psnr(clean, noisy) + 6
        and result[400:, 400:].mean() < 0.4 * noisy[400:, 400:].mean()
    )


@pytest.mark.parametrize("sensor", ["Bayer", "X-Trans", "monochrome", "linear"])
def test_hot_photosites_go(sensor):
    rng, hot = np.random.default_rng(1), np.zeros((528, 528, 3) if sensor == "linear" else (528, 528))
    hot.flat[rng.integers(hot.size, size=60)] = rng.uniform(0.2, 0.6, 60)
    cool, heated = (
        developed(shoot("a.dng", SCENE / 4, sensor, 3000, hot=each), "auto") for each in (None, hot)
    )
    assert np.sum(np.atleast_3d(heated - cool).max(axis=2)[np.nonzero(hot)[:2]] > 30) <= 6


def test_stars_are_no_hot_photosites():
    points = np.zeros((128, 128))
    points[10::20, 11::21] = 1.5
    shoot("a.dng", 0.01 + ndimage.gaussian_filter(points, 0.6), photons=3000)
    assert through("a.dng", "b.tif", "hot-photosites").event == "unchanged"


@pytest.mark.parametrize("sensor", ["Bayer", "X-Trans"])
@pytest.mark.parametrize("spec, shift", [("merge", 3), ("align+stack-mean", 3), ("stack-median", 0)])
def test_a_raw_burst_becomes_one_dng(sensor, spec, shift):
    scene = ndimage.gaussian_filter(SCENE, (1, 1, 0))
    frames = [
        shoot(f"{n}.dng", np.roll(scene, (n * shift, -n * shift // 2), (0, 1)), sensor, 500, seed=n)
        for n in range(4)
    ]
    through(frames[0], "merged.dng", spec, frames, verify=True)
    clean = by_libraw(shoot("clean.dng", scene, sensor))[20:-20, 20:-20]
    assert (
        psnr(clean, by_libraw("merged.dng")[20:-20, 20:-20])
        > psnr(clean, by_libraw("0.dng")[20:-20, 20:-20]) + 3
    )


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_dng_keeps_its_picture_and_its_tags(sensor):
    tags = [
        opcode_list(51022, (1, bytes(68))),
        (50730, "2i", 1, (1, 2)),
        (274, "H", 1, 6),
        (50936, "s", 0, "Look"),
    ]
    assert not through(shoot("a.dng", SCENE, sensor, 2000, tags), "b.dng", verify=True).message
    assert psnr(by_libraw("a.dng"), by_libraw("b.dng")) > 55
    with tifffile.TiffFile("a.dng") as old, tifffile.TiffFile("b.dng") as new:
        first, samples = new.pages[0], new.pages[0].pages[0]
        for code in (272, 274, 50730, 50936):
            assert first.tags[code].value == old.pages[0].tags[code].value
        assert samples.tags[51022].value == tags[0][3] and samples.compression.name == "JPEG"
    assert "distortion" in through("a.dng", "b.tif").message


def test_a_denoised_dng_keeps_fractions_and_is_small():
    through(shoot("a.dng", SCENE, photons=300), "b.dng", "auto")
    with rawpy.imread("b.dng") as raw:
        assert raw.white_level == 4 * WHITE and 0.7 < np.mean(raw.raw_image % 4 > 0) < 0.8
    assert Path("b.dng").stat().st_size <= 1.5 * SCENE[..., 0].size


def by_darktable(name):
    program(
        "darktable-cli",
        name,
        f"{name}.png",
        "--core",
        "--configdir",
        "darktable",
        "--disable-opencl",
        "--library",
        ":memory:",
    )
    return np.asarray(Image.open(f"{name}.png").convert("RGB"), float)


def test_darktable_develops_a_denoised_dng_nearer_the_clean_one():
    through(shoot("noisy.dng", SCENE, photons=200), "result.dng", "auto")
    clean, noisy, result = map(by_darktable, (shoot("clean.dng", SCENE), "noisy.dng", "result.dng"))
    assert psnr(clean, result) > psnr(clean, noisy) + 6 and np.ptp((result - clean).mean(axis=(0, 1))) < 1


def test_public_raws_as_dng(data):
    for path in (path for path in (data / "formats" / "raw").iterdir() if path.suffix != ".txt"):
        through(path, "a.dng", verify=True)
        assert psnr(by_libraw(path), by_libraw("a.dng")) > 45
        fields = "-s3", "-n", "-Model", "-ISO", "-ExposureTime", "-Lens"
        assert program("exiftool", *fields, "a.dng") == program("exiftool", *fields, path)
        assert "rror" not in program("exiftool", "-validate", "-a", "-error", "a.dng")
        program("rawtherapee-cli", "-o", "b.jpg", "-Y", "-c", "a.dng")
        assert abs(Image.open("b.jpg").width - by_libraw(path).shape[1]) <= 16


def test_a_raw_is_never_replaced(run):
    shoot("a.dng", SCENE[:64, :64], photons=300)
    shoot("other.dng", SCENE[:64, :64])
    before = tree(".")
    for arguments in (("--in-place", "--format", "dng"), ("-o", "a.dng", "--in-place"), ("-o", "other.dng")):
        assert "never replaced" in run("filter", "a.dng", *arguments, code=2).err
    Path("cut.dng").write_bytes(before["a.dng"][:-500])
    assert "truncated" in run("filter", "cut.dng", "-o", "b.dng", code=2).err
    assert tree(".") == before | {"cut.dng": before["a.dng"][:-500]}
    for _ in range(2):  # An earlier result is no original.
        run("filter", "a.dng", "-o", "out", "--format", "dng", "-f", "median")


def test_only_a_raw_becomes_a_dng(run, photos):
    assert "sensor's readings" in run("filter", photos / "a.png", "-o", "a.dng", code=2).err


@pytest.mark.parametrize("name, dtype", [("a.nef", "uint8"), ("a.nef", "uint16"), ("a.dng", "uint8")])
def test_ordinary_pixels_under_a_raws_name_are_refused(name, dtype):
    with tifffile.TiffWriter(name) as file:
        maker = [(271, "s", 0, "Nikon"), (272, "s", 0, "LS-5000")]
        file.write(COLOUR[::8, ::8], subfiletype=1, subifds=1, metadata=None, extratags=maker)
        file.write(COLOUR.astype(dtype), metadata=None)
    with pytest.raises(DenoiseError, match="ordinary RGB picture"):
        through(name, "a.tif")


def test_an_oversized_dng_is_refused_with_its_size():
    Path("a.dng").write_bytes(dng(np.zeros((24, 70_000), np.uint16)))
    with pytest.raises(DenoiseError, match="70000×24"):
        through("a.dng", "a.tif")


def test_panasonics_iso_reaches_the_exif():
    through(shoot("a.dng", SCENE[:64, :64], tags=[(23, "H", 1, 3200)]), "a.tif")
    with tifffile.TiffFile("a.tif") as file:
        assert file.pages[0].tags["ExifTag"].value["ISOSpeedRatings"] == 3200


@pytest.mark.parametrize("width", [40, 280])
def test_a_dng_that_is_narrower_than_a_tile(width):
    through(shoot("a.dng", SCENE[:400, :width]), "b.dng", verify=True)
    assert psnr(by_libraw("a.dng"), by_libraw("b.dng")) > 45


@pytest.mark.parametrize("other", [{"white": 16383}, {"pattern": ((2, 1), (1, 0))}])
def test_raws_of_other_sensors_are_not_merged(other):
    samples = np.full((64, 64), 1000, np.uint16)
    Path("a.dng").write_bytes(dng(samples)), Path("b.dng").write_bytes(dng(samples, **other))
    with pytest.raises(DenoiseError, match=r"b\.dng has another mosaic, black or white"):
        through("a.dng", "c.dng", "stack-mean", ["a.dng", "b.dng"])


def test_a_dng_that_is_cut_in_its_tags_says_so():
    through(shoot("a.dng", SCENE[:64, :64]), "b.dng")
    Path("b.dng").write_bytes(Path("b.dng").read_bytes()[:-20])
    assert "damaged tag" in through("b.dng", "c.dng", "mean").message


def test_a_development_that_is_left_empty_is_an_error(monkeypatch):
    empty = np.zeros((64, 64, 3), np.uint16)
    monkeypatch.setattr(
        "denoisecli.io.codecs.raw.development.Development.as_unpacked", lambda *_, **__: empty
    )
    with pytest.raises(DenoiseError, match="empty"):
        developed(shoot("a.dng", np.full((64, 64), 0.1)))
    assert not developed(shoot("a.dng", np.zeros((64, 64)))).any()


def test_full_photosites_stay_full():
    through(shoot("a.dng", 8 * SCENE, photons=300), "b.dng", "auto")
    with rawpy.imread("a.dng") as before, rawpy.imread("b.dng") as after:
        is_full = before.raw_image == WHITE
        assert is_full.mean() > 0.1 and (after.raw_image[is_full] == after.white_level).all()
