"""PFM, grey or colour: a short text, and then rows of floats from the bottom up. It is only read."""

import re

import numpy as np

from denoisecli.core.axes import Outline
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.io.content import Content
from denoisecli.io.document import Document

HEADER = re.compile(rb"P([fF])\s+(\d{1,10})\s+(\d{1,10})\s+([-+.\deE]+)\s")


class PfmDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        if not (header := HEADER.match(content[:200])) or not float(header[4]):
            raise DenoiseError("the PFM header is damaged")
        self.outlines = [Outline(int(header[3]), int(header[2]), 3 if header[1] == b"F" else 1)]
        self._start, self._dtype = header.end(), "<f4" if float(header[4]) < 0 else ">f4"
        self._end = self._start + 4 * self.outlines[0].samples
        self.ledger.rebuilt((0, self._end))
        self.ledger.trailer(content, self._end)
        if abs(float(header[4])) != 1:
            self.ledger.kept("its scale factor")

    @property
    def needs_richer_stand_in(self) -> bool:
        return True

    def page(self, index: int) -> Page:
        if self._end > len(self.content):
            raise DenoiseError("the PFM is truncated")
        rows = np.empty(self.outlines[0][:3], self._dtype)
        self.content.fill(rows, self._start)
        return Page.from_array(rows[::-1])


describe = PfmDocument
