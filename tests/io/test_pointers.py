"""Offsets and file names inside metadata are true of the new file."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from containers import directory, encoded, exif_with_note
from files import RGB, median, through
from skimage import transform
from support import random_image

LENS = b"A 24-105 mm lens".ljust(32, b"\0")


def test_a_canon_notes_footer_agrees_with_its_pointers():
    def note(at):
        return directory([(0x95, 2, LENS)], at) + bytes(64) + b"II*\0" + struct.pack("<I", at)

    Path("a.jpg").write_bytes(encoded("JPEG", exif=exif_with_note(b"Canon", note)))
    through("a.jpg", "b.tif", "median")
    content = Path("b.tif").read_bytes()
    start = content.index(LENS) - 18
    [pointer], [footer] = (struct.unpack_from("<I", content, start + n) for n in (10, len(note(0)) - 4))
    assert content[pointer + start - footer :].startswith(LENS)


def test_a_notes_offset_to_a_preview_after_the_picture():
    preview = encoded("JPEG", size=(8, 8))

    def picture(offset):
        numbers = (0x100, 1), (0x101, offset), (0x102, len(preview))
        inner = directory([(tag, 4, struct.pack("<I", value)) for tag, value in numbers], 30)
        note = b"OLYMPUS\0II\3\0" + directory([(0x2020, 13, struct.pack("<I", 30))], 12) + inner
        return encoded("JPEG", exif=exif_with_note(b"OLYMPUS IMAGING CORP.", lambda at: note))

    Path("a.jpg").write_bytes(picture(len(picture(0)) - picture(0).index(b"OLYMPUS\0")) + preview)
    through("a.jpg", "b.jpg", "median")
    content = Path("b.jpg").read_bytes()
    note = content.index(b"OLYMPUS\0")
    assert len(content) != Path("a.jpg").stat().st_size
    assert content[note + struct.unpack_from("<I", content, note + 52)[0] :] == preview


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_the_pages_of_an_imagej_stack_keep_their_own_tags(compression):
    stack = random_image((4, 16, 16), "uint16")
    description = "ImageJ=1.53c\nchannels=2\nframes=2\nhyperstack=true\n"
    with tifffile.TiffWriter("a.tif") as file:
        for n, page in enumerate(stack):
            tags = [(51123, "s", 0, json.dumps({"ElapsedTime-ms": 250 * n}), True)]
            file.write(
                page,
                metadata=None,
                description=None if n else description,
                extratags=tags,
                compression=compression,
            )
    assert not through("a.tif", "a.tif", "median").message
    with tifffile.TiffFile("a.tif") as file:
        assert [page.aspage().tags.valueof(51123)["ElapsedTime-ms"] for page in file.pages] == [
            0,
            250,
            500,
            750,
        ]
        np.testing.assert_array_equal([page.asarray() for page in file.pages], median(stack, (1, 2)))


def test_micro_managers_blocks_outside_any_tag():
    def block(sign, value):
        return struct.pack("<II", sign, len(text := json.dumps(value).encode().ljust(64))) + text

    page = random_image((16, 16), "uint16")
    summary = block(2355492, {"MicroManagerVersion": "2", "PixelSize_um": 0.1})
    strip, first = 32 + len(summary), 32 + len(summary) + page.nbytes
    numbers = {256: 16, 257: 16, 258: 16, 259: 1, 262: 1, 273: strip, 277: 1, 278: 16, 279: page.nbytes}
    tags = directory(
        [*((tag, 4, struct.pack("<I", n)) for tag, n in numbers.items()), (51123, 2, b'{"Frame": 0}\0')],
        first,
    )
    index = first + len(tags)
    head = b"II*\0" + struct.pack("<7I", first, 54773648, index, 483765892, index + 28, 99384722, index + 100)
    tail = (
        struct.pack("<7I", 3453623, 1, 0, 0, 0, 0, first)
        + block(347834724, [])
        + block(84720485, {"Summary": "x"})
    )
    Path("a.tif").write_bytes(head + summary + page.tobytes() + tags + tail)
    with tifffile.TiffFile("a.tif") as file:
        before = file.micromanager_metadata
    assert before["Comments"] and before["Summary"] and not through("a.tif", "a.tif", "median").message
    with tifffile.TiffFile("a.tif") as file:
        np.testing.assert_equal(file.micromanager_metadata, before)
        np.testing.assert_array_equal(file.pages[0].asarray(), median(page))


def ome_set(names, planes, compression):
    """A z-stack with one plane in each file."""
    uuid = "urn:uuid:00000000-0000-4000-8000-00000000000{}".format
    parts = [
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="{name}">{uuid(z)}</UUID></TiffData>'
        for z, name in enumerate(names)
    ]
    for z, name in enumerate(names):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'
            + f' UUID="{uuid(z)}"' * (len(names) > 1)
            + '><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16"'
            ' SizeX="16" SizeY="16"'
            f' SizeZ="{len(names)}" SizeC="1" SizeT="1"><Channel ID="Channel:0:0" SamplesPerPixel="1"/>'
            f"{''.join(parts)}</Pixels></Image></OME>"
        )
        tifffile.imwrite(f"in/{name}", planes[z], description=xml, metadata=None, compression=compression)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("spec", ["median", "none"])
def test_an_ome_file_names_itself_and_not_the_original(compression, spec):
    Path("in").mkdir()
    planes = random_image((1, 16, 16), "uint16")
    ome_set(["scan.ome.tif"], planes, compression)
    through("in/scan.ome.tif", "in/a longer name.ome.tif", spec)
    with tifffile.TiffFile("in/a longer name.ome.tif") as file:
        assert 'FileName="a longer name.ome.tif"' in file.ome_metadata and "scan" not in file.ome_metadata
        np.testing.assert_array_equal(file.asarray(), median(planes[0]) if spec == "median" else planes[0])


def test_a_set_of_ome_files_opens_as_a_set(run):
    Path("in").mkdir()
    planes = random_image((3, 16, 16), "uint16")
    ome_set([f"z{z}.ome.tif" for z in range(3)], planes, "zlib")
    run("filter", "in", "-o", "out", "-f", "median")
    np.testing.assert_array_equal(tifffile.imread("out/z1.ome.tif"), median(planes, (1, 2)))


def test_an_ome_lookup_table_is_only_for_display():
    table, page = np.outer([0, 256, 0], np.arange(256)).astype(np.uint16), random_image((16, 16))
    tifffile.imwrite("a.ome.tif", page, colormap=table, ome=True)
    through("a.ome.tif", "b.ome.tif", "median")
    with tifffile.TiffFile("b.ome.tif") as file:
        assert file.is_ome and (file.pages[0].colormap == table).all()
        np.testing.assert_array_equal(file.asarray(), median(page))


@pytest.mark.parametrize("nested", [False, True])
def test_the_levels_of_a_pyramid_are_made_again(nested):
    page = random_image((64, 96))
    with tifffile.TiffWriter("a.tif") as file:
        file.write(page, tile=(32, 32), subifds=2 if nested else None, compression="zlib", metadata=None)
        for step in (2, 4):
            file.write(page[::step, ::step], tile=(32, 32), subfiletype=1, compression="zlib", metadata=None)
    assert not through("a.tif", "b.tif", "max").message
    with tifffile.TiffFile("b.tif") as file:
        full, *levels = (level.asarray() for level in file.series[0].levels)
    for level, step in zip(levels, (2, 4), strict=True):
        np.testing.assert_allclose(level, transform.downscale_local_mean(full, step), atol=1)


def test_lab_with_its_signed_colours():
    lab = np.dstack([RGB[..., 0], (RGB[..., 1:] // 8 - 12).view(np.uint8)])
    tifffile.imwrite("a.tif", lab, photometric="cielab", compression="lzw")
    through("a.tif", "b.tif", "median")
    with tifffile.TiffFile("b.tif") as file:
        assert file.pages[0].photometric == 8
        result = file.asarray().view(np.uint8)
    np.testing.assert_array_equal(result[..., 0], median(lab[..., 0]))
    np.testing.assert_array_equal(result.view(np.int8)[..., 1:], median(lab.view(np.int8)[..., 1:]))


def test_an_extra_sample_of_an_undefined_kind_is_a_channel():
    tifffile.imwrite("a.tif", RGB[..., :2], photometric="minisblack", planarconfig="contig", extrasamples=[0])
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages[0].tags["ExtraSamples"].overwrite(999)
    through("a.tif", "b.tif", "median")
    np.testing.assert_array_equal(tifffile.imread("b.tif"), median(RGB[..., :2]))
