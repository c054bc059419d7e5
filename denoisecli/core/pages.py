"""The pages of an image, each made only when it is asked for, so that a movie need not fit in memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar, overload

from denoisecli.core.axes import Outline, Place
from denoisecli.core.image import Page
from denoisecli.core.tiles import Tiler

T = TypeVar("T")

# An image of so few samples is simply kept in memory.
SMALL = 1 << 24
# A page of more samples than this goes in bands, where its file and its filters allow.
LARGE_PAGE = 1 << 26
BAND_SAMPLES = 1 << 23


class OnDemand(Sequence[T], Generic[T]):
    def __init__(self, count: int, make: Callable[[int], T]) -> None:
        self._count, self._make = count, make

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> list[T]: ...
    def __getitem__(self, index: int | slice) -> T | list[T]:
        chosen = range(self._count)[index]
        return self._make(chosen) if isinstance(chosen, int) else list(map(self._make, chosen))

    def __iter__(self) -> Iterator[T]:
        return map(self._make, range(self._count))


@dataclass(frozen=True)
class Bands:
    """A way to get some rows of a page without the rest."""

    read: Callable[[int, int, int], Page]  # the page's index, the first row, and the row after the last
    possible: Callable[[int], bool] = lambda index: True


class Pages(OnDemand[Page]):
    """An outline gives each page's size and place before the page is made."""

    def __init__(
        self,
        outlines: Sequence[Outline],
        make: Callable[[int], Page],
        bands: Bands | None = None,
        in_order: Callable[[], Iterator[Page]] | None = None,
    ) -> None:
        """`in_order` gives them all, if there is a quicker way than one by one."""
        super().__init__(len(outlines), make)
        self.outlines, self._bands, self._in_order = outlines, bands, in_order

    @classmethod
    def of(cls, pages: Sequence[Page], places: Sequence[Place] = ()) -> "Pages":
        if isinstance(pages, Pages):
            return pages
        outlines = [
            Outline(
                page.height, page.width, page.pixels.shape[2], places[index] if places else Place(), index
            )
            for index, page in enumerate(pages)
        ]
        return cls(outlines, pages.__getitem__)

    def __iter__(self) -> Iterator[Page]:
        return self._in_order() if self._in_order else super().__iter__()

    @property
    def is_small(self) -> bool:
        """Few samples, or one page that has to be held whole anyway."""
        return (len(self) == 1 and not self.in_bands(0)) or sum(o.samples for o in self.outlines) <= SMALL

    def held(self) -> "Pages":
        """The same pages, made now and kept."""
        return Pages(self.outlines, list(self).__getitem__)

    def in_bands(self, index: int) -> bool:
        large = self.outlines[index].samples > LARGE_PAGE
        return large and self._bands is not None and self._bands.possible(index)

    def rows(self, index: int, top: int, bottom: int) -> Page:
        if self._bands is not None and self._bands.possible(index):
            return self._bands.read(index, top, bottom)
        return self[index].rows(top, bottom)

    def pieces(self) -> Iterator[tuple[int, Page]]:
        """Every page with its index, in order. A large one comes as several bands, from the top down."""
        if not any(map(self.in_bands, range(len(self)))):
            yield from enumerate(self)
            return
        for index, outline in enumerate(self.outlines):
            if not self.in_bands(index):
                yield index, self[index]
                continue
            rows = _band_rows(outline.width * outline.channels)
            for top in range(0, outline.height, rows):
                yield index, self.rows(index, top, min(top + rows, outline.height))

    def select(self, indices: Sequence[int]) -> "Pages":
        bands = self._bands
        return Pages(
            [self.outlines[index] for index in indices],
            lambda index: self[indices[index]],
            bands
            and Bands(
                lambda index, top, bottom: bands.read(indices[index], top, bottom),
                lambda index: bands.possible(indices[index]),
            ),
        )

    def each(self, change: Callable[[int, Page], Page]) -> "Pages":
        """For a change that treats every row alone, and so suits bands too."""
        bands = self._bands
        return Pages(
            self.outlines,
            lambda index: change(index, self[index]),
            bands and replace(bands, read=lambda index, *rows: change(index, bands.read(index, *rows))),
            lambda: (change(index, page) for index, page in enumerate(self)),
        )

    def map_on_cores(
        self, work: Callable[[int, Page, Tiler], Page], tiler: Tiler, bands: Bands | None = None
    ) -> "Pages":
        """Does heavy work on the pages as they are taken, on a few small ones at once."""

        def in_order() -> Iterator[Page]:
            quiet = tiler._replace(progress=None)
            together = max(1, min(tiler.cores.count, SMALL // max(o.samples for o in self.outlines)))
            given = enumerate(self)
            while group := [(*item, quiet) for _, item in zip(range(together), given, strict=False)]:
                done, results = group[-1][0] + 1, tiler.cores.map(lambda item: work(*item), group)
                del group
                yield from results
                tiler.report(done, len(self), "page")

        return Pages(self.outlines, lambda index: work(index, self[index], tiler), bands, in_order)


def _band_rows(row_samples: int) -> int:
    """A power of two, which divides the height of a file's tiles or is a multiple of it."""
    return 1 << max(BAND_SAMPLES // row_samples, 16).bit_length() - 1


def joined(images: Sequence[Pages]) -> Pages:
    """The pages of several images, one after another."""
    where = [(image, index) for image in images for index in range(len(image))]
    return Pages([image.outlines[index] for image, index in where], lambda at: where[at][0][where[at][1]])
