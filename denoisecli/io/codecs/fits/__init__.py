"""FITS. astropy parses the cards and codes compressed tiles; plain planes are streamed."""

from denoisecli.io.codecs.fits.reading import FitsDocument as describe
from denoisecli.io.codecs.fits.writing import write

__all__ = ["describe", "write"]
