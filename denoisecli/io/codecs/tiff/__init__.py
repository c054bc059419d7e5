"""TIFF, through tifffile.

Each directory is written back with its own tags, in its own place. ImageJ and OME descriptions then stay
true without being understood.
"""

from denoisecli.io.codecs.tiff.reading import read
from denoisecli.io.codecs.tiff.writing import write

__all__ = ["read", "write"]
