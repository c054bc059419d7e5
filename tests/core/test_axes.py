"""What a file says of its pages: channel, depth, time, position and thumbnail."""

import numpy as np
import pytest
import tifffile
from files import through
from pictures import GREY
from support import psnr, rows

from denoisecli import DenoiseError, add_noise, denoise

CLEAN = GREY[60:156, 60:156]
KINDS = {"ImageJ": {"imagej": True}, "OME": {"ome": True}, "shaped": {}}


def save(stack, axes, kind):
    tifffile.imwrite("a.tif", stack, photometric="minisblack", metadata={"axes": axes}, **KINDS[kind])


@pytest.mark.parametrize(
    "kind, axes",
    [*((kind, "TCYX") for kind in KINDS), ("OME", "CTYX"), ("shaped", "CZYX"), ("ImageJ", "ZCYX")],
)
def test_merging_keeps_channels_apart(kind, axes):
    stack = np.zeros((5, 2, 16, 16), np.uint16) + np.uint16([[100, 3000]])[..., None, None]
    stack += np.arange(5, dtype=np.uint16)[:, None, None, None]
    save(stack if axes[1] == "C" else stack.swapaxes(0, 1), axes, kind)
    through("a.tif", "b.tif", "stack-mean", frames=["a.tif"])
    with tifffile.TiffFile("b.tif") as file:
        assert [axis for axis, n in zip(file.series[0].axes, file.series[0].shape, strict=True) if n > 1] == [
            *"CYX"
        ]
        assert file.asarray().squeeze()[:, 3, 3].tolist() == [102, 3002]


@pytest.mark.parametrize("kind", KINDS)
def test_each_channel_has_a_diagnosis_of_its_own(kind):
    noisy = add_noise(CLEAN, "gaussian:sigma=20", copies=3)
    save(np.stack([noisy, [CLEAN] * 3], axis=1), "TCYX", kind)
    through("a.tif", "b.tif", "auto")
    result = tifffile.imread("b.tif")
    assert (result[:, 1] == CLEAN).all()
    assert all(psnr(CLEAN, page) > psnr(CLEAN, noisy) + 4 for page in result[:, 0])


def test_the_pages_of_a_channel_share_one_spec():
    save(add_noise(CLEAN, "gaussian:sigma=10+salt-pepper:amount=0.05", copies=4), "TYX", "ImageJ")
    spec = through("a.tif", "b.tif", "auto").spec
    assert spec.startswith("impulse:kind=fixed") and "learned" in spec
    through("a.tif", "c.tif", spec)
    np.testing.assert_array_equal(tifffile.imread("b.tif"), tifffile.imread("c.tif"))


@pytest.mark.parametrize("thumbnail_first", [False, True])
def test_estimate_measures_the_picture_and_not_its_thumbnail(run, thumbnail_first):
    pages = [(add_noise(GREY, "gaussian:sigma=20"), 0), (GREY[::4, ::4], 1)]
    with tifffile.TiffWriter("a.tif") as file:
        for page, subfiletype in pages[:: -1 if thumbnail_first else 1]:
            file.write(page, subfiletype=subfiletype, metadata=None)
    run("estimate", "a.tif", "--csv", "a.csv")
    assert float(rows("a.csv")[0]["sigma"]) == pytest.approx(20, rel=0.15)


def test_a_fourth_plane_that_is_labelled_alpha_is_mentioned():
    noisy = add_noise(CLEAN.astype(np.uint16) * 8 + 500, "gaussian:sigma=120", copies=4)
    tifffile.imwrite("a.tif", noisy, photometric="rgb", planarconfig="separate", extrasamples=["unassalpha"])
    assert "alpha" in through("a.tif", "b.tif", "median").message


def test_along_mixes_no_channels():
    first, second = (add_noise(CLEAN, "gaussian:sigma=20", seed, copies=4) for seed in (0, 1))
    results = []
    for other in (second, 255 - second):
        save(np.stack([first, other], axis=1), "TCYX", "ImageJ")
        through("a.tif", "b.tif", "auto:along=t")
        results.append(tifffile.imread("b.tif")[:, 0])
    np.testing.assert_array_equal(*results)
    np.testing.assert_array_equal(results[0], denoise(first, "auto:along=t"))


def test_along_an_axis_that_the_file_lacks():
    save(add_noise(CLEAN, "gaussian", copies=3), "TYX", "ImageJ")
    with pytest.raises(DenoiseError, match=r"along=z.*along=t"):
        through("a.tif", "b.tif", "auto:along=z")


def test_the_summary_mentions_an_axis_once(run):
    save(add_noise(CLEAN, "gaussian:sigma=20", copies=3), "ZYX", "OME")
    tifffile.imwrite(
        "b.tif", add_noise(CLEAN, "gaussian:sigma=20", copies=2), imagej=True, metadata={"axes": "ZYX"}
    )
    assert run("filter", "a.tif", "b.tif", "-o", "out").err.count("auto:along=z") == 1


def test_align_moves_all_channels_alike():
    scene, spot = np.uint16(GREY) * 8, np.full(GREY.shape, 100, np.uint16)
    spot[98:103, 98:103] = 2000
    stack = np.array([[plane[40 + 3 * t :, 40:][:128, :128] for plane in (scene, spot)] for t in range(3)])
    stack[0, 1] = 100  # nothing to align by in this channel
    save(add_noise(stack, "gaussian:sigma=20", channel_axis=None), "TCYX", "ImageJ")
    through("a.tif", "b.tif", "align")
    for frame in tifffile.imread("b.tif")[1:, 1]:
        assert np.argwhere(frame > 1000).mean(axis=0) == pytest.approx((60, 60), abs=0.3)


def test_a_snapshot_beside_a_movie_does_not_block_it():
    movie = add_noise(np.stack([CLEAN] * 2), "gaussian:sigma=20", copies=4)
    with tifffile.TiffWriter("a.ome.tif") as file:
        for array, axes in ((movie, "TCYX"), (movie[0], "CYX")):
            file.write(array, photometric="minisblack", metadata={"axes": axes})
    through("a.ome.tif", "b.ome.tif", "auto:along=t")
    assert psnr(CLEAN, tifffile.imread("b.ome.tif", series=1)[0]) > psnr(CLEAN, movie[0, 0]) + 4
    assert "is not merged" in through("a.ome.tif", "c.ome.tif", "stack-mean", frames=["a.ome.tif"]).message
    np.testing.assert_allclose(tifffile.imread("c.ome.tif", series=0), movie.mean(axis=0), atol=0.5)
    np.testing.assert_array_equal(tifffile.imread("c.ome.tif", series=1), movie[0])


def test_evaluate_pairs_planes_by_their_axes(run):
    stack = add_noise(np.stack([CLEAN] * 2), "gaussian", copies=3)
    save(stack, "TCYX", "ImageJ")
    tifffile.imwrite("b.ome.tif", stack.swapaxes(0, 1), photometric="minisblack", metadata={"axes": "CTYX"})
    run("evaluate", "a.tif", "b.ome.tif", "-m", "mse", "--require", "mse<=0")


@pytest.mark.parametrize("kind", KINDS)
def test_a_stack_from_tifffile_has_no_unknown_bytes(kind):
    save(np.zeros((3, 2, 8, 8), np.uint16), "TCYX", kind)
    assert not through("a.tif", "b.tif", "median", depth="8").message
