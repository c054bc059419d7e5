"""TIFF. tifffile decodes the strips and tiles; the directories are read and written here, as raw tags.

`structure` finds what each directory is, `storage` and `samples` turn it into pages, `descriptions` and
`ome` say which page is which, and `writing` either patches a copy of the file or builds a new one.
"""

from denoisecli.io.codecs.tiff.reading import TiffDocument as describe
from denoisecli.io.codecs.tiff.writing import write

__all__ = ["describe", "write"]
