"""`learned`: a small convolutional network that takes grain of any usual kind off a picture.

`model/estimator.py` first says, for every 16×16 cell, whether there is noise, how strong, and with what
spectrum. A U-Net is told that, and predicts the noise itself. It takes about 72,000 multiply-adds a pixel.

Tuning: `strength` below 1 leaves that share of the effect out, which keeps a natural grain; above 1 it
smooths more. docs/model.md has the training, and what it does badly.

Ronneberger, Fischer and Brox, "U-Net", MICCAI 2015. Guo, Yan, Zhang, Zuo and Zhang, "Toward convolutional
blind denoising of real photographs", CVPR 2019, for estimating the noise first and telling the denoiser.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from denoisecli.core.image import Array
from denoisecli.core.methods import Filter, Frames, Values
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile
from denoisecli.model.runtime import check_weights

if TYPE_CHECKING:
    from denoisecli.filters.learned.pages import Study

STRENGTH = Param("strength", "float", 1, "below 1 keeps more grain; above 1 smooths more", high=10)
EFFORT = Param(
    "effort",
    "choice",
    "normal",
    "high adds flipped passes and bm3d, in up to four times as long",
    choices=("normal", "high"),
)
ALONG = Param(
    "along", "choice", None, "also use the neighbouring pages in depth (z) or time (t)", choices=("z", "t")
)
LAYOUT = Param(
    "layout",
    "choice",
    "picture",
    "mosaic is a sensor's Bayer pattern, in a grey page",
    choices=("picture", "mosaic"),
)


def _survey(sample: Sequence[Tile], values: Values) -> Values:
    from denoisecli.filters.learned.pages import Study

    return {"study": Study.of(sample, values["layout"] == "mosaic")}


def learned(page: Tile, study: "Study", strength: float, effort: str, layout: str, along: None) -> Array:
    from denoisecli.filters.learned.pages import denoise_page

    return denoise_page(page, study, strength, effort)


def _with_neighbours(
    frames: Frames, strength: float, effort: str, layout: str, along: str
) -> Iterable[Array]:
    from denoisecli.filters.learned.series import denoise_series

    return denoise_series(frames.tiles, along, layout == "mosaic", strength, effort)


FILTERS = (
    Filter(
        name="learned",
        summary="A small trained network for grain of any kind and range. It measures the noise itself.",
        params=(STRENGTH, EFFORT, LAYOUT, ALONG),
        survey=_survey,
        apply=learned,
        across=_with_neighbours,
        ready=check_weights,
        colour=True,
    ),
)
