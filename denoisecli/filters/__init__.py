"""The filters. Modules here import only NumPy at the top; SciPy and numba load when a filter runs."""

from denoisecli.core.methods import Filter
from denoisecli.core.registry import Registry
from denoisecli.filters import (
    auto,
    averages,
    bm3d,
    chi_square,
    established,
    histeq,
    impulse,
    lee,
    multiresolution,
    nfpca,
    order_statistics,
    simulated,
    stack_pixels,
    stack_rows,
)
from denoisecli.filters.plugins import load_plugins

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
