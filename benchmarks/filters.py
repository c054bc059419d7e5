"""Filters and metrics on arrays in memory, against their peers. One core each, unless a row says two."""

from functools import partial
from importlib.util import find_spec

import numpy as np
from harness import Report, in_turns, photo, run_parts
from scipy import ndimage
from skimage.metrics import structural_similarity
from skimage.restoration import inpaint_biharmonic

import denoisecli

WINDOW_FILTERS = "median chi-square mean alpha-trimmed min max midpoint rank:percentile=25 binomial lee"
on_one_core = partial(denoisecli.denoise, jobs=1)


def windows(report: Report) -> None:
    image = photo(1000, 1000)
    specs = WINDOW_FILTERS.split()
    *ours, peer = in_turns(
        *(partial(on_one_core, image, spec) for spec in specs),
        lambda: ndimage.median_filter(image, 3),
        rounds=15,
    )
    for spec, seconds in zip(specs, ours, strict=True):
        report.faster(f"`{spec}`, 1 MP", "SciPy 3×3 median", (seconds, peer), 12)
    times = in_turns(
        lambda: on_one_core(image, "adaptive-lee"), lambda: ndimage.median_filter(image, 5), rounds=3
    )
    report.slower("`adaptive-lee`, 1 MP", "SciPy 5×5 median", times, 1)


def large_median(report: Report) -> None:
    image = photo(1000, 1000)
    if find_spec("cv2"):
        import cv2

        times = in_turns(lambda: on_one_core(image, "median:size=15"), lambda: cv2.medianBlur(image, 15))
        report.slower("`median:size=15`, 1 MP", "OpenCV", times, 2)
    else:
        report.absent("`median:size=15`, 1 MP", "OpenCV")
    deep = denoisecli.add_noise(image.astype(np.uint16) * 257, "gaussian:sigma=1%")
    times = in_turns(
        lambda: on_one_core(deep, "median:size=15"), lambda: ndimage.median_filter(deep, 15), rounds=3
    )
    report.faster("`median:size=15`, 1 MP, 16-bit", "SciPy", times, 10)


def ssim(report: Report) -> None:
    clean, noisy = photo(1000, 1000, noise="none"), photo(1000, 1000)
    peer = partial(structural_similarity, clean, noisy, gaussian_weights=True, use_sample_covariance=False)
    report.faster(
        "`ssim`, 1 MP",
        "scikit-image",
        in_turns(lambda: denoisecli.evaluate(clean, noisy, "ssim", jobs=1), peer),
        2,
    )


def bm3d(report: Report) -> None:
    work = "`bm3d`, 1 MP, two cores"
    if not find_spec("bm3d"):
        report.absent(work, "PyPI bm3d")
        return
    import bm3d as peer

    image = photo(1000, 1000, noise="gaussian:sigma=25")
    ours = partial(denoisecli.denoise, spec="bm3d:sigma=25", jobs=2)
    ours(image[:64, :64])
    times = in_turns(lambda: ours(image), lambda: peer.bm3d(image / 255, 25 / 255), rounds=1, warm_up=False)
    report.faster(work, "PyPI bm3d", times, 15)


def impulse(report: Report) -> None:
    image = photo(512, 512, noise="salt-pepper:amount=0.9")
    ours = partial(denoisecli.denoise, image, "impulse", jobs=2)
    ours()
    times = in_turns(
        ours, lambda: inpaint_biharmonic(image, np.isin(image, (0, 255))), rounds=1, warm_up=False
    )
    report.faster("`impulse` at 90%, 512×512, two cores", "scikit-image biharmonic", times, 10)


if __name__ == "__main__":
    run_parts(__doc__, [windows, large_median, ssim, bm3d, impulse])
