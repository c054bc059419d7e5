"""Progress bars. tqdm loads only when someone is watching."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from denoisecli.core.tiles import Progress

# tqdm's own layout, with a count that may be a fraction shown as a whole number.
LAYOUT = "{l_bar}{bar}| {n:.0f}/{total_fmt} [{elapsed}<{remaining}, {rate_fmt}]"


@contextmanager
def progress_bar(wanted: bool, total: int, by_tiles: bool) -> Iterator[Progress | None]:
    """Yields `report(done, total, unit)`. An image's passes each start the bar again."""
    if not wanted or not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # its thread could hold a lock when the batch forks
    with tqdm(
        total=None if by_tiles else total,
        unit="image",
        leave=False,
        miniters=1,
        delay=0.5 * by_tiles,
        bar_format=LAYOUT,
    ) as bar:

        def report(done: float, total: int, unit: str) -> None:
            if by_tiles and (done == 1 or unit != bar.unit):
                bar.n = bar.last_print_n = 0
            bar.total, bar.unit = total, unit
            bar.update(max(done - bar.n, 0))

        yield report


def print_above_bar(line: str) -> None:
    if "tqdm" in sys.modules:
        sys.modules["tqdm"].tqdm.write(line, file=sys.stderr)
    else:
        sys.stderr.write(line + "\n")
