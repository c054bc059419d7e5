"""The inputs of `--stack`, as the pages of one image."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack

from denoisecli.batch.discover import Source
from denoisecli.batch.worker import Worker
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.core.pages import Pages, joined
from denoisecli.io.reading import STREAM, Image, ReadOptions, Unreadable, without_thumbnails


def open_frames(
    sources: Sequence[Source], options: ReadOptions, worker: Worker, files: ExitStack
) -> tuple[Image, Pages]:
    """The first file, whose metadata the result takes, and the pages of all."""
    images, orientations, first = [], set(), None
    for source in sources:
        if source.problem:
            raise Unreadable(source.problem, source.path)
        image = (worker._replace(reserve=None) if first else worker).open(source.path, options)
        orientations.add(image.document.metadata.orientation)
        pages = _pictures(image)
        outlines = [
            outline._replace(file=source.path if len(sources) > 1 else "") for outline in pages.outlines
        ]
        if first and len(pages) == 1 and source.path != STREAM:  # so that thousands can be merged
            image.close()
            images.append(Pages(outlines, _reopening(source.path, options, worker)))
        else:
            files.enter_context(image)
            images.append(Pages(outlines, pages.__getitem__))
        first = first or image
    if len(orientations) > 1:
        raise DenoiseError("the frames have different EXIF orientations")
    assert first
    return first, joined(images)


def _pictures(image: Image) -> Pages:
    return without_thumbnails(image.developed(image.pages))


def _reopening(path: str, options: ReadOptions, worker: Worker) -> Callable[[int], Page]:
    def page(index: int) -> Page:
        with worker._replace(reserve=None).open(path, options) as image:
            return _pictures(image)[index]

    return page
