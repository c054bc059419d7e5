"""The filters. Modules here import only NumPy at the top; SciPy, numba and the network load when one runs."""

from collections.abc import Iterable
from types import ModuleType

from denoisecli.core.methods import Filter
from denoisecli.core.registry import Registry
from denoisecli.filters.papers.kareem import chi_square
from denoisecli.filters.plugins import load_plugins
from denoisecli.filters.windows import averages, order_statistics

NONE = Filter(name="none", summary="Copies the image, for converting formats.", apply=lambda tile: tile.data)
# These filter a small file in less time than it takes to import the others.
QUICK = (order_statistics, averages, chi_square)


def _declared_in(modules: Iterable[ModuleType]) -> list[Filter]:
    return [NONE, *(each for module in modules for each in module.FILTERS)]


def _every_filter() -> list[Filter]:
    from denoisecli.filters import auto, learned, stripes, wrapped
    from denoisecli.filters.bm3d import stages
    from denoisecli.filters.frames import merging, plain
    from denoisecli.filters.impulse import photosites, repair
    from denoisecli.filters.papers.agarwal import histeq
    from denoisecli.filters.papers.bormane import lee
    from denoisecli.filters.papers.cocianu import mnr, nfpca, pnra, row_models, simulated_noise
    from denoisecli.filters.windows import adaptive_median, bilateral

    modules = (
        *(auto, learned, stages, repair, photosites, stripes, adaptive_median, bilateral, wrapped, *QUICK),
        *(lee, histeq, mnr, simulated_noise, nfpca),
        *(merging, plain, pnra, row_models),
    )
    return _declared_in(modules)


FILTERS: Registry[Filter] = Registry("filter", _declared_in(QUICK), load_plugins, _every_filter)
