"""Text from outside: decoding what editors save, and showing file names safely."""

import codecs

from denoisecli.core.errors import DenoiseError, explain

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str) -> str:
    """UTF-8, or UTF-16 or UTF-32 as Windows writes them, with any line ending."""
    try:
        with open(path, "rb") as file:
            data = file.read()
    except OSError as error:
        raise DenoiseError(explain(error)) from error
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:  # UTF-16 without its mark
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise DenoiseError(f"line {line} is not {encoding.upper()}; save the file as UTF-8") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def encodable(text: str) -> str:
    """With the bytes of a name that is not UTF-8 spelt as \\xNN."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")


def printable(text: str) -> str:
    """One line with no control characters, for terminals, HTML and XML."""
    text = encodable(text)
    if text.isprintable():
        return text
    from unicodedata import category

    return "".join(c if c.isprintable() or category(c) == "Zs" else ascii(c)[1:-1] for c in text)
