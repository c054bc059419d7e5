"""The filters. Modules here import only NumPy at the top; SciPy and numba load when a filter runs."""

from denoisecli.core.methods import Filter
from denoisecli.core.registry import Registry
from denoisecli.filters import auto
from denoisecli.filters import wrapped as established
from denoisecli.filters.bm3d import stages as bm3d
from denoisecli.filters.impulse import repair as impulse
from denoisecli.filters.papers.agarwal import histeq
from denoisecli.filters.papers.bormane import lee
from denoisecli.filters.papers.cocianu import mnr as multiresolution
from denoisecli.filters.papers.cocianu import nfpca
from denoisecli.filters.papers.cocianu import pnra as stack_pixels
from denoisecli.filters.papers.cocianu import row_models as stack_rows
from denoisecli.filters.papers.cocianu import simulated_noise as simulated
from denoisecli.filters.papers.kareem import chi_square
from denoisecli.filters.plugins import load_plugins
from denoisecli.filters.windows import averages, order_statistics

FILTERS = Registry(
    "filter",
    [
        Filter(
            name="none", summary="Copies the image, for converting formats.", apply=lambda tile: tile.data
        ),
        *auto.FILTERS,
        *bm3d.FILTERS,
        *impulse.FILTERS,
        *established.FILTERS,
        *order_statistics.FILTERS,
        *averages.FILTERS,
        *chi_square.FILTERS,
        *lee.FILTERS,
        *histeq.FILTERS,
        *multiresolution.FILTERS,
        *simulated.FILTERS,
        *nfpca.FILTERS,
        *stack_pixels.FILTERS,
        *stack_rows.FILTERS,
    ],
    load_plugins,
)
