"""MRC and NIfTI, judged by their own libraries."""

import gzip
import io
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from files import median, through
from scipy import ndimage
from support import psnr, random_image

from denoisecli import DenoiseError

STATISTICS = {"dmin", "dmax", "dmean", "rms"}


def complaints(path):
    mrcfile.validate(str(path), said := io.StringIO())
    return {line for line in said.getvalue().splitlines()[1:] if "appears to be valid" not in line}


def check_mrc(before, after):
    with mrcfile.open(before) as old, mrcfile.open(after) as new:
        np.testing.assert_array_equal(new.data, median(old.data.astype(float), (-2, -1)))
        assert all(
            np.array_equal(old.header[key], new.header[key])
            for key in set(old.header.dtype.names) - STATISTICS
        )
        assert (
            new.extended_header.tobytes() == old.extended_header.tobytes()
            and new.data.dtype == old.data.dtype
        )
        new_is_half = new.data.dtype == np.float16  # mrcfile's own statistics overflow in that type.
        assert float(new.header.rms) == pytest.approx(new.data.std(dtype=float), rel=1e-4)
    assert complaints(after) <= complaints(before) or new_is_half


@pytest.mark.parametrize("dtype", ["i1", "<i2", ">u2", "<f2", ">f4"])
@pytest.mark.parametrize("shape", [(9, 11), (5, 9, 11), (2, 3, 9, 11)])
def test_an_mrc_keeps_its_header(dtype, shape):
    with mrcfile.new("a.mrc", (100 * random_image(shape, "float32")).astype(dtype)) as file:
        file.voxel_size, file.header.origin, file.header.mapc, file.header.mapr = (1.5, 2, 3), (4, 5, 6), 2, 1
        file.set_extended_header(np.arange(40, dtype=np.uint8))
        file.header.exttyp = b"SERI"
    assert not through("a.mrc", "b.mrc", "median", verify=True).message
    check_mrc("a.mrc", "b.mrc")


def check_nifti(before, after):
    old, new = nibabel.load(before), nibabel.load(after)
    assert old.header.binaryblock == new.header.binaryblock and old.header.extensions == new.header.extensions
    assert (old.dataobj.slope, old.dataobj.inter) == (new.dataobj.slope, new.dataobj.inter)
    np.testing.assert_allclose(new.get_fdata(), median(old.get_fdata()), rtol=1e-6)


@pytest.mark.parametrize("kind, suffix", [(nibabel.Nifti1Image, ".nii"), (nibabel.Nifti2Image, ".nii.gz")])
@pytest.mark.parametrize(
    "dtype, shape", [("u1", (9, 11)), (">i2", (9, 11, 4)), ("<f4", (9, 11, 3, 2)), ("<i4", (9, 11, 2, 1, 3))]
)
def test_a_nifti_keeps_its_header(kind, suffix, dtype, shape):
    header = kind.header_class(endianness=">" if ">" in dtype else "<")
    header.set_data_dtype(dtype)
    image = kind(7.3 * random_image(shape, "float64") - 2, np.diag([-2.0, 3, 4, 1])[[1, 0, 2, 3]], header)
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"a remark"))
    image.to_filename(f"a{suffix}")
    assert not through(f"a{suffix}", f"b{suffix}", "median", verify=True).message
    check_nifti(f"a{suffix}", f"b{suffix}")


def test_public_volumes(data):
    for folder, check in (("mrc", check_mrc), ("nifti", check_nifti)):
        for path in (path for path in (data / "formats" / folder).iterdir() if path.suffix != ".txt"):
            assert not through(path, path.name, "median").message
            check(path, path.name)


@pytest.mark.parametrize("name, axis", [("a.mrc", "z"), ("a.mrcs", "t"), ("a.nii", "z"), ("a.nii.gz", "t")])
def test_the_axes_are_declared(name, axis):
    rng = np.random.default_rng(0)
    clean = np.repeat(60 * ndimage.gaussian_filter(rng.normal(size=(1, 96, 96)), (0, 2, 2)), 8, axis=0)
    noisy = np.float32(rng.normal(clean, 6))
    if "nii" in name:
        nibabel.Nifti1Image(noisy.T if axis == "z" else noisy.T[:, :, None], np.eye(4)).to_filename(name)
    else:
        with mrcfile.new(name, noisy) as file:
            file.set_volume() if axis == "z" else file.set_image_stack()

    def result(spec):
        through(name, f"b{name}", spec)
        return (
            nibabel.load(f"b{name}", mmap=False).get_fdata().squeeze().T
            if "nii" in name
            else mrcfile.read(f"b{name}")
        )

    assert psnr(clean, result(f"auto:along={axis}")) > psnr(clean, result("auto")) + 2


def test_merging_time_leaves_one_volume():
    movie = random_image((9, 11, 4, 3), "float32")
    nibabel.Nifti1Image(movie, np.eye(4)).to_filename("a.nii")
    mrcfile.write("a.mrc", np.ascontiguousarray(movie.T), voxel_size=2)
    for name in ("a.nii", "a.mrc"):
        through(name, f"b{name}", "stack-mean", [name])
    np.testing.assert_allclose(nibabel.load("ba.nii").get_fdata()[..., 0], movie.mean(axis=3), atol=1e-6)
    with mrcfile.open("ba.mrc") as file:
        np.testing.assert_allclose(file.data, movie.mean(axis=3).T, atol=1e-6)
        assert file.voxel_size.z == 2 and not complaints("ba.mrc")


def test_changing_format_and_depth():
    tifffile.imwrite(
        "a.tif", volume := random_image((5, 9, 11), "uint16"), imagej=True, metadata={"axes": "ZYX"}
    )
    through("a.tif", "a.mrc")
    through("a.mrc", "a.nii")
    through("a.nii", "b.nii", depth="float", keep_scale=True)
    assert "geometry" in through("b.nii", "b.tif").message and not complaints("a.mrc")
    for found in (mrcfile.read("a.mrc"), nibabel.load("b.nii").get_fdata().T, tifffile.imread("b.tif")):
        np.testing.assert_array_equal(found, volume)


@pytest.mark.parametrize("declared", [True, False])
def test_auto_leaves_a_map_of_labels_alone(declared):
    labels = np.kron(random_image((8, 8, 3)) // 32, np.ones((10, 10, 1), np.uint8))
    labels[np.random.default_rng(0).random(labels.shape) < (0.5 if declared else 0.03)] = 255
    image = nibabel.Nifti1Image(labels, np.eye(4))
    image.header.set_intent("label" if declared else "none")
    image.to_filename("a.nii")
    assert "map of labels" in through("a.nii", "b.nii", "auto").message
    assert Path("b.nii").read_bytes() == Path("a.nii").read_bytes()


def test_complex_data_and_false_sizes_are_refused():
    waves = np.ones((3, 4, 5), np.complex64)
    mrcfile.write("a.mrc", waves)
    nibabel.Nifti1Image(waves, np.eye(4)).to_filename("a.nii")
    mrcfile.write("b.mrc", waves.real.copy())
    Path("b.mrc").write_bytes(np.full(3, 2**30, "<i4").tobytes() + Path("b.mrc").read_bytes()[12:])
    huge = nibabel.Nifti1Header()
    huge.set_data_shape((30_000,) * 4)
    Path("b.nii.gz").write_bytes(gzip.compress(huge.binaryblock + bytes(100)))
    for name, cause in (
        ("a.mrc", "complex"),
        ("a.nii", "complex"),
        ("b.mrc", "claims"),
        ("b.nii.gz", "claims"),
    ):
        with pytest.raises(DenoiseError, match=cause):
            through(name, "c.tif")


def test_another_programs_map_file_is_no_picture(run, photos):
    (photos / "script.js.map").write_text("{}")
    assert "warning" not in run("filter", photos, "-o", "out", "-f", "none").err


@pytest.mark.parametrize("suffix", ["nii", "fits"])
def test_scaled_integers_say_what_they_cut_off_and_can_become_floats(suffix):
    from astropy.io import fits

    for name, level in (("a", 100), ("b", 400)):
        values = np.random.default_rng(0).normal(level, 5, (32, 32))
        nibabel.save(nibabel.Nifti1Image(values, np.eye(4), dtype="i2"), f"{name}.nii")
        (unit := fits.PrimaryHDU(values)).scale("int16", "minmax")
        unit.writeto(f"{name}.fits")
    frames, out = [f"a.{suffix}", f"b.{suffix}"], f"c.{suffix}"
    assert not through(frames[0], out, "mean").message
    assert "--depth float keeps them" in through(frames[0], out, "stack-mean", frames).message
    assert not through(frames[0], out, "stack-mean", frames, depth="float", verify=True).message
    result = nibabel.load(out).get_fdata() if suffix == "nii" else fits.getdata(out)
    assert result.mean() == pytest.approx(250, abs=0.5) and result.std() == pytest.approx(5, abs=0.3)


def test_a_hyperstack_keeps_its_axes():
    stack = random_image((3, 4, 2, 10, 12), "uint16")
    tifffile.imwrite("a.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    through("a.tif", "a.nii", verify=True), through("a.tif", "a.mrc", verify=True)
    np.testing.assert_array_equal(nibabel.load("a.nii").get_fdata(), stack.transpose(4, 3, 1, 0, 2))
    np.testing.assert_array_equal(mrcfile.read("a.mrc"), np.moveaxis(stack, 2, 0).reshape(6, 4, 10, 12))


def test_sparse_counts_are_no_labels():
    counts = np.int8(np.random.default_rng(0).poisson(0.1, (5, 64, 64)))
    counts[:, 0, 0] = 1
    mrcfile.write("a.mrc", counts)
    assert "labels" not in through("a.mrc", "b.mrc", "auto", depth="float", keep_scale=True).message
