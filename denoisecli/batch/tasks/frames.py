"""The inputs of `--stack`, as the pages of one image."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack

from denoisecli.batch.discover import Source
from denoisecli.batch.worker import Worker
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.core.pages import Pages, joined
from denoisecli.io.formats import FORMATS, format_of_name
from denoisecli.io.reading import STREAM, ImageFile, ReadOptions, Unreadable, without_thumbnails


def open_frames(
    sources: Sequence[Source], options: ReadOptions, worker: Worker, files: ExitStack
) -> tuple[ImageFile, Pages, bool]:
    """The first file, whose metadata the result takes; the pages of all; and whether those are as stored.

    Raw files are merged as their sensors read them, unless there are other files among them.
    """
    as_stored = all(format_of_name(source.path) is FORMATS["raw"] for source in sources)
    images, orientations, first = [], set(), None
    for source in sources:
        if source.problem:
            raise Unreadable(source.problem, source.path)
        image = (worker._replace(reserve=None) if first else worker).open(source.path, options)
        orientations.add(image.document.metadata.orientation)
        pages = _pictures(image, as_stored)
        outlines = [
            outline._replace(file=source.path if len(sources) > 1 else "") for outline in pages.outlines
        ]
        if first and len(pages) == 1 and source.path != STREAM:  # so that thousands can be merged
            image.close()
            images.append(Pages(outlines, _reopening(source.path, options, worker, as_stored, first)))
        else:
            files.enter_context(image)
            images.append(Pages(outlines, pages.__getitem__))
        first = first or image
    if len(orientations) > 1:
        raise DenoiseError("the frames have different EXIF orientations")
    assert first
    return first, joined(images), as_stored


def _pictures(image: ImageFile, as_stored: bool) -> Pages:
    return without_thumbnails(image.pages if as_stored else image.developed(image.pages))


def _reopening(
    path: str, options: ReadOptions, worker: Worker, as_stored: bool, first: ImageFile
) -> Callable[[int], Page]:
    def page(index: int) -> Page:
        with worker._replace(reserve=None).open(path, options) as image:
            if as_stored:
                image.document.check_like(first.document)
            return _pictures(image, as_stored)[index]

    return page
