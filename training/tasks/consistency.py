"""A place in a camera's picture must get the same σ in a crop as in the whole file.

Nobody knows the true noise of such a picture, but this much is known of it. So the estimator sees the same
patches twice: among others from a crop around them, and among others from all over the picture.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from denoisecli.core.image import Array
from denoisecli.model.contract import CELL, LOG_SIGMA, PATCH
from training.simulation.draws import Rng, log_uniform
from training.tasks.inputs import normalisation_of, normalised
from training.tasks.task import Batch, as_batch

PATCHES = 4  # along each side of a view. Its first row is in both views.
FAINT = 0.3  # in 8-bit levels; differences below this σ hardly matter


def _patches(rng: Rng, picture: Array, rows: int) -> Array:
    """Rows of patches from random places. They start at whole cells, as in use, and so at JPEG's blocks."""
    places = CELL * rng.integers((np.array(picture.shape[:2]) - PATCH) // CELL + 1, size=(rows, PATCHES, 2))
    return np.vstack([np.hstack([picture[y : y + PATCH, x : x + PATCH] for y, x in row]) for row in places])


def draw_views(rng: Rng, pictures: Sequence[Array]) -> Batch:
    """The estimator's three inputs for both views, and the size of each one's unit, in levels."""
    whole = pictures[int(rng.integers(len(pictures)))]
    side = min(int(log_uniform(rng, 400, 1200)), *whole.shape[:2])
    top, left = (CELL * rng.integers((length - side) // CELL + 1) for length in whole.shape[:2])
    crop = whole[top : top + side, left : left + side]
    shared, turns, views = _patches(rng, crop, 1), 2 * int(rng.integers(2)), []
    for picture in (crop, whole):
        sheet = np.vstack([np.rot90(shared, turns), np.rot90(_patches(rng, picture, PATCHES - 1), turns)])
        normalisation = normalisation_of(rng, sheet)
        views.append([*normalised(sheet, normalisation), np.full((1, 1, 1), normalisation.unit.mean())])
    return as_batch(views)


def inconsistency(network: nn.Module, views: Batch) -> Tensor:
    """The mean distance between the logarithms of the two views' σ, in the cells that they share."""
    sigmas = network(*views[:3]).float()[:, : PATCH // CELL, :, LOG_SIGMA].exp() * views[3][:, 0]
    in_crop, in_whole = torch.log(sigmas + FAINT)
    return torch.nn.functional.smooth_l1_loss(in_crop, in_whole, beta=0.05)
