"""Writing an image, and saying what of its source did not come through."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from typing import BinaryIO, NamedTuple

from denoisecli.core.depths import DEPTHS
from denoisecli.core.errors import DenoiseError, explain
from denoisecli.core.image import Page
from denoisecli.core.pages import Pages
from denoisecli.core.spool import spooled
from denoisecli.io import gzipped
from denoisecli.io.atomic import atomic_write, spooled_into
from denoisecli.io.checking import Watch
from denoisecli.io.conversion import WriteOptions, check_count, fitted
from denoisecli.io.document import Metadata, Output
from denoisecli.io.exif import (
    has_thumbnail,
    orientation_and_dpi,
    with_orientation,
    without_thumbnail,
)
from denoisecli.io.formats import Format
from denoisecli.io.ledger import Ledger, listed
from denoisecli.io.orientation import cropped, displayed
from denoisecli.io.reading import STREAM, ImageFile, without_thumbnails
from denoisecli.io.volume_axes import in_volume_order
from denoisecli.io.xmp import without_attachments, xmp_upright

PROFILE_SPACES = {b"GRAY": "grey", b"RGB ": "rgb", b"CMYK": "cmyk"}


class Result(NamedTuple):
    """Pages to write, and where they come from."""

    pages: Pages
    source: ImageFile | None = None
    changed: Callable[[], bool] = lambda: True  # is sure only once the pages have been taken
    spec: str = ""
    looks_different: bool = False


class Destination(NamedTuple):
    path: str
    format: Format
    mode: int = 0o666
    replaces_source: bool = False
    times: tuple[int, int] | None = None  # of last access and change, in nanoseconds; None is now


class WouldLose(DenoiseError):
    """The file is left as it was."""


class _NothingToDo(Exception):
    pass


def write_pages(pages: Sequence[Page], path: str, target: Format) -> None:
    """For pictures that come from no file."""
    write_image(Result(Pages.of(pages)), Destination(path, target), WriteOptions())


def write_image(result: Result, destination: Destination, options: WriteOptions) -> list[str]:
    """Returns what the user should hear about."""
    source, target = result.source, destination.format
    output = _prepared(result, destination, options)
    watch = Watch(output.pages, target, options.verify or destination.replaces_source)
    in_gzip = target.gzipped and destination.path.lower().endswith(gzipped.EXTENSION)
    may_copy = (
        source is not None
        and source.format is target
        and not (options.quality or output.converted)
        and source.document.is_true_as(output.name)
        and in_gzip == (source.stored is not source.document.content)
    )
    system_notes: list[str] = []
    copied = False
    with suppress(_NothingToDo), _opened(destination, system_notes.append) as file:
        if not (may_copy and result.pages.is_small and not result.changed()):
            with gzipped.packing_into(file) if in_gzip else nullcontext(file) as plain:
                target.codec.write(output._replace(pages=watch.pages), plain)
            watch.check_all_taken()
        if copied := may_copy and not result.changed():
            assert source
            if destination.replaces_source:
                raise _NothingToDo
            file.seek(0)
            file.truncate()
            file.writelines(source.stored.pieces())
        elif output.ledger.losses and destination.replaces_source and not options.allow_loss:
            lost = listed(output.ledger.losses)
            raise WouldLose(f"left untouched, since it would lose {lost}; --allow-loss writes it anyway")
        elif watch.verifies:
            watch.verify(file, output)
        if source and destination.replaces_source:
            source.close()  # Windows replaces no file that is open.
    return system_notes if copied else [*_warnings(output, target), *system_notes]


@contextmanager
def _opened(destination: Destination, warn: Callable[[str], None]) -> Iterator[BinaryIO]:
    if destination.path == STREAM:
        with spooled_into(sys.stdout.buffer) as file:
            yield file
        return
    try:
        with atomic_write(
            destination.path, destination.mode, destination.replaces_source, warn, destination.times
        ) as file:
            yield file
    except OSError as error:
        raise DenoiseError(f"cannot write {destination.path}: {explain(error)}") from error


def _prepared(result: Result, destination: Destination, options: WriteOptions) -> Output:
    pages, source, target = result.pages, result.source, destination.format
    metadata = replace(source.document.metadata) if source else Metadata()
    ledger = source.document.ledger.copy() if source else Ledger()
    foreign = source is None or source.format.module != target.module
    if source and len(pages) != len(source.pages):  # frames were merged
        metadata.durations, metadata.shape = None, ()
        if not foreign and len(without_thumbnails(source.pages)) < len(source.pages):
            ledger.stale("thumbnail")
    if foreign:
        pages = _for_another_format(pages, metadata, target, ledger)
    if result.looks_different and metadata.exif and has_thumbnail(metadata.exif):
        metadata.exif = without_thumbnail(metadata.exif)
        ledger.stale("EXIF thumbnail")
    if not foreign and target.pages == "alike":  # its own unlike pages go back to where they were
        target = target._replace(pages="any")
    check_count(pages, target, bool(metadata.durations))
    converted = bool(options.depth or options.drop_alpha)
    if converted and pages.is_small and not (options.depth and source and source.document.has_scaling):
        dtype = options.depth and DEPTHS[options.depth]
        retyped = (dtype and (p.stored_type.name != dtype or p.peak or options.data_range) for p in pages)
        converted = any(retyped) or (options.drop_alpha and any(page.alpha is not None for page in pages))
    elif options.depth and len(pages) > 1:  # the range of floats takes a pass of its own
        pages = spooled(enumerate(pages), pages.outlines)
    if not foreign:
        ledger.native = {}
    return Output(
        fitted(pages, target, options, foreign, ledger),
        metadata,
        ledger,
        None if foreign or source is None else source.document,
        "" if destination.path == STREAM else os.path.basename(destination.path),
        options.quality,
        result.spec,
        converted,
        result.looks_different,
        options.keep_quality,
    )


def _for_another_format(pages: Pages, metadata: Metadata, target: Format, ledger: Ledger) -> Pages:
    """Takes from the metadata, and enters in the ledger, what the target has no place for."""
    if len(pictures := without_thumbnails(pages)) < len(pages):
        ledger.kept("thumbnails")
    if target.is_volume:
        pictures = in_volume_order(pictures)
    if metadata.crop:
        pictures = cropped(pictures, metadata.crop)
        ledger.kept("the pixels outside its crop")
    if metadata.xmp:
        metadata.xmp = without_attachments(metadata.xmp)
    if metadata.icc and "ICC" in target.carries:
        space, model = metadata.icc[16:20], pictures.rows(0, 0, 1).model
        # WebP stores grey as RGB. Any other reader rejects a profile for other channels than the file's.
        if space in PROFILE_SPACES and PROFILE_SPACES[space] != model and target.name != "webp":
            ledger.kept(f"its ICC profile, which is not for {model} pixels")
            metadata.icc = None
    if metadata.durations and target.pages != "animation":
        ledger.kept("timing")
    exif_orientation, exif_dpi = orientation_and_dpi(metadata.exif if "EXIF" in target.carries else None)
    present = {
        "ICC": metadata.icc,
        "EXIF": metadata.exif,
        "XMP": metadata.xmp,
        "resolution": metadata.dpi not in (None, exif_dpi),
        "colour description": metadata.colour,
        "shape": len(metadata.shape) > 1,
    }
    for name in present:
        if present[name] and name not in target.carries:
            ledger.kept(name)
            if name.isupper():
                setattr(metadata, name.lower(), None)
    if "no-data value" in target.carries:
        ledger.native.pop("no-data value", None)
    if metadata.orientation != exif_orientation:  # without the tag, only turned pixels display the same
        pictures = displayed(pictures, metadata.orientation)
        metadata.dpi = metadata.dpi[::-1] if metadata.dpi and metadata.orientation >= 5 else metadata.dpi
        metadata.orientation, metadata.exif = 1, with_orientation(metadata.exif, 1)
        metadata.xmp = xmp_upright(metadata.xmp)
    return pictures


def _warnings(output: Output, target: Format) -> Iterator[str]:
    ledger = output.ledger
    yield from ledger.notes
    if lost := ledger.native | ledger.losses:
        fate = "left out" if output.source else f"not carried over to {target.name.upper()}"
        yield f"{fate}: {listed(lost)}"
    if ledger.outdated:
        yield f"dropped, since the new pixels make it stale: {listed(ledger.outdated)}"
