"""Shows a picture to the estimator as the product does."""

import numpy as np

from denoisecli.core.cores import Cores
from denoisecli.core.image import UNIT, Array
from denoisecli.core.tiles import Tile, Tiler
from denoisecli.model.normalisation import Normalisation
from training.simulation.draws import Rng, log_uniform


def normalisation_of(rng: Rng, picture: Array) -> Normalisation:
    """Its unit is a little off, as when it comes from other lines of a larger picture."""
    normalisation = Normalisation.of([Tile(picture, 0, UNIT, Tiler(Cores(1)))])
    return normalisation._replace(unit=normalisation.unit * log_uniform(rng, 0.85, 1.2))


def normalised(picture: Array, normalisation: Normalisation) -> list[Array]:
    """The inputs `picture`, `black` and `white`, with their channels last."""
    inputs = normalisation.inputs(picture)
    return [np.moveaxis(inputs[name], 0, 2) for name in ("picture", "black", "white")]
