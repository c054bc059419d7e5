"""Camera raw, through LibRaw. The page is what the sensor read. It is developed, or written as DNG."""

from denoisecli.io.codecs.raw.dng import write
from denoisecli.io.codecs.raw.reading import RawDocument as describe

__all__ = ["describe", "write"]
