"""Finds out whether rounding a filter's result to the input's integers has lost its light."""

from contextlib import suppress

from denoisecli.core.applying import Chain
from denoisecli.core.errors import DenoiseError
from denoisecli.core.fractions import NOTABLE, rounded, rounding_warning, total_light, unrounded
from denoisecli.core.image import Page
from denoisecli.core.pages import Pages
from denoisecli.core.runner import Runner

SIDE, MOST_PAGES = 384, 16  # of the piece that is filtered again
PERIOD = 6  # A piece starts at a multiple of this, which keeps the phase of any mosaic.


def _middle(pages: Pages, index: int) -> Page:
    height, width = pages.outlines[index][:2]
    top, left = (max(side - SIDE, 0) // 2 // PERIOD * PERIOD for side in (height, width))
    return pages.rows(index, top, min(top + SIDE, height)).rearranged(
        lambda rows: rows[:, left : left + SIDE]
    )


def _mean(page: Page) -> float:
    step = int((page.pixels.size / SIDE**2) ** 0.5) | 1
    page = page.rearranged(lambda array: array[::step, ::step])
    return total_light(page) / page.pixels.size


def light_lost_to_rounding(
    before: Page, after: Page | None, pages: Pages, chain: Chain, runner: Runner
) -> str:
    """A warning, or nothing. `before` is the first of the pages, and `after` its result if that is at hand.

    Filters round as they go, so where rounding could matter, a piece is filtered again with its fractions.
    """
    # Rounding moves a mean by under 0.5.
    if before.is_float or not 0 < NOTABLE * (mean := _mean(before)) < 0.5:
        return ""
    if after and len(pages) == 1 and not rounding_warning(mean, _mean(after)):
        return ""
    uses_others = any(step.method.stack or step.values.get("along") for step in chain)
    chosen = pages.select(range(min(len(pages), MOST_PAGES) if uses_others else 1))
    with suppress(DenoiseError):  # A piece may be too small, or too few frames, for the filter.
        pieces = [unrounded(_middle(chosen, index)) for index in range(len(chosen))]
        quiet = runner._replace(warn=lambda _: None, tiler=runner.tiler._replace(progress=None))
        results = quiet.run(Pages.of(pieces, [outline.place for outline in chosen.outlines]), chain)[0]
        return rounding_warning(
            sum(map(total_light, results)), sum(total_light(rounded(page)) for page in results)
        )
    return ""
