"""`learned`: a small convolutional network that takes grain of any usual kind off a picture.

The noise estimator in `model/` first says, for every 16×16 cell, how strong the noise is and what its
spectrum is. A U-Net is told that, and predicts the noise itself. Noise that nobody could see stays.

Tuning: `strength` below 1 leaves that share of the effect out, and above 1 it smooths more. `grain` keeps
some of the noise in brightness, against waxy skin. `sigma` overrules the estimator. docs/model.md has the
training, and docs/auto.md what it does badly.

Ronneberger, Fischer and Brox, "U-Net", MICCAI 2015. Guo, Yan, Zhang, Zuo and Zhang, "Toward convolutional
blind denoising of real photographs", CVPR 2019, for estimating the noise first and telling the denoiser.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from denoisecli.core.image import Array
from denoisecli.core.methods import Filter, Frames, Values
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile
from denoisecli.filters import parameters
from denoisecli.model.contract import EFFORTS
from denoisecli.model.weights_folder import check_weights

if TYPE_CHECKING:
    from denoisecli.diagnosis.grain import NoiseEstimate

STRENGTH = Param("strength", "float", 1, "below 1 keeps more noise; above 1 smooths more", high=10)
EFFORT = Param("effort", "choice", "normal", "low is twice as fast; high is best, and slow", choices=EFFORTS)
ALONG = Param("along", "choice", None, "also use the pages nearby in depth or time", choices=("z", "t"))
SIGMA = replace(parameters.SIGMA, help="noise's standard deviation; estimated for each place if left out")
GRAIN = Param("grain", "float", None, "share of the noise in brightness to keep; colour noise goes", high=1)
LAYOUT = Param("layout", "choice", "picture", "mosaic is a Bayer pattern", choices=("picture", "mosaic"))


def _survey(sample: Sequence[Tile], values: Values) -> Values:
    from denoisecli.diagnosis.grain import NoiseEstimate

    return {"estimate": NoiseEstimate.of(sample, values["layout"] == "mosaic")}


def learned(page: Tile, estimate: "NoiseEstimate", layout: str, along: None, **settings: Any) -> Array:
    from denoisecli.filters.learned.pages import Settings, denoise_page

    return denoise_page(page, estimate, Settings(**settings))


def _with_neighbours(frames: Frames, layout: str, along: str, **settings: Any) -> Iterable[Array]:
    from denoisecli.filters.learned.pages import Settings
    from denoisecli.filters.learned.series import denoise_series

    return denoise_series(frames.tiles, along, layout == "mosaic", Settings(**settings))


LEARNED = Filter(
    name="learned",
    summary="A small trained network for grain of any kind and range. It measures the noise itself.",
    params=(STRENGTH, EFFORT, LAYOUT, ALONG, SIGMA, GRAIN),
    survey=_survey,
    apply=learned,
    across=_with_neighbours,
    ready=check_weights,
    colour=True,
)
FILTERS = (LEARNED,)
