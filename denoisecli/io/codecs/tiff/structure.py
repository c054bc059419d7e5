"""What each of a TIFF's directories is: a picture, a smaller copy of one, its mask, or something to copy."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from denoisecli.io.codecs.tiff.storage import MASK, PALETTE, RGB, YCBCR, Storage

REDUCED, IS_MASK = 1, 4  # in the subfile type


@dataclass(slots=True, eq=False)
class Directory:
    offset: int
    storage: Storage
    subfile_type: int = 0
    children: tuple["Directory", ...] = ()  # its sub-IFDs
    # A thumbnail is a reduced page that cannot be made again from another, and so is filtered itself.
    role: Literal["picture", "thumbnail", "level", "copied"] = "picture"
    levels: tuple["Directory", ...] = ()
    mask: "Directory | None" = None
    pages: int = 1  # more in a volume, or in a stack that is stored as one block
    first_page: int = 0

    @property
    def is_mask(self) -> bool:
        return bool(self.subfile_type & IS_MASK) or self.storage.photometric == MASK


def _is_smaller_copy(level: Storage, picture: Storage) -> bool:
    """Of the same kind of samples, and of the same proportions but for rounding."""

    def kind(storage: Storage) -> tuple[object, ...]:
        photometric = RGB if storage.photometric == YCBCR else storage.photometric
        return storage.samples, storage.dtype, photometric == PALETTE, storage.depth

    smaller = level.height <= picture.height and level.width <= picture.width and level[:2] != picture[:2]
    skew = abs(level.width * picture.height - level.height * picture.width)
    return (
        smaller
        and kind(level) == kind(picture)
        and level.depth == 1
        and skew <= picture.width + picture.height
    )


def assign_roles(chain: Sequence[Directory], unmarked_pyramid: bool) -> None:
    """Some slide scanners do not mark their smaller levels as such."""
    pictures: list[Directory] = []
    reduced: dict[tuple[int, int], list[Directory]] = defaultdict(list)
    for directory in chain:
        storage = directory.storage
        if directory.is_mask and pictures:
            _attach_mask(directory, pictures[-1])
        elif directory.subfile_type & REDUCED or (
            unmarked_pyramid and pictures and _is_smaller_copy(storage, pictures[0].storage)
        ):
            directory.role = "thumbnail"
            reduced[storage[:2]].append(directory)
        else:
            pictures.append(directory)
        for child in directory.children:
            if child.is_mask:
                _attach_mask(child, directory)
            elif _is_smaller_copy(child.storage, storage) and directory.pages == 1:
                child.role, directory.levels = "level", (*directory.levels, child)
            else:
                child.role = "copied"
    for copies in reduced.values():
        owners = [
            picture
            for picture in pictures
            if _is_smaller_copy(copies[0].storage, picture.storage) and picture.pages == 1
        ]
        # With any other count, nothing says which copy shows which picture.
        for copy, owner in zip(copies, owners, strict=True) if len(owners) == len(copies) else ():
            if not copy.children and _is_smaller_copy(copy.storage, owner.storage):
                copy.role, owner.levels = "level", (*owner.levels, copy)
    for directory in () if pictures else chain:  # every page claims to be a reduced one
        directory.role = "picture"


def _attach_mask(mask: Directory, picture: Directory) -> None:
    mask.role = "copied"
    if mask.storage[:2] == picture.storage[:2] and mask.storage.samples == 1:
        picture.mask = picture.mask or mask
