"""JPEG. Its metadata segments, and whatever a camera or a phone has appended, are carried over."""

from denoisecli.io.codecs.jpeg.reading import JpegDocument as describe
from denoisecli.io.codecs.jpeg.writing import write

__all__ = ["describe", "write"]
