"""The tags of a new DNG: those of its first directory, and those of the directory of its samples."""

from collections.abc import Sequence

import numpy as np

from denoisecli.io import directories
from denoisecli.io.codecs.raw import opcodes
from denoisecli.io.codecs.raw.reading import RawDocument
from denoisecli.io.codecs.raw.structure import (
    DNG_VERSION,
    MAKE,
    MODEL,
    OPCODE_LISTS,
    SIGNED_RATIONAL,
    Structure,
)
from denoisecli.io.codecs.tiff import tags
from denoisecli.io.directories import ASCII, BYTE, LONG, SHORT, Entry
from denoisecli.io.ledger import Ledger

PATTERN_SIZE, PATTERN, BACKWARD_VERSION, CAMERA_MODEL, PLANE_COLOURS, LAYOUT = (
    33421,
    33422,
    50707,
    50708,
    50710,
    50711,
)
LINEARISATION, BLACK_SIZE, BLACK, BLACK_OF_COLUMNS, BLACK_OF_ROWS, WHITE = range(50712, 50718)
SCALE, CROP_ORIGIN, CROP_SIZE, COLOUR_MATRIX, NEUTRAL, ILLUMINANT, LENS_MODEL = (
    50718,
    50719,
    50720,
    50721,
    50728,
    50778,
    42036,
)
ORIGINAL_NAME, EXTRA_PROFILES, DAYLIGHT_D65, LOSSY_JPEG, FLOATS = 50827, 50933, 21, 34892, 3
LEVELS = LINEARISATION, BLACK_SIZE, BLACK, BLACK_OF_COLUMNS, BLACK_OF_ROWS, WHITE
# These belong in the directory of the samples, which a DNG may have as its first.
OF_THE_SAMPLES = {PATTERN_SIZE, PATTERN, *range(PLANE_COLOURS, COLOUR_MATRIX), 50733, 50737, 50738, 50780}
OF_THE_SAMPLES |= {50829, 50830, *OPCODE_LISTS, 51041, 51125, 52525}
# Digests of the old samples, how those were interleaved or coded, and the maker of the old preview.
OUTDATED = {
    50781,
    50972,
    51111,
    50974,
    50975,
    52547,
    52553,
    52554,
    52555,
    *range(50966, 50972),
    tags.SUBFILE_TYPE,
}
ORIENTATIONS = 1, 2, 4, 3, 5, 8, 6, 7  # EXIF's number for each of LibRaw's
XYZ_TO_SRGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.204, 1.057]])
# Denoised samples get two more bits, or as many as bring them to fourteen. More would only cost space.
MORE_BITS, LEAST_BITS = 2, 14


def factor_for(source: RawDocument) -> int:
    """By which the samples and their levels are multiplied, so that their fractions can be stored."""
    first_list = opcodes.read_opcodes(source.structure.data(source.structure.sensor, OPCODE_LISTS[0]))
    # These opcodes work on the stored values, which must then keep their meaning.
    if any(
        each.number != opcodes.BAD_LIST and (each.number != opcodes.BAD_CONSTANT or any(each.parameters[:4]))
        for each in first_list
    ):
        return 1
    bits = source.development.white.bit_length()
    return 1 << max(min(max(MORE_BITS, LEAST_BITS - bits), 16 - bits), 0)


def _text(code: int, text: bytes) -> Entry:
    return Entry(code, ASCII, len(text) + 1, text + b"\0")


def _camera_model(structure: Structure) -> Entry:
    make, model = (structure.data(structure.first, code).strip(b"\0 ") for code in (MAKE, MODEL))
    is_named = model.lower().startswith(make.lower().partition(b" ")[0])
    return _text(CAMERA_MODEL, (model if is_named else make + b" " + model) or b"Unknown")


def _levels(source: RawDocument, factor: int) -> list[Entry]:
    """As LibRaw finds them."""
    structure, blacks, planes = source.structure, source.development.blacks, source.samples.shape[2]
    is_even = source.pattern is None or not np.ptp(blacks[source.pattern])
    side, blacks = (1, blacks[:planes]) if is_even else (len(source.pattern), blacks[source.pattern].ravel())  # type: ignore[arg-type]
    return [
        structure.dialect.make(BLACK_SIZE, SHORT, [side, side]),
        structure.dialect.make(BLACK, LONG, (factor * blacks).tolist()),
        structure.dialect.make(WHITE, LONG, [factor * source.development.white] * planes),
    ]


def of_dng(source: RawDocument, factor: int, ledger: Ledger) -> tuple[list[Entry], list[Entry]]:
    """All of its own, with the levels brought to the new samples."""
    structure, old = source.structure, source.structure.sensor

    def kept(entries: Sequence[Entry]) -> list[Entry]:
        return [
            entry
            for entry in entries
            if entry.code not in {*tags.STORAGE, *OUTDATED, EXTRA_PROFILES, tags.C2PA}
        ]

    first = [
        entry
        for entry in kept(structure.first)
        if old is not structure.first or entry.code not in OF_THE_SAMPLES
    ]
    sensor = [
        entry
        for entry in kept(old)
        if entry.code not in LEVELS and (old is not structure.first or entry.code in OF_THE_SAMPLES)
    ]
    is_lossy = structure.number(old, tags.COMPRESSION) == LOSSY_JPEG
    if is_lossy or structure.number(old, tags.SAMPLE_FORMAT) == FLOATS:  # LibRaw has changed their scale.
        sensor += _levels(source, factor)
    else:
        whites = (
            structure.reals(old, WHITE)
            if structure.data(old, WHITE)
            else [source.development.white] * source.samples.shape[2]
        )
        sensor += [entry for entry in old if entry.code == BLACK_SIZE]
        sensor.append(
            structure.dialect.make(WHITE, LONG, [min(int(factor * white), 65535) for white in whites])
        )
        for code in (code for code in (BLACK, BLACK_OF_COLUMNS, BLACK_OF_ROWS) if structure.data(old, code)):
            kind = directories.RATIONAL if code == BLACK else SIGNED_RATIONAL
            sensor.append(structure.fractions(code, factor * structure.reals(old, code), kind))
    for number, entry in enumerate(sensor):
        if is_lossy and entry.code == OPCODE_LISTS[1]:  # LibRaw has applied the curves of a lossy DNG.
            data = opcodes.packed(
                [each for each in opcodes.read_opcodes(entry.data) if each.number != opcodes.POLYNOMIAL]
            )
            sensor[number] = entry._replace(data=data, length=len(data))
    if structure.data(structure.first, EXTRA_PROFILES):
        ledger.lost("its further camera profiles")
    if structure.data(structure.first, tags.C2PA):
        ledger.stale("C2PA signature")
    return first + [_camera_model(structure)] * (not structure.data(first, CAMERA_MODEL)), sensor


def of_other_raw(source: RawDocument, factor: int, ledger: Ledger) -> tuple[list[Entry], list[Entry]]:
    """Its EXIF, and what LibRaw knows of its camera."""
    structure, make, facts = source.structure, source.structure.dialect.make, source.facts
    first = [*structure.camera_tags(), *(entry for entry in structure.first if entry.code == tags.XMP)]
    first += [
        make(DNG_VERSION, BYTE, [1, 4, 0, 0]),
        make(BACKWARD_VERSION, BYTE, [1, 1, 0, 0]),
        _camera_model(structure),
    ]
    first.append(make(directories.ORIENTATION, SHORT, [ORIENTATIONS[facts.sizes.flip & 7]]))
    first += [_text(ORIGINAL_NAME, source.content.name.encode(errors="replace"))] * bool(source.content.name)
    for number, entry in enumerate(first):
        if (
            entry.code == directories.EXIF
            and facts.lens
            and not structure.data(entry.children or (), LENS_MODEL)
        ):
            first[number] = entry._replace(
                children=[*(entry.children or ()), _text(LENS_MODEL, facts.lens.encode())]
            )
    if source.raw.num_colors > 1:
        matrix = facts.xyz_to_camera
        if not matrix.any():  # The file has a matrix of its own, from white-balanced samples to sRGB.
            to_srgb = facts.camera_to_srgb if facts.camera_to_srgb.any() else np.eye(3)
            matrix = np.linalg.inv(to_srgb) @ XYZ_TO_SRGB * (facts.daylight[1] / facts.daylight)[:, None]
        gains = facts.as_shot if facts.as_shot.min() > 0 else facts.daylight
        first += [
            structure.fractions(COLOUR_MATRIX, matrix.ravel(), SIGNED_RATIONAL),
            make(ILLUMINANT, SHORT, [DAYLIGHT_D65]),
        ]
        first.append(structure.fractions(NEUTRAL, gains[1] / gains))
    sensor = _levels(source, factor) + _geometry(source)
    if source.pattern is not None:
        colours = np.where(source.pattern == 3, 1, source.pattern)
        sensor += [make(PATTERN_SIZE, SHORT, colours.shape), make(PATTERN, BYTE, colours.ravel().tolist())]
        sensor += [make(PLANE_COLOURS, BYTE, [0, 1, 2]), make(LAYOUT, SHORT, [1])]
    ledger.lost("the camera's own previews")
    ledger.lost("what its maker keeps outside EXIF, such as picture styles and lens corrections")
    if source.samples.shape[:2] != source.outlines[0][:2]:
        ledger.lost("the sensor's masked border")
    return first, sensor


def _geometry(source: RawDocument) -> list[Entry]:
    sizes, structure = source.facts.sizes, source.structure
    origin = sizes.crop_left_margin - sizes.left_margin, sizes.crop_top_margin - sizes.top_margin
    size = sizes.crop_width, sizes.crop_height
    if (
        min(size) < 1
        or min(origin) < 0
        or origin[0] + size[0] > sizes.width
        or origin[1] + size[1] > sizes.height
    ):
        origin, size = (0, 0), (sizes.width, sizes.height)
    scale = structure.fractions(SCALE, [max(sizes.pixel_aspect, 1), max(1 / sizes.pixel_aspect, 1)])
    return [
        scale,
        structure.dialect.make(CROP_ORIGIN, LONG, origin),
        structure.dialect.make(CROP_SIZE, LONG, size),
    ]
