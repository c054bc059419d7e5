"""Other denoisers, each as a function from 8-bit pictures to their results."""

import shutil
import subprocess
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from harness import Command, load
from PIL import Image
from skimage import restoration

import denoisecli
from denoisecli.core.cores import usable_cores
from denoisecli.core.image import Array

Denoiser = Callable[[Sequence[Array]], list[Array]]
ONE_AT_A_TIME = threading.Lock()  # PyPI's bm3d aborts if two threads call it


def on_all_cores(denoise: Callable[[Array], Array]) -> Denoiser:
    def run(images: Sequence[Array]) -> list[Array]:
        with ThreadPoolExecutor(usable_cores()) as pool:
            return list(pool.map(denoise, images))

    return run


def ours(spec: str) -> Denoiser:
    return on_all_cores(partial(denoisecli.denoise, spec=spec, jobs=1))


def as_program(program: Command, spec: str = "auto") -> Denoiser:
    def run(images: Sequence[Array]) -> list[Array]:
        with TemporaryDirectory() as source, TemporaryDirectory() as target:
            for number, image in enumerate(images):
                Image.fromarray(image).save(Path(source, f"{number:05}.tif"))
            subprocess.run([*program, "filter", source, "-o", target, "-f", spec, "-q"], check=True)
            return load(target)

    return run


def _bytes(values: Array) -> Array:
    rounded: Array = np.clip(np.rint(255 * np.nan_to_num(values)), 0, 255).astype(np.uint8)
    return rounded


def blind_nl_means(image: Array) -> Array:
    axis, values = -1 if image.ndim == 3 else None, image / 255
    sigma = restoration.estimate_sigma(values, average_sigmas=True, channel_axis=axis)
    return _bytes(restoration.denoise_nl_means(values, 5, 6, 0.8 * sigma, sigma=sigma, channel_axis=axis))


def pypi_bm3d(sigma: float, image: Array) -> Array:
    import bm3d

    with ONE_AT_A_TIME:
        return _bytes((bm3d.bm3d_rgb if image.ndim == 3 else bm3d.bm3d)(image / 255, sigma / 255))


def biharmonic(image: Array) -> Array:
    return _bytes(restoration.inpaint_biharmonic(image, np.isin(image, (0, 255))))


def external(command: str, image: Array) -> Array:
    with TemporaryDirectory() as folder:
        Image.fromarray(image).save(Path(folder, "in.png"))
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        with Image.open(Path(folder, "out.png")) as result:
            return np.asarray(result.convert("RGB" if image.ndim == 3 else "L"))


def blind_peers() -> dict[str, dict[str, Denoiser]]:
    """For each tool, the commands that a user might try. The table shows the best for each row."""
    peers: dict[str, dict[str, Denoiser]] = {
        "scikit-image": {"non-local means": on_all_cores(blind_nl_means)}
    }
    for tool, program, template, operations in (
        (
            "ImageMagick",
            "convert",
            "convert in.png {} out.png",
            ("-despeckle", "-enhance", "-wavelet-denoise 5%", "-median 3"),
        ),
        (
            "G'MIC",
            "gmic",
            "gmic in.png {} cut 0,255 round output out.png",
            ("denoise 10,10", "denoise_haar ,", "median 3"),
        ),
    ):
        if shutil.which(program):
            peers[tool] = {
                f"`{name}`": on_all_cores(partial(external, template.format(name))) for name in operations
            }
    return peers
