"""Bursts, volumes, movies and very large files, made from any clean pictures.

Set PHOTOS to a folder of 8-bit photographs to use those in place of the sample images.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tifffile
from harness import PROGRAM, Command, Report, in_turns, load, photo, process, run_parts, seconds_and_megabytes
from PIL import Image
from scipy import ndimage

from denoisecli import add_noise, denoise
from denoisecli.bench.shipped import sample_images
from denoisecli.core.image import Array

BORDER = 40  # cut off, so that a moved frame has picture up to its edges
FLASH = 80  # the height of a spot that one frame of the movie has


def _pictures() -> list[Array]:
    return load(os.environ.get("PHOTOS", sample_images()))


def _gain(clean: Array, before: Array, after: Array) -> float:
    errors = [np.mean(np.square(image - clean.astype(np.float64))) for image in (before, after)]
    return float(10 * np.log10(errors[0] / errors[1]))


def _moved(scene: Array, shift: Array, degrees: float = 0) -> Array:
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    matrix, centre = np.array([[cos, -sin], [sin, cos]]), np.array(scene.shape[:2]) / 2
    planes = np.moveaxis(np.atleast_3d(scene), 2, 0).astype(np.float32)
    moved = [
        ndimage.affine_transform(p, matrix, centre - matrix @ centre + shift, mode="mirror") for p in planes
    ]
    return np.dstack(moved)[BORDER:-BORDER, BORDER:-BORDER].squeeze()


def _bytes(values: Array) -> Array:
    return np.asarray(np.clip(np.rint(values), 0, 255), np.uint8)


def make_burst(scene: Array, seed: int) -> tuple[Array, list[Array], Array]:
    """The clean first frame, eight noisy ones, and where the object has been."""
    rng = np.random.default_rng(seed)
    clean = scene[BORDER:-BORDER, BORDER:-BORDER]
    (height, width), frames = clean.shape[:2], [clean]
    side, path = min(height, width) // 6, np.zeros(clean.shape[:2], bool)
    for number in range(1, 8):
        frame = _moved(scene, rng.uniform(-12, 12, 2), rng.uniform(-1, 1))
        place = np.s_[height // 2 : height // 2 + side, number * width // 9 : number * width // 9 + side]
        frame[place], path[place] = scene[:side, :side][::-1], True
        frames.append(_bytes(frame))
    return (
        clean,
        [add_noise(frame, "gaussian:sigma=20", 8 * seed + n) for n, frame in enumerate(frames)],
        path,
    )


def _gain_row(report: Report, work: str, peer: str, gains: list[float], least: float) -> None:
    result = f"{np.mean(gains):+.2f} dB, {min(gains):+.2f} at worst"
    report.row(work, "", peer, result, f"≥ {least:g} dB", bool(np.mean(gains) >= least))


def burst(report: Report) -> None:
    gains, on_the_path = [], []
    for seed, scene in enumerate(_pictures()):
        clean, frames, path = make_burst(scene, seed)
        single, merged = denoise(frames[0]), denoise(frames, "merge+auto")
        gains.append(_gain(clean, single, merged))
        on_the_path.append(_gain(clean[path], single[path], merged[path]))
    _gain_row(report, "Eight shaken frames, σ 20", "`auto` on the first", gains, 3.5)
    _gain_row(
        report, "The same, where an object crossed: a ghost would lose", "`auto` on the first", on_the_path, 0
    )


def burst_time(report: Report) -> None:
    with TemporaryDirectory() as temporary:
        Path(temporary, "in").mkdir()
        for number, frame in enumerate(
            make_burst(photo(3000 + 2 * BORDER, 4000 + 2 * BORDER, True, "none"), 0)[1]
        ):
            Image.fromarray(frame).save(Path(temporary, "in", f"{number}.tif"))
        denoise(make_burst(photo(200, 200, noise="none"), 0)[1], "merge")  # compiles, if this is a first run
        output: Command = ["-o", Path(temporary, "out.tif"), "-q"]
        whole, first = ([*PROGRAM, "filter", Path(temporary, name), *output] for name in ("in", "in/0.tif"))
        times = in_turns(process([*whole, "--stack"]), process(first), rounds=1, warm_up=False)
        report.slower("That burst at 12 MP, in colour", "`auto` on one frame", times, 3)


def make_volume(seed: int, shape: tuple[int, int, int] = (48, 160, 160)) -> Array:
    """Curved tubes about three voxels thick, from 2 to 30 photons."""
    rng, volume = np.random.default_rng(seed), np.zeros(shape)
    for _ in range(int(np.prod(shape)) // 20_000):
        turns = rng.normal(size=3) + np.cumsum(rng.normal(0, 0.05, (300, 3)), axis=0)
        path = rng.uniform(0, shape) + np.cumsum(
            0.5 * turns / np.linalg.norm(turns, axis=1, keepdims=True), axis=0
        )
        np.add.at(volume, tuple((path.astype(int) % shape).T), rng.uniform(0.4, 1))
    volume = ndimage.gaussian_filter(volume, 1.2)
    return np.asarray(2 + 28 * np.minimum(volume / np.quantile(volume, 0.999), 1))


def volume(report: Report) -> None:
    gains = []
    for seed in range(2):
        clean = make_volume(seed)
        noisy = np.random.default_rng(seed).poisson(clean).astype(np.float32)
        gains.append(_gain(clean, denoise(noisy), denoise(noisy, "auto:along=z")))
    _gain_row(report, "Thin tubes of 2 to 30 photons, `along=z`", "page by page", gains, 2.2)


def movie(report: Report) -> None:
    gains, heights = [], []
    for seed, scene in enumerate(_pictures()):
        clean = np.array(
            [_moved(scene[:340, :340], number * np.array([0.7, 2.3])) for number in range(-6, 6)]
        )
        # At a dark place, so that the spot is not clipped.
        dark = ndimage.uniform_filter(np.atleast_3d(clean[6]).max(axis=2), 9)[20:-20, 20:-20]
        y, x = (
            np.indices(clean.shape[1:3])
            - 20
            - np.array(np.unravel_index(dark.argmin(), dark.shape))[:, None, None]
        )
        spot = FLASH * np.exp(-(x * x + y * y) / (2 * 2.0**2)).reshape(*x.shape, *[1] * (clean.ndim - 3))
        ground = clean[6].copy()
        clean[6] += spot
        noisy = add_noise(_bytes(clean), "gaussian:sigma=15", seed)
        result = denoise(noisy, "auto:along=t")
        gains.append(_gain(_bytes(clean), denoise(noisy), result))
        heights.append(float(np.mean((result[6] - ground) * spot) / np.mean(spot * spot)))
    _gain_row(report, "A panning movie, σ 15, `along=t`", "page by page", gains, 3.3)
    kept = f"{np.mean(heights):.0%} of its height, {min(heights):.0%} at worst"
    report.row("The same: a spot that one frame has", "", "", kept, "≥ 80%", min(heights) >= 0.8)


def unrelated_pages(report: Report) -> None:
    scenes = [np.atleast_3d(scene)[:256, :256, 0] for scene in _pictures()]
    scenes = [np.rot90(scene, turns) for turns in range(3) for scene in scenes]
    for name, repeats in (("Unrelated pages", 1), ("A cut every three pages", 3)):
        clean = np.repeat(scenes, repeats, axis=0)[:18]
        noisy = add_noise(clean, "gaussian:sigma=15")
        gains = [_gain(clean, denoise(noisy), denoise(noisy, f"auto:along={axis}")) for axis in "zt"]
        _gain_row(report, f"{name}, `along=z` and `t`", "page by page", gains, -0.2)


def _tiles(count: int, side: int, dtype: str) -> Iterator[Array]:
    picture = photo(side + 64, side + 64).astype(dtype)
    return (picture[number % 64 :, number // 64 % 64 :][:side, :side] for number in range(count))


def long_movie(report: Report) -> None:
    peaks = {}
    for pages in (4096, 410):
        with TemporaryDirectory() as temporary:
            source, result = Path(temporary, "in.tif"), Path(temporary, "out.tif")
            layout = {
                "shape": (pages, 512, 512),
                "dtype": "uint16",
                "imagej": True,
                "metadata": {"axes": "TYX"},
            }
            tifffile.imwrite(source, _tiles(pages, 512, "uint16"), **layout)  # type: ignore[arg-type]
            peaks["`median`", pages] = seconds_and_megabytes(
                [*PROGRAM, "filter", source, "-o", result, "-f", "median", "-q"]
            )
            peaks["`evaluate`", pages] = seconds_and_megabytes([*PROGRAM, "evaluate", source, result, "-q"])
    for work in ("`median`", "`evaluate`"):
        (seconds, long), (_, short) = peaks[work, 4096], peaks[work, 410]
        met = long <= min(400, 1.3 * short)
        report.row(
            f"A 2 GB movie, {work}",
            f"{seconds:.3g} s",
            f"a tenth of it {short:.0f} MB",
            f"{long:.0f} MB",
            "≤ 400 MB, and flat",
            met,
        )


def large_volumes(report: Report) -> None:
    import mrcfile
    import nibabel

    count, side = 2048, 512
    with TemporaryDirectory() as temporary:
        with mrcfile.new_mmap(Path(temporary, "in.mrc"), (count, side, side), mrc_mode=2) as written:
            for index, page in enumerate(_tiles(count, side, "float32")):
                written.data[index] = page
            for name in ("in.nii", "in.nii.gz"):
                nibabel.save(nibabel.Nifti1Image(written.data.T, np.eye(4)), Path(temporary, name))
        for suffix in ("mrc", "nii", "nii.gz"):
            source, result = (Path(temporary, f"{name}.{suffix}") for name in ("in", "out"))
            command: Command = [*PROGRAM, "filter", source, "-o", result, "-f", "median", "-q"]
            report.memory(f"A 2 GB volume as `.{suffix}`, `median`", command, 400)
            result.unlink()


def gigapixel(report: Report) -> None:
    with TemporaryDirectory() as temporary:
        source = Path(temporary, "in.tif")
        layout = {"shape": (32768, 32768), "dtype": "uint8", "tile": (512, 512), "compression": "zstd"}
        tifffile.imwrite(source, _tiles(4096, 512, "uint8"), **layout)  # type: ignore[arg-type]
        command: Command = [
            *PROGRAM,
            "filter",
            source,
            "-o",
            Path(temporary, "out.tif"),
            "-f",
            "chi-square",
            "-q",
        ]
        report.memory("A tiled grey gigapixel, `chi-square`", command, 400)


if __name__ == "__main__":
    run_parts(
        __doc__, [burst, burst_time, volume, movie, unrelated_pages, long_movie, large_volumes, gigapixel]
    )
