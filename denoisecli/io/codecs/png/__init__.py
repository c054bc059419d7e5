"""PNG and animated PNG. libpng keeps 16-bit colour, where imageio's Pillow cuts it to 8."""

from denoisecli.io.codecs.png.reading import PngDocument as describe
from denoisecli.io.codecs.png.writing import write

__all__ = ["describe", "write"]
