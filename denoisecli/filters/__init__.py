"""The filters. Modules here import only NumPy at the top; SciPy, numba and the network load when one runs."""

from denoisecli.core.methods import Filter
from denoisecli.core.registry import Registry
from denoisecli.filters import auto, learned, wrapped
from denoisecli.filters.bm3d import stages
from denoisecli.filters.frames import merging, plain
from denoisecli.filters.impulse import repair
from denoisecli.filters.papers.agarwal import histeq
from denoisecli.filters.papers.bormane import lee
from denoisecli.filters.papers.cocianu import mnr, nfpca, pnra, row_models, simulated_noise
from denoisecli.filters.papers.kareem import chi_square
from denoisecli.filters.plugins import load_plugins
from denoisecli.filters.windows import adaptive_median, averages, bilateral, order_statistics

NONE = Filter(name="none", summary="Copies the image, for converting formats.", apply=lambda tile: tile.data)
MODULES = (
    *(auto, learned, stages, repair, adaptive_median, bilateral, wrapped, order_statistics, averages),
    *(chi_square, lee, histeq, mnr, simulated_noise, nfpca),
    *(merging, plain, pnra, row_models),
)
FILTERS: Registry[Filter] = Registry(
    "filter", [NONE, *(each for module in MODULES for each in module.FILTERS)], load_plugins
)
